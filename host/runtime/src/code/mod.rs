//! Compiled components, shared by every app that has the same bytes.

mod cache;
mod compiler;
mod diagnosis;
mod digests;
mod outline;
mod process;
mod workplace;

use std::sync::Arc;

use anyhow::Result;
use wasmtime::Module;
use wasmtime::component::{Component, InstancePre, Linker};
use wasmtime_wasi_http::p2::bindings::ProxyIndices;

pub(crate) use self::cache::CodeCache;
pub(crate) use self::compiler::Form;
pub(crate) use self::outline::{import_names, top_level};
pub(crate) use self::process::Compiler;
pub use self::process::isolate_compiler;
use crate::components::{self, Import};
use crate::engine::TABLES_PER_SLOT;
use crate::instance::{ExportIndices, State};
use crate::snapshot;

/// What a component is for.
pub(crate) enum Role {
    /// It exports `lanthorn:app`.
    Application(Box<ExportIndices>),
    /// It exports `wasi:http/incoming-handler`.
    Plain(ProxyIndices),
    /// It exports neither, and so can only be a service.
    Service,
}

/// A component that is ready to be instantiated.
pub(crate) struct Program {
    pub pre: InstancePre<State>,
    pub role: Role,
    /// The interfaces that services must provide.
    pub imports: Vec<Arc<Import>>,
    /// How many of the node's slots an instance takes.
    pub slots: u32,
    /// The memories and globals that an instance begins with, if the component is split.
    pub state: Option<Module>,
}

impl Program {
    fn link(linker: &Linker<State>, component: &Component, state: Option<Module>) -> Result<Self> {
        let exports = ExportIndices::find(component);
        let (mut linker, imports) = components::link(linker, component)?;
        if let Some(state) = &state {
            linker.to_mut().root().module(snapshot::STATE, state)?;
        }
        let pre =
            linker.instantiate_pre(component).map_err(|error| diagnosis::unlinkable(&error))?;
        let role = match exports {
            Some(exports) => Role::Application(Box::new(exports?)),
            None if diagnosis::check_world(component).is_err() => Role::Service,
            None => Role::Plain(ProxyIndices::new(&pre)?),
        };
        let (memories, tables) = match &state {
            Some(state) => (state.resources_required().num_memories, snapshot::tables_of(state)),
            None => {
                component.resources_required().map_or((1, 0), |it| (it.num_memories, it.num_tables))
            }
        };
        let slots = memories.max(tables.div_ceil(TABLES_PER_SLOT)).max(1);
        Ok(Self { pre, role, imports, slots, state })
    }

    /// Fails, and says what it is instead, unless it can be an app.
    pub fn check_is_app(&self) -> Result<()> {
        match self.role {
            Role::Service => diagnosis::check_world(self.pre.component()),
            _ => Ok(()),
        }
    }
}
