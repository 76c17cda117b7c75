//! What the host calls.

use crate::application::Answer;
use crate::bindings::exports::lanthorn::app::{application, callbacks};
use crate::host::{system, types, types::Failure, types::HookCall};
use crate::{App, Application, Error, Response, Result, Writer, events, random, table, unit};
use crate::{FinishInfo, ShutdownInfo, StartInfo, Termination};
use std::marker::PhantomData;

/// The exports of a component whose application is `A`.
pub struct Exports<A>(PhantomData<A>);

fn answer(hook: HookCall) -> Result<Answer> {
    App::shared()?.hook(hook)
}

pub(crate) fn run_hook(hook: HookCall) -> Result<(), Failure> {
    answer(hook).map(drop).map_err(Error::into_failure)
}

pub(crate) fn allows(termination: Termination) -> bool {
    !matches!(answer(HookCall::OnTerminate(termination)), Ok(Answer::Refused))
}

impl<A> application::Guest for Exports<A> {
    fn on_pre_create() -> Result<(), Failure> {
        run_hook(HookCall::OnPreCreate)
    }
    fn on_create() -> Result<(), Failure> {
        run_hook(HookCall::OnCreate)
    }
    fn on_context_installed(context: String) -> Result<(), Failure> {
        run_hook(HookCall::OnContextInstalled(context))
    }
    fn on_start(info: StartInfo) -> Result<(), Failure> {
        run_hook(HookCall::OnStart(info))
    }
    fn on_route_resolved(context: String) -> Result<(), Failure> {
        run_hook(HookCall::OnRouteResolved(context))
    }
    fn on_view_present(uri: String) -> Result<(), Failure> {
        run_hook(HookCall::OnViewPresent(uri))
    }
    fn on_command_present(options: String) -> Result<(), Failure> {
        run_hook(HookCall::OnCommandPresent(options))
    }
    fn on_finish(info: FinishInfo) -> Result<(), Failure> {
        run_hook(HookCall::OnFinish(info))
    }
    fn on_terminate(info: Termination) -> bool {
        allows(info)
    }
    fn on_terminated(info: Termination) -> Result<(), Failure> {
        run_hook(HookCall::OnTerminated(info))
    }
    fn on_shutdown(info: ShutdownInfo) -> Option<types::Response> {
        let Ok(Answer::Page(mut page)) = answer(HookCall::OnShutdown(info)) else { return None };
        // This answer must not have a producer.
        let page = page.body_mut().collect().and_then(|()| page.into_host());
        page.inspect_err(|error| crate::Log.error(format_args!("on_shutdown: {error:?}"))).ok()
    }
    fn on_destroy() -> Result<(), Failure> {
        run_hook(HookCall::OnDestroy)
    }
}

impl<A: Application> callbacks::Guest for Exports<A> {
    fn declare() -> Result<Vec<String>, Failure> {
        // Standard error is a resource, which a snapshot may have left stale.
        std::panic::set_hook(Box::new(|panic| system::print(&format!("{panic}\n"), true)));
        let app = App::new::<A>();
        App::set_shared(app.clone());
        let mut hooks = Vec::new();
        let mut restores = random::RESEEDS;
        for &hook in A::HOOKS.iter().filter(|hook| A::uses_hook(hook)) {
            match hook {
                "bootstrap" => app.schedule_bootstrap().map_err(Error::into_failure)?,
                "on-restore" => restores = true,
                _ => hooks.push(hook.to_owned()),
            }
        }
        hooks.extend(restores.then(|| "restore".to_owned()));
        Ok(hooks)
    }

    fn handle(
        callback: u32,
        frame: u32,
        arguments: Vec<String>,
        last: bool,
    ) -> Result<types::Response, Failure> {
        let response = table::get(callback)
            .and_then(|entry| entry.respond(frame, arguments, None))
            .and_then(Response::into_host)
            .map_err(Error::into_failure)?;
        if last && !matches!(response.body, types::Body::Producer(_)) {
            unit::drop_scope();
        }
        Ok(response)
    }

    fn invoke(callback: u32) -> Result<bool, Failure> {
        table::invoke(callback).map_err(Error::into_failure)
    }

    fn emit(event: String, data: String) -> Result<(), Failure> {
        events::emit(&event, &data).map_err(Error::into_failure)
    }

    fn produce(producer: u32) -> Result<(), Failure> {
        unit::take_producer(producer).and_then(Writer::send).map_err(Error::into_failure)
    }

    fn end_unit() {
        unit::end();
    }

    fn restore() {
        random::reseed();
        if let Ok(mut app) = App::shared() {
            (app.0.restore)(&mut app);
        }
    }
}
