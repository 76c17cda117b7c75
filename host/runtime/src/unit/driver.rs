//! Takes a unit of work from its dispatcher to its end, calling the guest's exports on the way.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use http::{Method, StatusCode};
use lanthorn_kernel::Hook;
use lanthorn_web::Response;
use serde_json::json;

use super::pipeline::{Flow, Move, Next};
use super::{Unit, plain, rescue};
use crate::admission::Ticket;
use crate::app::{AppContext, Pool};
use crate::bindings::wit::{self, HookCall};
use crate::code::Role;
use crate::failure::Fault;
use crate::instance::{BootError, Ending, Instance, Stop};
use crate::{Failure, Limit, Task, Work};

/// A body up to this size is read before an instance is taken, so a slow client holds none.
const READ_AHEAD: u64 = 64 << 10;

pub(crate) async fn run(pool: &Arc<Pool>, work: Box<Work>) -> Response {
    let app = &*pool.app;
    app.runtime.scheduler.note_work(&app.account.share);
    let (mut unit, unreadable) = Unit::new(app, *work);
    if let Some(error) = unreadable {
        return Box::pin(unit.give_up(error.into(), app)).await;
    }
    // The host's middleware may read a form, so a long one waits for its turn before that.
    let mut ticket = None;
    if unit.exchange.awaits_form_longer_than(READ_AHEAD) {
        ticket = app.admission.enter(&app.account).await;
        if ticket.is_none() {
            return Box::pin(turn_away(app, unit)).await;
        }
    }
    let mut step = Move::On(Flow::Start);
    if let Some(blueprint) = pool.blueprint_for_host() {
        match unit.advance(step, 0, app, blueprint).await {
            Next::Done(mut response) => {
                unit.conclude(&mut response, app).await;
                return *response;
            }
            next => step = Move::Stop(next),
        }
    }
    // The queue and the console bound their own work.
    if let (Task::Http | Task::Grpc { .. }, None) = (&unit.task, &ticket) {
        if unit.announced_length().is_some_and(|length| (1..=READ_AHEAD).contains(&length)) {
            // An error stays with the body, for whatever reads it.
            _ = Box::pin(unit.exchange.body()).await;
        }
        ticket = app.admission.enter(&app.account).await;
        if ticket.is_none() {
            return Box::pin(turn_away(app, unit)).await;
        }
    }
    if let Role::Plain(_) = pool.program.role {
        return Box::pin(plain::run(pool, unit, ticket)).await;
    }
    Detached(Some(Box::pin(run_in_guest(pool.clone(), unit, step, ticket)))).await
}

async fn turn_away(app: &AppContext, mut unit: Box<Unit>) -> Response {
    app.account.note_limit(Limit::Concurrency);
    let busy =
        Failure::public(StatusCode::SERVICE_UNAVAILABLE, "The app is busy. Try again shortly.");
    unit.give_up(busy, app).await
}

/// Answers a unit whose app has no code to run it with.
pub(crate) async fn refuse(app: &AppContext, work: Work, error: BootError) -> Response {
    fail_boot(app, Unit::new(app, work).0, error.into_failure(false)).await
}

async fn fail_boot(app: &AppContext, mut unit: Box<Unit>, failure: Failure) -> Response {
    unit.log(&failure, app);
    unit.give_up(failure, app).await
}

async fn run_in_guest(
    pool: Arc<Pool>,
    mut unit: Box<Unit>,
    mut step: Move,
    ticket: Option<Ticket>,
) -> Response {
    let mut instance = match pool.take_idle() {
        Some(instance) => instance,
        None => match Box::pin(boot_for(&pool, unit)).await {
            Ok((instance, same)) => {
                unit = same;
                instance
            }
            Err(response) => return *response,
        },
    };
    let registry = &instance.state().registry;
    let alike = pool
        .first_blueprint()
        .is_some_and(|first| first.fingerprint == registry.blueprint.fingerprint);
    if registry.diverged || !alike {
        // What the host has decided so far names another instance's callbacks.
        unit.abandon(0);
        step = Move::On(Flow::Start);
    }
    instance.count_use();
    instance.meter.start(unit.budget(&pool.app));
    instance.state().unit = Some(unit);
    let mut driver = Driver { pool, instance, ticket, scope_is_open: false, finished: false };
    let response = match driver.answer(step).await {
        Ok(response) => response,
        Err(fault) => return Box::pin(rescue::answer(driver, *fault)).await,
    };
    let status = driver.unit().final_status(&response);
    if driver.unit().producer.is_some() {
        driver.ticket = None;
        tokio::spawn(driver.stream(status));
    } else {
        driver.close(status).await;
    }
    response
}

async fn boot_for(
    pool: &Pool,
    mut unit: Box<Unit>,
) -> Result<(Box<Instance>, Box<Unit>), Box<Response>> {
    let kind = if pool.takes_snapshots() { "restore" } else { "boot" };
    let span = unit.tracer.begin(kind, || pool.mode.name().to_owned());
    let (mut held, mut unseen) = (Some(unit), None);
    let sees_unit = pool.boots_per_unit();
    let booted = pool.boot(if sees_unit { &mut held } else { &mut unseen }).await;
    let mut unit = held.expect("a boot gives its unit back");
    unit.tracer.end(span);
    match booted {
        Ok(instance) => Ok((instance, unit)),
        Err(error) => {
            Err(Box::new(fail_boot(&pool.app, unit, error.into_failure(sees_unit)).await))
        }
    }
}

/// An instance with the unit of work that it is running.
pub(super) struct Driver {
    pub pool: Arc<Pool>,
    pub instance: Box<Instance>,
    /// Declared after the instance, so that the next in line finds that one gone or idle.
    pub ticket: Option<Ticket>,
    /// Whether the guest may still hold scoped services.
    scope_is_open: bool,
    /// Whether `on-finish` has been called.
    pub finished: bool,
}

impl Driver {
    pub fn unit(&mut self) -> &mut Unit {
        self.instance.state().unit.as_deref_mut().expect("a driver's instance has its unit")
    }

    async fn answer(&mut self, step: Move) -> Result<Response, Box<Fault>> {
        match self.run_pipeline(step).await {
            Ok(mut response) => {
                let state = self.instance.state();
                state.transaction = None;
                if let Some(unit) = &mut state.unit {
                    unit.conclude(&mut response, &self.pool.app).await;
                }
                Ok(*response)
            }
            Err(Stop::Fault(fault)) => Err(fault),
            Err(Stop::Terminated(termination)) => Box::pin(self.terminated(*termination)).await,
        }
    }

    async fn run_pipeline(&mut self, mut step: Move) -> Result<Box<Response>, Stop> {
        let state = self.instance.state();
        if state.registry.blueprint.hooks.has(Hook::Start)
            && let Some(unit) = &state.unit
        {
            let hook = HookCall::OnStart(unit.start_info(&state.registry.blueprint));
            self.scope_is_open = true;
            if let Err(failure) = Box::pin(self.instance.hook(hook)).await? {
                self.instance.state().transaction = None;
                step = Failure::from(failure).into();
            }
        }
        loop {
            let next = self.instance.state().drive(step, 0).await;
            let was_open = std::mem::replace(&mut self.scope_is_open, true);
            let outcome = match next {
                Next::Done(response) => {
                    self.scope_is_open = was_open;
                    return Ok(response);
                }
                Next::Call(call) => {
                    let state = self.instance.state();
                    let last = state
                        .unit
                        .as_ref()
                        .is_some_and(|unit| unit.is_last_call(&state.registry.blueprint));
                    let (outcome,) = self
                        .instance
                        .handle(call.callback, call.frame, call.arguments, last)
                        .await?;
                    let is_whole =
                        matches!(&outcome, Ok(it) if !matches!(it.body, wit::Body::Producer(_)));
                    self.scope_is_open = !(last && is_whole);
                    outcome.map(Some)
                }
                Next::Hook(hook) => Box::pin(self.instance.hook(*hook)).await?.map(|()| None),
                Next::Invoke(callback) => {
                    Box::pin(self.instance.invoke(callback)).await?.0.map(|_| None)
                }
                Next::Wire(_) => Ok(None),
            };
            step = self.instance.state().report(0, outcome);
        }
    }

    async fn terminated(&mut self, termination: wit::Termination) -> Result<Response, Box<Fault>> {
        let failure = Failure::from(&termination);
        self.scope_is_open = true;
        self.instance.closing_hook(HookCall::OnTerminated(termination)).await?;
        let app = self.pool.app.clone();
        Ok(self.unit().give_up(failure, &app).await)
    }

    /// Has the guest produce the body of an answer whose head is on its way.
    async fn stream(mut self, status: u16) {
        let app = self.pool.app.clone();
        let unit = self.unit();
        let (budget, has_body) = (unit.budget(&app), unit.exchange.head.method != Method::HEAD);
        let wanted =
            unit.producer.as_mut().filter(|producer| has_body && !producer.sender.is_closed());
        let mut outcome = Ok(());
        if let Some(producer) = wanted {
            producer.running = true;
            let id = producer.id;
            let span = unit.tracer.begin("stream", || "produce".to_owned());
            self.instance.meter.start(budget);
            let produced = self.instance.produce(id).await;
            self.unit().tracer.end(span);
            outcome = match produced {
                Ok((done,)) => done.map_err(Failure::from),
                Err(Stop::Fault(fault)) => return rescue::after_answer(self, *fault, status).await,
                Err(Stop::Terminated(termination)) => {
                    let failure = Failure::from(&*termination);
                    if let Err(fault) =
                        self.instance.closing_hook(HookCall::OnTerminated(*termination)).await
                    {
                        return rescue::after_answer(self, *fault, status).await;
                    }
                    Err(failure)
                }
            };
        }
        let unit = self.unit();
        if let Some(producer) = unit.producer.take() {
            // A guest that fails because it was told that the stream is over has done no wrong.
            if producer.is_over(&app) {
                outcome = Ok(());
            }
            if let Err(failure) = &outcome {
                unit.log(failure, &app);
            }
            producer.end(outcome);
        }
        self.instance.meter.start(budget);
        self.scope_is_open = true;
        self.close(status).await;
    }

    /// Runs what follows the answer, and gives the instance back.
    async fn close(mut self, status: u16) {
        let state = self.instance.state();
        state.ending = Ending::Closing;
        state.transaction = None;
        let has_extras = state.unit.as_ref().is_some_and(|unit| unit.extras.is_some());
        if (self.scope_is_open || has_extras || state.registry.blueprint.has_closing_work())
            && let Err(fault) = Box::pin(self.run_closing_steps(status)).await
        {
            return Box::pin(rescue::after_answer(self, *fault, status)).await;
        }
        let state = self.instance.state();
        state.end_module();
        if let (Some(failure), Some(unit)) = (state.take_faults(), &state.unit) {
            unit.log(&failure, &self.pool.app);
        }
        state.clean_up();
        state.unit = None;
        self.pool.release(self.instance).await;
    }

    async fn run_closing_steps(&mut self, status: u16) -> Result<(), Box<Fault>> {
        self.finished = true;
        finish(&mut self.instance, status).await?;
        let fired = self.instance.fire("finalizing", || json!({})).await;
        self.instance.tolerate("a listener of Finalizing", fired)?;
        let of_app = self.instance.state().registry.blueprint.routes.finalizers();
        let mut finalizers: Vec<_> = of_app.iter().map(|&callback| (callback, None)).collect();
        if let Some(extras) = &mut self.unit().extras {
            finalizers.append(&mut extras.finalizers);
        }
        for (callback, name) in finalizers {
            let state = self.instance.state();
            let routes = state.registry.blueprint.routes.clone();
            let name =
                || name.or_else(|| Some(routes.handler(callback)?.to_string())).unwrap_or_default();
            let span = state.begin_span("finalizer", name);
            let outcome = self.instance.invoke(callback).await;
            self.instance.state().end_span(span);
            self.instance.tolerate("a finalizer", outcome.map(|(done,)| done.map(drop)))?;
        }
        let ended = self.instance.end_unit().await;
        self.instance.tolerate("the end of the unit", ended.map(Ok))
    }
}

/// Runs `on-finish` for the unit that `instance` has in view.
pub(super) async fn finish(instance: &mut Instance, status: u16) -> Result<(), Box<Fault>> {
    let state = instance.state();
    let blueprint = &state.registry.blueprint;
    match state.unit.as_ref().filter(|_| blueprint.hooks.has(Hook::Finish)) {
        Some(unit) => {
            let hook = HookCall::OnFinish(unit.finish_info(blueprint, status));
            instance.closing_hook(hook).await
        }
        None => Ok(()),
    }
}

/// Runs a future in its caller's task, and in a task of its own if the caller gives up. A client
/// that leaves then cuts no guest off half-way, and one that stays costs no task.
struct Detached(Option<Pin<Box<dyn Future<Output = Response> + Send>>>);

impl Future for Detached {
    type Output = Response;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        let Some(future) = &mut self.0 else { return Poll::Pending };
        let response = ready!(future.as_mut().poll(cx));
        self.0 = None;
        Poll::Ready(response)
    }
}

impl Drop for Detached {
    fn drop(&mut self) {
        if let Some(future) = self.0.take().filter(|_| !std::thread::panicking())
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(async move { drop(future.await) });
        }
    }
}
