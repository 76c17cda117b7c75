//! The way through the middleware.

use crate::host::pipeline::{self as host, Scope, Step};
use crate::host::types::{self, Failure};
use crate::{Call, Error, Extract, Handler, IntoResponse, Request, Response, Result};
use crate::{exports, response, table};
use std::{cell::Cell, fmt, vec};

thread_local! {
    /// Whether the unit of work has been terminated since the host last gave a line.
    static TERMINATED: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn note_termination() {
    TERMINATED.set(true);
}

/// What is left of a line: the callbacks that may run without asking the host.
pub(crate) struct Line {
    callbacks: vec::IntoIter<u32>,
    arguments: Vec<String>,
}

/// A function such as `fn(Request, Next, ..) -> impl IntoResponse`, or one of
/// [the host's middleware](crate::middleware).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a middleware",
    note = "write `fn name(request: Request, next: Next) -> impl IntoResponse`; more arguments are injected"
)]
pub trait Middleware<Args> {
    #[doc(hidden)]
    #[track_caller]
    fn install(self, scope: &Scope);
}

impl<F: Handler<A, Output: IntoResponse>, A> Middleware<(A,)> for F {
    fn install(self, scope: &Scope) {
        host::add_middleware(scope, &table::responder(self));
    }
}

/// The rest of the pipeline.
pub struct Next {
    frame: u32,
    line: Cell<Option<Box<Line>>>,
}

impl fmt::Debug for Next {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Next").finish_non_exhaustive()
    }
}

impl Extract for Next {
    fn extract(call: &mut Call) -> Result<Self> {
        Ok(Self { frame: call.frame, line: Cell::new(call.line.take()) })
    }
}

impl Next {
    /// Runs the rest of the pipeline on the request as it now stands. An error further in comes
    /// back as its error page. Call it again, with a clone of the request, to retry.
    pub fn run(&self, _request: Request) -> Response {
        response::fetch_held();
        let mut step = match self.line().and_then(|line| self.follow(line)) {
            Some(Ok(response)) => return response,
            Some(Err(error)) => host::resume(self.frame, Err(&error.into_failure())),
            None => host::next(self.frame),
        };
        loop {
            let outcome: Result<Option<types::Response>, Failure> = match step {
                Step::Done(response) => return Response::from_host(response),
                Step::Tail(call) => match respond(call) {
                    Ok(response) => return response,
                    Err(error) => Err(error.into_failure()),
                },
                Step::Call(call) => respond(call)
                    .and_then(Response::into_host)
                    .map(Some)
                    .map_err(Error::into_failure),
                Step::Hook(hook) => exports::run_hook(hook).map(|()| None),
                Step::Invoke(callback) => {
                    table::invoke(callback).map(|_| None).map_err(Error::into_failure)
                }
            };
            step = host::resume(self.frame, outcome.as_ref().map(Option::as_ref));
        }
    }

    fn line(&self) -> Option<Box<Line>> {
        self.line.take().filter(|_| !TERMINATED.get()).or_else(|| {
            let host::Line { callbacks, arguments } = host::take_line(self.frame)?;
            TERMINATED.set(false);
            Some(Box::new(Line { callbacks: callbacks.into_iter(), arguments }))
        })
    }

    fn follow(&self, mut line: Box<Line>) -> Option<Result<Response>> {
        let callback = line.callbacks.next()?;
        let (arguments, rest) = match line.callbacks.len() {
            0 => (line.arguments, None),
            _ => (Vec::new(), Some(line)),
        };
        Some(table::get(callback).and_then(|entry| entry.respond(self.frame + 1, arguments, rest)))
    }
}

fn respond(call: host::Call) -> Result<Response> {
    table::get(call.callback)?.respond(call.frame, call.arguments, None)
}
