//! The callbacks that the host knows by number.

use crate::container::{ids, plan::Needs};
use crate::{Call, Callback, Error, Handler, IntoResponse, Response, Result, Service};
use crate::{host::types, pipeline::Line};
use std::{any::Any, cell::RefCell, panic::Location, rc::Rc};

pub(crate) type Build = Box<dyn Fn(&mut Call) -> Result<Service>>;
type Respond = Box<dyn Fn(&mut Call) -> Result<Response>>;
type Act = Box<dyn Fn(&mut dyn Any, &mut Call) -> Result<bool>>;

pub(crate) enum Code {
    Respond(Respond),
    Act(Act),
    Build(Build),
    Behavior(Box<dyn Any>),
}

pub(crate) struct Entry {
    pub code: Code,
    needs: Needs,
}

#[derive(Default)]
struct Table {
    entries: Vec<Option<Rc<Entry>>>,
    vacant: Vec<u32>,
}

thread_local! {
    static TABLE: RefCell<Table> = RefCell::default();
}

impl Entry {
    pub fn respond(
        &self,
        frame: u32,
        arguments: Vec<String>,
        line: Option<Box<Line>>,
    ) -> Result<Response> {
        let Code::Respond(code) = &self.code else { return Err(wrong_kind()) };
        code(&mut Call::new(frame, arguments, line, self.needs.resolve()?))
    }

    pub fn act(&self, subject: &mut dyn Any) -> Result<bool> {
        let Code::Act(code) = &self.code else { return Err(wrong_kind()) };
        code(subject, &mut Call::of(self.needs.resolve()?))
    }

    pub fn build(&self, inputs: Vec<Option<Service>>) -> Result<Service> {
        let Code::Build(code) = &self.code else { return Err(wrong_kind()) };
        code(&mut Call::of(inputs))
    }
}

fn wrong_kind() -> Error {
    Error::msg("the host asked for a callback that this app did not register for that purpose")
}

fn insert(entry: Entry) -> u32 {
    let entry = Some(Rc::new(entry));
    TABLE.with_borrow_mut(|table| match table.vacant.pop() {
        Some(number) => {
            table.entries[number as usize] = entry;
            number
        }
        None => {
            table.entries.push(entry);
            table.entries.len() as u32 - 1
        }
    })
}

/// Adds code into which nothing is injected.
pub(crate) fn add(code: Code) -> u32 {
    insert(Entry { code, needs: Needs::new(String::new(), Vec::new()) })
}

pub(crate) fn get(number: u32) -> Result<Rc<Entry>> {
    TABLE.with_borrow(|table| table.entries.get(number as usize)?.clone()).ok_or_else(wrong_kind)
}

pub(crate) fn free(number: u32) {
    // What a closure captured may have a `Drop` that comes back here, so it drops after the borrow.
    let entry = TABLE.with_borrow_mut(|table| {
        let entry = table.entries.get_mut(number as usize)?.take()?;
        table.vacant.push(number);
        Some(entry)
    });
    drop(entry);
}

#[track_caller]
fn describe(path: &str, needs: Vec<&str>, code: Code) -> types::Handler {
    let (namespace, name) = ids::split_function(path);
    let needs: Vec<_> = needs.into_iter().map(str::to_owned).collect();
    let callback = insert(Entry { code, needs: Needs::new(namespace.clone(), needs.clone()) });
    types::Handler { callback, file: Location::caller().file().to_owned(), namespace, name, needs }
}

/// Adds a handler, a middleware or an error handler.
#[track_caller]
pub(crate) fn responder<F: Handler<A, Output: IntoResponse>, A>(function: F) -> types::Handler {
    let path = function.path();
    let code = Code::Respond(Box::new(move |call| function.run(call)?.into_response()));
    describe(path, F::needs(), code)
}

/// Adds a listener of `S`.
#[track_caller]
pub(crate) fn listener<S: 'static, F: Callback<S, A>, A>(function: F) -> types::Handler {
    action::<F>(F::needs(), move |subject, call| {
        function.run(subject.downcast_mut().ok_or_else(wrong_kind)?, call)
    })
}

/// Adds something for the host to invoke, which goes by the name of `F`.
#[track_caller]
pub(crate) fn action<F>(
    needs: Vec<&str>,
    code: impl Fn(&mut dyn Any, &mut Call) -> Result<bool> + 'static,
) -> types::Handler {
    describe(std::any::type_name::<F>(), needs, Code::Act(Box::new(code)))
}

/// Runs a provider's method, a stage callback, a module's boot, a finalizer or a `can_serve`.
pub(crate) fn invoke(number: u32) -> Result<bool> {
    let outcome = get(number)?.act(&mut crate::App::shared()?);
    crate::unit::invoked(number);
    outcome
}
