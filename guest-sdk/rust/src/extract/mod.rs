//! The arguments of handlers.

mod body;
mod fields;
mod input;
mod parameters;

pub use body::{BodyReader, Cookies, Form, Json, Multipart, Query, Text};
pub use input::Input;
pub use parameters::{Param, Rest};

use crate::host::{pipeline, queue};
use crate::{Error, Job, Result, Service, pipeline::Line, unit};
use std::{ops::Deref, rc::Rc, vec};

/// A type that can be a handler's argument.
///
/// Implement it for a type of your own, such as the signed-in user, with [`Request::current`](crate::Request::current).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a handler's argument",
    note = "use `Inject<{Self}>` for a service, `Param<{Self}>` for a route parameter, or `Json`, `Form` or `Query` for input"
)]
pub trait Extract: Sized {
    /// The container id that it takes with [`Call::service`], which the boot then checks.
    fn need() -> Option<&'static str> {
        None
    }

    /// Makes the argument. An error's status becomes the answer's.
    fn extract(call: &mut Call) -> Result<Self>;
}

/// One call of a handler, from which its arguments are taken in order.
pub struct Call {
    pub(crate) frame: u32,
    pub(crate) line: Option<Box<Line>>,
    arguments: vec::IntoIter<String>,
    inputs: vec::IntoIter<Option<Service>>,
}

impl Call {
    pub(crate) fn new(
        frame: u32,
        arguments: Vec<String>,
        line: Option<Box<Line>>,
        inputs: Vec<Option<Service>>,
    ) -> Self {
        Self { frame, line, arguments: arguments.into_iter(), inputs: inputs.into_iter() }
    }

    pub(crate) fn of(inputs: Vec<Option<Service>>) -> Self {
        Self::new(0, Vec::new(), None, inputs)
    }

    /// The next parameter of the route or command. It is empty where an optional one is absent.
    pub fn parameter(&mut self) -> Option<String> {
        self.arguments.next()
    }

    /// The service that [`Extract::need`] named.
    pub fn service(&mut self) -> Result<Service> {
        self.input()
            .ok_or_else(|| Error::msg("an extractor took a service that its `need` did not name"))
    }

    pub(crate) fn input(&mut self) -> Option<Service> {
        self.inputs.next().flatten()
    }
}

/// Lets a handler deal with a rejection itself.
impl<T: Extract> Extract for Result<T> {
    fn need() -> Option<&'static str> {
        T::need()
    }

    fn extract(call: &mut Call) -> Result<Self> {
        Ok(T::extract(call))
    }
}

/// A value that a middleware attached with [`Request::insert`](crate::Request::insert).
pub struct Extension<T>(pub Rc<T>);

impl<T> Deref for Extension<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: 'static> Extract for Extension<T> {
    fn extract(_: &mut Call) -> Result<Self> {
        let missing = || {
            Error::msg(format!("no middleware attached a `{}` to this request", crate::id::<T>()))
        };
        unit::extension().map(Self).ok_or_else(missing)
    }
}

extractors! {
    Error => pipeline::current_failure()
        .map(Error::from_failure)
        .ok_or_else(|| Error::msg("only an error handler can take an `Error`")),
    Job => queue::current_job().ok_or_else(|| Error::msg("only a job's handler can take a `Job`")),
}
