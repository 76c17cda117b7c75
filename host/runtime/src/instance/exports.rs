//! Calls into a guest.

use std::pin::pin;

use anyhow::anyhow;
use lanthorn_kernel::{Callback, Hook};
use wasmtime::component::{
    Component, ComponentExportIndex, ComponentNamedList, ExportLookup, Lift, Lower, TypedFunc,
};

use super::{Instance, Stop};
use crate::Level;
use crate::bindings::wit::{self, HookCall};
use crate::code::Role;
use crate::failure::Fault;

const APPLICATION: &str = "lanthorn:app/application@1.0.0";
const CALLBACKS: &str = "lanthorn:app/callbacks@1.0.0";

/// What a callback gives where it has no value.
pub(crate) type Done = Result<(), wit::Failure>;

/// Lists each export once, for its index in a component, its typed handle in an instance and the
/// method that calls it. A handle is made at first use, as a short-lived instance needs few.
macro_rules! exports {
    ($($interface:ident $name:literal fn $method:ident($($argument:ident: $ty:ty),*) -> $results:ty;)*) => {
        /// Where a component has each export.
        pub(crate) struct ExportIndices {
            $($method: ComponentExportIndex,)*
        }

        impl ExportIndices {
            /// Gives nothing for a component that does not export both interfaces.
            pub fn find(component: &Component) -> Option<anyhow::Result<Self>> {
                component.get_export_index(None, APPLICATION)?;
                component.get_export_index(None, CALLBACKS)?;
                let index = |interface: &str, name: &str| {
                    component
                        .get_export_index(component.get_export_index(None, interface).as_ref(), name)
                        .ok_or_else(|| anyhow!("its `{interface}` lacks `{name}`; build it with this version's SDK"))
                };
                Some((|| Ok(Self { $($method: index($interface, $name)?,)* }))())
            }
        }

        #[derive(Default)]
        pub(super) struct Exports {
            $($method: Option<TypedFunc<($($ty,)*), $results>>,)*
        }

        impl Instance {
            $(pub async fn $method(&mut self, $($argument: $ty),*) -> Result<$results, Stop> {
                let function = match self.exports.$method {
                    Some(function) => function,
                    None => {
                        let function = self.look_up(|indices| &indices.$method)?;
                        *self.exports.$method.insert(function)
                    }
                };
                self.call(function, ($($argument,)*)).await
            })*
        }
    };
}

exports! {
    APPLICATION "on-pre-create" fn on_pre_create() -> (Done,);
    APPLICATION "on-create" fn on_create() -> (Done,);
    APPLICATION "on-context-installed" fn on_context_installed(context: String) -> (Done,);
    APPLICATION "on-start" fn on_start(info: wit::StartInfo) -> (Done,);
    APPLICATION "on-route-resolved" fn on_route_resolved(context: String) -> (Done,);
    APPLICATION "on-view-present" fn on_view_present(uri: String) -> (Done,);
    APPLICATION "on-command-present" fn on_command_present(options: String) -> (Done,);
    APPLICATION "on-finish" fn on_finish(info: wit::FinishInfo) -> (Done,);
    APPLICATION "on-terminate" fn on_terminate(info: wit::Termination) -> (bool,);
    APPLICATION "on-terminated" fn on_terminated(info: wit::Termination) -> (Done,);
    APPLICATION "on-shutdown" fn on_shutdown(info: wit::ShutdownInfo) -> (Option<wit::Response>,);
    APPLICATION "on-destroy" fn on_destroy() -> (Done,);
    CALLBACKS "declare" fn declare() -> (Result<Vec<String>, wit::Failure>,);
    CALLBACKS "handle" fn handle(callback: Callback, frame: u32, arguments: Vec<String>, last: bool) -> (Result<wit::Response, wit::Failure>,);
    CALLBACKS "invoke" fn invoke(callback: Callback) -> (Result<bool, wit::Failure>,);
    CALLBACKS "emit" fn emit(event: String, data: String) -> (Done,);
    CALLBACKS "produce" fn produce(producer: u32) -> (Done,);
    CALLBACKS "end-unit" fn end_unit() -> ();
    CALLBACKS "restore" fn restore() -> ();
}

impl HookCall {
    pub(crate) fn hook(&self) -> Hook {
        match self {
            Self::OnPreCreate => Hook::PreCreate,
            Self::OnCreate => Hook::Create,
            Self::OnContextInstalled(_) => Hook::ContextInstalled,
            Self::OnStart(_) => Hook::Start,
            Self::OnRouteResolved(_) => Hook::RouteResolved,
            Self::OnViewPresent(_) => Hook::ViewPresent,
            Self::OnCommandPresent(_) => Hook::CommandPresent,
            Self::OnFinish(_) => Hook::Finish,
            Self::OnTerminate(_) => Hook::Terminate,
            Self::OnTerminated(_) => Hook::Terminated,
            Self::OnShutdown(_) => Hook::Shutdown,
            Self::OnDestroy => Hook::Destroy,
        }
    }
}

impl Instance {
    fn look_up<P: ComponentNamedList + Lower, R: ComponentNamedList + Lift>(
        &mut self,
        which: fn(&ExportIndices) -> &ComponentExportIndex,
    ) -> Result<TypedFunc<P, R>, Stop> {
        let function = match &self.program.role {
            Role::Application(indices) => {
                self.handle.get_typed_func(&mut self.store, which(indices))
            }
            _ => Err(wasmtime::format_err!("the component is not an application")),
        };
        function.map_err(|error| {
            let message = format!("an export does not fit lanthorn:app; build the app with this version's SDK ({error:#})");
            Stop::Fault(Box::new(Fault { limit: None, message, backtrace: String::new() }))
        })
    }

    async fn call<P, R>(&mut self, function: TypedFunc<P, R>, parameters: P) -> Result<R, Stop>
    where
        P: ComponentNamedList + Lower,
        R: ComponentNamedList + Lift + 'static,
    {
        let app = &self.app;
        let results = {
            // It is large, and each future around this one would otherwise copy it.
            let mut call = Box::pin(function.call_async(&mut self.store, parameters));
            self.meter.run(&app.runtime.scheduler, &app.account, call.as_mut()).await
        };
        let state = self.store.data_mut();
        let results = results.map_err(|error| Stop::Fault(Box::new(state.fault(&error))))?;
        match state.after_export() {
            Some(termination) => Err(Stop::Terminated(termination)),
            None => Ok(results),
        }
    }

    /// Calls an export that the host has added to the component, which runs none of the app's code.
    pub async fn call_added<P, R>(
        &mut self,
        export: impl ExportLookup,
        parameters: P,
    ) -> anyhow::Result<R>
    where
        P: ComponentNamedList + Lower,
        R: ComponentNamedList + Lift + 'static,
    {
        let (app, function) = (&self.app, self.handle.get_typed_func(&mut self.store, export)?);
        let call = pin!(function.call_async(&mut self.store, parameters));
        Ok(self.meter.run(&app.runtime.scheduler, &app.account, call).await?)
    }

    /// Runs a hook for its effect, if the guest implements it.
    pub async fn hook(&mut self, call: HookCall) -> Result<Done, Stop> {
        if !self.state().registry.blueprint.hooks.has(call.hook()) {
            return Ok(Ok(()));
        }
        let span = self.state().begin_span("hook", || call.hook().name().to_owned());
        let done = match call {
            HookCall::OnPreCreate => self.on_pre_create().await,
            HookCall::OnCreate => self.on_create().await,
            HookCall::OnContextInstalled(context) => self.on_context_installed(context).await,
            HookCall::OnStart(info) => self.on_start(info).await,
            HookCall::OnRouteResolved(context) => self.on_route_resolved(context).await,
            HookCall::OnViewPresent(uri) => self.on_view_present(uri).await,
            HookCall::OnCommandPresent(options) => self.on_command_present(options).await,
            HookCall::OnFinish(info) => self.on_finish(info).await,
            HookCall::OnTerminate(info) => self.on_terminate(info).await.map(|_| (Ok(()),)),
            HookCall::OnTerminated(info) => self.on_terminated(info).await,
            HookCall::OnShutdown(info) => self.on_shutdown(info).await.map(|_| (Ok(()),)),
            HookCall::OnDestroy => self.on_destroy().await,
        };
        self.state().end_span(span);
        Ok(done?.0)
    }

    /// Runs a hook whose failure changes nothing, and is only logged.
    pub async fn closing_hook(&mut self, call: HookCall) -> Result<(), Box<Fault>> {
        let name = call.hook().name();
        let outcome = self.hook(call).await;
        self.tolerate(name, outcome)
    }

    /// Logs the failure of a closing step. Only the instance's death is passed on.
    pub fn tolerate(&mut self, step: &str, outcome: Result<Done, Stop>) -> Result<(), Box<Fault>> {
        match outcome {
            Err(Stop::Fault(fault)) => return Err(fault),
            Ok(Err(failure)) => {
                let failure = crate::Failure::from(failure);
                self.app.account.log(Level::Error, &format!("{step} failed: {}", failure.message));
            }
            Ok(Ok(())) | Err(Stop::Terminated(_)) => {}
        }
        Ok(())
    }

    /// Triggers a kernel event, if anything listens. `data` gets the mode added.
    pub async fn fire(
        &mut self,
        event: &str,
        data: impl FnOnce() -> serde_json::Value,
    ) -> Result<Done, Stop> {
        let state = self.state();
        if !state.registry.blueprint.events.has_listeners(0, event) {
            return Ok(Ok(()));
        }
        let mut data = data();
        data["mode"] = state.mode.name().into();
        let span = state.begin_span("event", || event.to_owned());
        let done = self.emit(event.to_owned(), data.to_string()).await;
        self.state().end_span(span);
        Ok(done?.0)
    }
}
