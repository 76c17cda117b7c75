//! The stack machine that takes a unit of work in through its stages and its answer back out.

use std::time::Duration;

use http::header::ALLOW;
use http::{HeaderValue, StatusCode};
use lanthorn_kernel::routes::Layer;
use lanthorn_kernel::{Callback, Hook};
use lanthorn_web::Response;
use lanthorn_web::middleware::Builtin;

use super::Unit;
use super::waiting::Wait;
use crate::Failure;
use crate::app::{AppContext, Blueprint};
use crate::bindings::pipeline::Call;
use crate::bindings::wit::{self, HookCall};
use crate::trace::Open;

/// Something that a unit passes on its way in.
pub(super) enum Stage {
    Layer(Layer<Builtin>),
    /// Boots the modules that the path needs, and adds its guards.
    Guards,
    /// One of those guards, by its number.
    Guard(u32, Layer<Builtin>),
    /// Finds the route, and adds its middleware.
    Router,
    Handler,
}

/// Something that the answer passes on its way out.
pub(super) struct Frame {
    pub kind: Kind,
    pub span: Open,
}

pub(super) enum Kind {
    Builtin(Builtin),
    /// Stores the page for this long.
    Cache(Duration),
    /// Adds these methods to a 405.
    Allow(HeaderValue),
    /// Runs `on-view-present` or `on-command-present`.
    Present,
    /// A guest middleware at this stage, and how many stages were known when it was entered.
    Middleware {
        stage: usize,
        stages: usize,
    },
    Handler,
    /// A guest error handler, with its error and the handlers to try after it, last first.
    ErrorHandler(Box<(Failure, Vec<Callback>)>),
    /// A hook or a module's boot, after which this stage is entered.
    Pause(usize),
    /// The hook of a `Present`, and the answer that waits for it.
    Presenting(Box<Response>),
    /// A guest's frame that will never report.
    Spent,
}

impl Kind {
    fn awaits_guest(&self) -> bool {
        !matches!(
            self,
            Self::Builtin(_) | Self::Cache(_) | Self::Allow(_) | Self::Present | Self::Spent
        )
    }
}

/// What the machine does next.
pub(crate) enum Flow {
    /// Begins, with the stages that every unit of its mode has.
    Start,
    Enter(usize),
    /// Takes an answer outward.
    Return(Box<Response>),
    /// Finds an answer for an error.
    Fail(Box<Failure>),
}

impl From<Response> for Flow {
    fn from(response: Response) -> Self {
        Self::Return(Box::new(response))
    }
}

impl From<Failure> for Flow {
    fn from(failure: Failure) -> Self {
        Self::Fail(Box::new(failure))
    }
}

/// Why the machine has stopped.
pub(crate) enum Next {
    /// The answer has come out as far as was asked.
    Done(Box<Response>),
    Call(Call),
    Hook(Box<HookCall>),
    Invoke(Callback),
    /// The instance must boot a module or announce a context before this stage is entered again.
    Wire(usize),
}

/// The result of one step of the machine.
pub(super) enum Move {
    On(Flow),
    Wait(Box<Wait>),
    Stop(Next),
}

impl<T: Into<Flow>> From<T> for Move {
    fn from(flow: T) -> Self {
        Self::On(flow.into())
    }
}

impl Unit {
    /// Runs until guest code is needed, or until an answer is left with only `floor` frames below it.
    pub(super) async fn advance(
        &mut self,
        mut step: Move,
        floor: usize,
        app: &AppContext,
        blueprint: &Blueprint,
    ) -> Next {
        loop {
            step = match step {
                Move::On(flow) => self.step(flow, floor, app, blueprint),
                Move::Wait(wait) => Box::pin(self.wait(*wait, app, blueprint)).await,
                Move::Stop(next) => return next,
            };
        }
    }

    fn step(&mut self, flow: Flow, floor: usize, app: &AppContext, blueprint: &Blueprint) -> Move {
        match flow {
            Flow::Start => self.start(blueprint).into(),
            Flow::Enter(stage) => match self.stages.get(stage) {
                Some(Stage::Layer(layer) | Stage::Guard(_, layer)) => match *layer {
                    Layer::Guest(callback) => {
                        let kind = Kind::Middleware { stage, stages: self.stages.len() };
                        Move::Stop(self.call(kind, "middleware", callback, Vec::new(), blueprint))
                    }
                    Layer::Builtin(ref builtin) => Wait::Before(builtin.clone(), stage).into(),
                },
                Some(Stage::Guards) => self.enter_guards(stage, app, blueprint),
                Some(Stage::Router) => self.enter_router(stage, blueprint),
                Some(Stage::Handler) | None => self.enter_handler(app, blueprint),
            },
            Flow::Return(response) if self.frames.len() <= floor => {
                Move::Stop(Next::Done(response))
            }
            Flow::Return(response) => self.leave(response, app),
            Flow::Fail(failure) => self.fail(*failure, app, blueprint),
        }
    }

    fn start(&mut self, blueprint: &Blueprint) -> Flow {
        self.stages.clear();
        self.stages.extend(blueprint.dispatcher.map(|serve| Stage::Layer(Layer::Guest(serve))));
        if self.is_http() {
            self.stages.extend(blueprint.routes.app_layers().map(Stage::Layer));
        }
        self.stages.push(Stage::Guards);
        Flow::Enter(0)
    }

    pub(super) fn push(&mut self, kind: Kind) {
        self.frames.push(Frame { kind, span: Open::default() });
    }

    pub(super) fn call(
        &mut self,
        kind: Kind,
        role: &'static str,
        callback: Callback,
        arguments: Vec<String>,
        blueprint: &Blueprint,
    ) -> Next {
        let name =
            || blueprint.routes.handler(callback).map(ToString::to_string).unwrap_or_default();
        let span = self.tracer.begin(role, name);
        self.frames.push(Frame { kind, span });
        Next::Call(Call { callback, frame: self.frames.len() as u32 - 1, arguments })
    }

    /// Stops for a hook, and enters `then` after it.
    pub(super) fn pause_for(&mut self, hook: HookCall, then: usize) -> Next {
        self.push(Kind::Pause(then));
        Next::Hook(Box::new(hook))
    }

    /// Takes an answer out through the innermost frame.
    fn leave(&mut self, mut response: Box<Response>, app: &AppContext) -> Move {
        let Some(Frame { kind, span }) = self.frames.pop() else {
            return Flow::Return(response).into();
        };
        match kind {
            Kind::Builtin(builtin) => return Wait::After(builtin, span, response).into(),
            Kind::Cache(ttl) if !self.exchange.used_session() => {
                app.pages.put(&self.exchange.head, self.page_path(), ttl, &mut response);
            }
            Kind::Allow(methods) if response.status() == StatusCode::METHOD_NOT_ALLOWED => {
                response.headers_mut().entry(ALLOW).or_insert(methods);
            }
            Kind::Present => {
                let hook = match &self.command {
                    Some(command) => HookCall::OnCommandPresent(command.1.clone()),
                    None => HookCall::OnViewPresent(self.uri().to_owned()),
                };
                self.push(Kind::Presenting(response));
                return Move::Stop(Next::Hook(Box::new(hook)));
            }
            _ => {}
        }
        self.tracer.end(span);
        Flow::Return(response).into()
    }

    fn fail(&mut self, failure: Failure, app: &AppContext, blueprint: &Blueprint) -> Move {
        self.log(&failure, app);
        while let Some(Kind::Cache(_) | Kind::Present) = self.frames.last().map(|frame| &frame.kind)
        {
            self.frames.pop();
        }
        let mut handlers = Vec::new();
        if self.is_http() {
            let route = self.chosen.as_ref().map(|chosen| chosen.route);
            handlers = blueprint.routes.error_handlers(route, &self.path);
            handlers.reverse();
        }
        self.try_error_handler(failure, handlers, app, blueprint)
    }

    fn try_error_handler(
        &mut self,
        failure: Failure,
        mut rest: Vec<Callback>,
        app: &AppContext,
        blueprint: &Blueprint,
    ) -> Move {
        let Some(callback) = rest.pop() else { return self.default_page(failure, app).into() };
        let kind = Kind::ErrorHandler(Box::new((failure, rest)));
        Move::Stop(self.call(kind, "error handler", callback, Vec::new(), blueprint))
    }

    /// Lets the middleware at `frame` go inward, again if it has been there before.
    pub(super) fn descend(&mut self, frame: usize) -> Option<Flow> {
        let Kind::Middleware { stage, stages } = self.frames.get(frame)?.kind else { return None };
        while self.frames.len() > frame + 1 {
            let span = self.frames.pop()?.span;
            self.tracer.end(span);
        }
        self.stages.truncate(stages);
        Some(Flow::Enter(stage + 1))
    }

    /// Takes the result of the guest code that was last asked for above `floor`.
    pub(super) fn report(
        &mut self,
        floor: usize,
        outcome: Result<Option<wit::Response>, Failure>,
        app: &AppContext,
        blueprint: &Blueprint,
    ) -> Move {
        let Some(index) =
            (floor..self.frames.len()).find(|&at| self.frames[at].kind.awaits_guest())
        else {
            return Failure::internal("the guest reported a step that it was not given").into();
        };
        let kind = std::mem::replace(&mut self.frames[index].kind, Kind::Spent);
        self.abandon(index);
        let outcome =
            outcome.and_then(|response| response.map(|it| self.accept(it, app)).transpose());
        match (kind, outcome) {
            (Kind::ErrorHandler(handling), Err(own)) => {
                let (failure, rest) = *handling;
                // To decline, a handler fails with the error that it was given.
                if own.message != failure.message {
                    self.log(&own, app);
                }
                self.try_error_handler(failure, rest, app, blueprint)
            }
            (_, Err(failure)) => failure.into(),
            (Kind::Pause(then), Ok(_)) => Flow::Enter(then).into(),
            (Kind::Presenting(response), Ok(_)) => Flow::Return(response).into(),
            (_, Ok(Some(response))) => response.into(),
            (_, Ok(None)) => {
                Failure::internal("the guest reported no response for a handler").into()
            }
        }
    }

    /// Gives up on every frame from `first` on but the host's middleware, which still runs.
    pub(super) fn abandon(&mut self, first: usize) {
        for frame in &mut self.frames[first..] {
            if !matches!(frame.kind, Kind::Builtin(_)) {
                frame.kind = Kind::Spent;
            }
        }
        while let Some(Frame { kind: Kind::Spent, span }) =
            self.frames.get(first..).and_then(<[_]>::last)
        {
            self.tracer.end(*span);
            self.frames.pop();
        }
    }

    /// Takes an answer all the way out, past the guest's frames.
    pub(super) async fn unwind(&mut self, mut response: Response) -> Response {
        self.abandon(0);
        while let Some(Frame { kind, span }) = self.frames.pop() {
            if let Kind::Builtin(builtin) = kind {
                builtin.after(&mut self.exchange, &mut response).await;
            }
            self.tracer.end(span);
        }
        response
    }

    /// Whether the call just asked for answers the middleware at `frame` directly, so that the
    /// host need not see its response.
    pub(super) fn is_tail_of(&self, frame: usize) -> bool {
        self.frames.len() == frame + 2 && !self.tracer.is_on()
    }

    /// Whether the host will have nothing to ask of the guest if the call just asked for succeeds.
    pub(super) fn is_last_call(&self, blueprint: &Blueprint) -> bool {
        !blueprint.has_closing_work()
            && !self.frames.iter().any(|frame| matches!(frame.kind, Kind::Present))
    }

    /// The error that the innermost error handler is answering.
    pub fn current_failure(&self) -> Option<&Failure> {
        self.frames.iter().rev().find_map(|frame| match &frame.kind {
            Kind::ErrorHandler(handling) => Some(&handling.0),
            _ => None,
        })
    }

    /// The hook that follows a handler in this mode.
    pub(super) fn present_hook(&self) -> Option<Hook> {
        match self.task {
            crate::Task::Http => Some(Hook::ViewPresent),
            crate::Task::Command(_) => Some(Hook::CommandPresent),
            _ => None,
        }
    }
}
