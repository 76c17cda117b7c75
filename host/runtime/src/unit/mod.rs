//! One unit of work on its way through the lifecycle.
//!
//! [`pipeline`] is a stack machine that says what must happen next. Where that is guest code, the
//! [`driver`] calls an export; but while a guest middleware waits in `next`, the same machine's
//! steps go back to the guest as that import's result. So the host never calls into a guest that
//! is calling it, and the order is decided in one place.

mod answer;
mod driver;
mod line;
mod pipeline;
mod plain;
mod rescue;
mod routing;
mod stream;
mod waiting;
mod wiring;

use std::sync::Arc;

use lanthorn_kernel::routes::RouteId;
use lanthorn_kernel::uri::Path;
use lanthorn_kernel::{Callback, Handler, Mode};
use lanthorn_web::{Body, Exchange};
use serde_json::{Map, Value};
use smallvec::SmallVec;

pub(crate) use self::answer::{header_map, header_pairs};
pub(crate) use self::driver::{refuse, run};
use self::pipeline::{Frame, Stage};
use self::stream::Producer;
use crate::app::{AppContext, Blueprint};
use crate::bindings::wit;
use crate::meter::Budget;
use crate::trace::Tracer;
use crate::{Failure, Task, Work};

pub(crate) struct Unit {
    pub task: Task,
    pub exchange: Exchange,
    pub path: Path,
    /// Whether a guest has changed the path.
    pub retargeted: bool,
    pub mount: Option<Arc<str>>,
    pub tracer: Tracer,
    /// The route that it reached.
    pub chosen: Option<Chosen>,
    /// The running command's name and `console.input`.
    pub command: Option<Box<(String, String)>>,
    /// The body behind `body.held`.
    pub held: Option<Body>,
    pub producer: Option<Box<Producer>>,
    /// What was registered for this unit alone.
    pub extras: Option<Box<Extras>>,
    /// The stages found so far. Routing appends to them.
    stages: SmallVec<[Stage; 6]>,
    /// The stages that have been entered and not left, outermost first.
    frames: SmallVec<[Frame; 4]>,
    /// The error whose default page was last rendered.
    failure: Option<Box<Failure>>,
    is_cache: bool,
}

pub(crate) struct Chosen {
    pub route: RouteId,
    callback: Callback,
    /// Kept only for `on-finish`, which may run on an instance with other routes.
    handler: Option<Arc<Handler>>,
    arguments: Vec<String>,
    static_page: Option<String>,
}

#[derive(Default)]
pub(crate) struct Extras {
    /// Each with its name, where the unit is traced.
    pub finalizers: Vec<(Callback, Option<String>)>,
    /// Values for every template, and their size as JSON.
    pub shared: Map<String, Value>,
    pub shared_bytes: usize,
}

impl Unit {
    /// Also gives the error of a path that cannot be read, in which case the unit's is `/`.
    fn new(app: &AppContext, work: Work) -> (Box<Self>, Option<lanthorn_kernel::Error>) {
        let (path, error) = match Path::parse(work.request.uri().path()) {
            Ok(path) => (path, None),
            Err(error) => (Path::default(), Some(error)),
        };
        // A job's payload was accepted when it was queued.
        let body_limit =
            if matches!(work.task, Task::Job { .. }) { u64::MAX } else { app.limits.body };
        let unit = Box::new(Self {
            task: work.task,
            exchange: Exchange::new(work.request, work.peer, body_limit, app.limits.timeout),
            path,
            retargeted: false,
            mount: work.mount,
            tracer: Tracer::new(work.trace),
            chosen: None,
            command: None,
            held: None,
            producer: None,
            extras: None,
            stages: SmallVec::new(),
            frames: SmallVec::new(),
            failure: None,
            is_cache: false,
        });
        (unit, error)
    }

    pub fn uri(&self) -> &str {
        match self.task {
            Task::Http | Task::Grpc { .. } => self.path.as_str(),
            Task::Job { .. } => "__queue__",
            Task::Tick { .. } => "__cron__",
            Task::Command(_) => "__cli__",
        }
    }

    fn is_http(&self) -> bool {
        matches!(self.task, Task::Http)
    }

    /// The time that it gets until its answer begins, and then for each chunk.
    pub fn budget(&self, app: &AppContext) -> Budget {
        match &self.task {
            Task::Http | Task::Grpc { deadline: None } => Budget::of(&app.limits),
            Task::Grpc { deadline: Some(deadline) } => {
                let left = deadline.saturating_duration_since(std::time::Instant::now());
                Budget { wall: left.min(app.limits.timeout), ..Budget::of(&app.limits) }
            }
            Task::Job { timeout, .. } | Task::Tick { timeout, .. } => {
                Budget::within((*timeout).min(Budget::MAX_BACKGROUND))
            }
            Task::Command(_) => Budget::UNLIMITED,
        }
    }

    pub fn start_info(&self, blueprint: &Blueprint) -> wit::StartInfo {
        let uri = self.uri();
        let method = match &self.task {
            Task::Http | Task::Grpc { .. } => self.exchange.head.method.to_string(),
            Task::Job { name, .. } | Task::Tick { name, .. } => name.clone(),
            Task::Command(arguments) => match blueprint.routes.commands().resolve(arguments) {
                lanthorn_kernel::console::Resolution::Run { name, .. } => name,
                _ => arguments.first().cloned().unwrap_or_default(),
            },
        };
        let module = self.is_http().then(|| blueprint.routes.module_at(uri)).flatten();
        wit::StartInfo {
            context: context_name(self.task.mode()).to_owned(),
            method,
            uri: uri.to_owned(),
            module: module.unwrap_or_default().to_owned(),
            prefix: uri.split('/').nth(1).unwrap_or_default().to_owned(),
        }
    }

    pub fn finish_info(&self, blueprint: &Blueprint, status: u16) -> wit::FinishInfo {
        let handler = self.chosen.as_ref().and_then(|chosen| chosen.handler.as_deref());
        let is_static = self.chosen.as_ref().is_some_and(|chosen| chosen.static_page.is_some());
        wit::FinishInfo {
            file: handler.map(|handler| handler.file.clone()),
            namespace: handler.map(|handler| handler.namespace.clone()),
            method: handler.map(|handler| handler.name.clone()),
            command: self.command.as_ref().map(|command| command.0.clone()),
            controllers: blueprint.routes.controllers(),
            is_cache: self.is_cache,
            is_static_cache: self.is_cache && is_static,
            status,
        }
    }
}

/// What hooks call a mode.
pub(crate) fn context_name(mode: Mode) -> &'static str {
    if mode == Mode::Console { "cli" } else { mode.name() }
}
