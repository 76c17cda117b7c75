//! Turns the memories and globals of a booted instance into a state module.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use wasmtime::Module;
use wasmtime::component::WasmList;

use super::access;
use super::state::StateModule;
use crate::app::AppContext;
use crate::instance::Instance;

const WASM_PAGE: u64 = 64 << 10;
const ZEROS: [u8; 4096] = [0; 4096];

/// Making an image takes several times its size for a moment, so few are made at once.
static TURNS: Semaphore = Semaphore::const_new(2);

/// A booted state module. Its memory counts as its tenant's.
pub(super) struct Image {
    pub module: Module,
    /// One for each memory that has a size.
    pub contents: Vec<Contents>,
    app: Arc<AppContext>,
    size: u64,
}

/// What a memory holds. All before and after these bytes is zero.
pub(super) struct Contents {
    pub memory: usize,
    pub offset: usize,
    pub bytes: Vec<u8>,
}

impl Contents {
    /// `head` stands for the first bytes of `whole`.
    fn trimmed(memory: usize, head: [u8; 8], whole: &[u8]) -> Self {
        let is_used = |block: &[u8]| block != &ZEROS[..block.len()];
        let blocks = || whole[head.len()..].chunks(ZEROS.len());
        let at = |block: usize| whole.len().min(head.len() + block * ZEROS.len());
        let end = at(blocks().rposition(is_used).map_or(0, |last| last + 1));
        // At the edge of a page: AMD's processors copy slowly between addresses that are a few
        // bytes out of step, and each rewind copies from here.
        let first = blocks().position(is_used).filter(|_| !is_used(&head));
        let offset = first.unwrap_or(0) * ZEROS.len();
        let mut bytes = whole[offset..end].to_vec();
        if offset == 0 {
            bytes[..head.len()].copy_from_slice(&head);
        }
        Self { memory, offset, bytes }
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        self.app.runtime.capacity.give_back_memory(&self.app.account, self.size);
    }
}

/// The state of an instance, but for the bytes of its memories, which are still in the instance.
pub(super) struct Reading {
    state: StateModule,
    /// The first eight bytes of each memory that has any, and the list that overwrote them.
    memories: Vec<(usize, u64, WasmList<u8>)>,
}

impl Reading {
    /// Reads an instance that began with `blank`. None of its own code may run after this.
    pub async fn of(instance: &mut Instance, blank: &Module) -> Result<Self> {
        let (mut state, mut memories) = (StateModule::shaped_like(blank)?, Vec::new());
        state.booted = true;
        for (number, (_, bits)) in (0..).zip(&mut state.globals) {
            *bits = peek(instance, number).await?;
        }
        for (index, memory) in state.memories.iter_mut().enumerate() {
            let number = (state.globals.len() + 2 * index) as u32;
            memory.minimum = peek(instance, number).await?;
            if memory.minimum > 0 {
                let head = peek(instance, number + 1).await?;
                let list = read_memory(instance, index).await?;
                ensure!(list.len() as u64 == memory.minimum * WASM_PAGE, "a memory is too large");
                memories.push((index, head, list));
            }
        }
        Ok(Self { state, memories })
    }

    /// Gives nothing if the node lacks the memory. The work is not done on the caller's thread.
    pub async fn into_image(self, instance: Box<Instance>) -> Result<Option<Image>> {
        let turn = TURNS.acquire().await?;
        let image = spawn_blocking(move || {
            let _turn = turn;
            self.compile(instance)
        });
        image.await?
    }

    fn compile(mut self, mut instance: Box<Instance>) -> Result<Option<Image>> {
        let contents = self.memories.iter().map(|(index, head, list)| {
            Contents::trimmed(*index, head.to_le_bytes(), list.as_le_slice(&instance.store))
        });
        let contents: Vec<_> = contents.collect();
        contents.iter().for_each(|it| self.state.write(it.memory, it.offset as u32, &it.bytes));
        let (app, engine) = (instance.state().app.clone(), instance.store.engine().clone());
        drop(instance);
        let compiled = engine.precompile_module(&self.state.encode())?;
        let mut file = anonymous_file().context("cannot make a file for the image")?;
        file.write_all(&compiled).context("cannot write the image")?;
        // SAFETY: this engine has just compiled the contents, and as the file has no name and
        // this is its only descriptor, nothing changes them.
        let module = unsafe { Module::deserialize_open_file(&engine, file) }?;
        let size =
            (compiled.len() + contents.iter().map(|it| it.bytes.len()).sum::<usize>()) as u64;
        let has_room = app.runtime.capacity.take_memory(&app.account, size);
        Ok(has_room.then(|| Image { module, contents, app, size }))
    }
}

/// One whole memory, whose first eight bytes this overwrites.
pub(super) async fn read_memory(instance: &mut Instance, index: usize) -> Result<WasmList<u8>> {
    let fuel = instance.store.hostcall_fuel();
    instance.store.set_hostcall_fuel(usize::MAX);
    let (list,) = instance.call_added(access::contents(index).as_str(), ()).await?;
    instance.store.set_hostcall_fuel(fuel);
    Ok(list)
}

async fn peek(instance: &mut Instance, number: u32) -> Result<u64> {
    let (bits,) = instance.call_added(access::PEEK, (number,)).await?;
    Ok(bits)
}

/// A file that no other user can open, and that is gone with its last mapping.
#[cfg(target_os = "linux")]
fn anonymous_file() -> io::Result<File> {
    Ok(rustix::fs::memfd_create("lanthorn-image", rustix::fs::MemfdFlags::CLOEXEC)?.into())
}

#[cfg(not(target_os = "linux"))]
fn anonymous_file() -> io::Result<File> {
    tempfile::tempfile()
}
