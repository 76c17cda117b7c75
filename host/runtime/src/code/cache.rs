//! Compiled code, in memory while an app uses it and on disk after that.

use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use anyhow::{Context, Result, anyhow, ensure};
use foldhash::HashMap;
use lanthorn_kernel::quantity::Size;
use parking_lot::Mutex;
use sha2::{Digest as _, Sha256};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::spawn_blocking;
use wasmtime::Module;
use wasmtime::component::{Component, Linker};

use super::compiler::{BLANK, CODE, INPUT, Refused};
use super::digests::{self, Digest};
use super::workplace::Workplace;
use super::{Compiler, Form, Program, diagnosis, outline};
use crate::instance::State;
use crate::snapshot::STATE;

const MAX_COMPONENT: u64 = 128 << 20;
const MAX_REFUSALS: usize = 1000;
/// Stands for the way in which components are split, in the names of files.
const SPLIT: &str = "-split2";

type Key = (Digest, Form);

pub(crate) struct CodeCache {
    dir: PathBuf,
    /// Stands for the engine's version and settings in the names of files.
    engine_key: String,
    linker: Linker<State>,
    compiler: Compiler,
    loaded: Mutex<HashMap<Key, Weak<Program>>>,
    /// What did not compile, so that it does not take a turn again at each request.
    refused: Mutex<HashMap<Key, Refused>>,
    /// One compilation at a time: each uses every core.
    compiling: Arc<Semaphore>,
}

impl CodeCache {
    pub fn new(dir: PathBuf, mut linker: Linker<State>, compiler: Compiler) -> Result<Self> {
        outline::link_loader(&mut linker)?;
        let mut key = KeyHasher(Sha256::new());
        linker.engine().precompile_compatibility_hash().hash(&mut key);
        Ok(Self {
            dir,
            engine_key: format!("{:016x}", key.finish()),
            linker,
            compiler,
            loaded: Mutex::default(),
            refused: Mutex::default(),
            compiling: Arc::new(Semaphore::new(1)),
        })
    }

    /// The program in `file`, compiled if need be. None of the work is done on the caller's thread.
    pub async fn load(self: &Arc<Self>, file: File, form: Form) -> Result<Arc<Program>> {
        let cache = self.clone();
        let (file, found) = spawn_blocking(move || {
            let found = cache.digest(&file).and_then(|digest| cache.find((digest, form)));
            (file, found)
        })
        .await?;
        if let Some(program) = found? {
            return Ok(program);
        }
        let turn = self.compiling.clone().acquire_owned().await?;
        let (cache, (done, compiled)) = (self.clone(), oneshot::channel());
        std::thread::Builder::new().name("lanthorn-compile".to_owned()).spawn(move || {
            _ = done.send(cache.compile(&file, form));
            drop(turn);
        })?;
        compiled.await.map_err(|_| anyhow!("the compiler crashed"))?
    }

    /// The code of a split program, with another state to begin from. Blocks.
    pub fn with_state(&self, program: &Program, state: Module) -> Result<Program> {
        Program::link(&self.linker, program.pre.component(), Some(state))
    }

    fn digest(&self, file: &File) -> Result<Digest> {
        digests::recall(&self.dir, &file.metadata()?, || Ok(Sha256::digest(read(file)?).into()))
    }

    fn find(&self, key: Key) -> Result<Option<Arc<Program>>> {
        if let Some(program) = self.loaded.lock().get(&key).and_then(Weak::upgrade) {
            return Ok(Some(program));
        }
        // A file that is missing, cut short or from another version is compiled again.
        match self.open(key) {
            Ok((component, blank)) => self.share(key, &component, blank).map(Some),
            Err(_) => self.refused.lock().get(&key).map_or(Ok(None), |it| Err(it.clone().into())),
        }
    }

    /// The compiled component, and the state that it boots from if it is split.
    fn open(&self, key: Key) -> wasmtime::Result<(Component, Option<Module>)> {
        let engine = self.linker.engine();
        // SAFETY: only `build` writes to this folder, which is private to the host's user. It
        // writes this engine's own output, whole, under a name that it never changes in place.
        let component = unsafe { Component::deserialize_file(engine, self.path(key, "cwasm")) }?;
        if key.1 == Form::Whole || component.component_type().get_import(engine, STATE).is_none() {
            return Ok((component, None));
        }
        // SAFETY: as above.
        let blank = unsafe { Module::deserialize_file(engine, self.path(key, BLANK)) }?;
        Ok((component, Some(blank)))
    }

    fn compile(&self, file: &File, form: Form) -> Result<Arc<Program>> {
        let bytes = read(file)?;
        let key = (Sha256::digest(&bytes).into(), form);
        let unwritable = || format!("cannot write compiled code to {}", self.dir.display());
        let work = Workplace::enter(self.path(key, "work")).with_context(unwritable)?;
        // Another app or another process with the same bytes may have had its turn first.
        if let Some(program) = self.find(key)? {
            return Ok(program);
        }
        let size = bytes.len() as u64;
        fs::write(work.folder.join(INPUT), bytes).with_context(unwritable)?;
        self.build(key, &work.folder, size).inspect_err(|error| self.remember(key, error))?;
        let (component, blank) = self
            .open(key)
            .map_err(|error| Refused(format!("it does not fit this host ({error:#})")).into())
            .inspect_err(|error| self.remember(key, error))?;
        self.share(key, &component, blank)
    }

    fn build(&self, key: Key, folder: &Path, size: u64) -> Result<()> {
        self.compiler.run(self.linker.engine(), key.1, folder, size)?;
        if folder.join(BLANK).exists() {
            fs::rename(folder.join(BLANK), self.path(key, BLANK))?;
        }
        Ok(fs::rename(folder.join(CODE), self.path(key, "cwasm"))?)
    }

    fn remember(&self, key: Key, error: &anyhow::Error) {
        if let Some(refusal) = error.downcast_ref::<Refused>() {
            let mut refused = self.refused.lock();
            if refused.len() >= MAX_REFUSALS {
                refused.clear();
            }
            refused.insert(key, refusal.clone());
        }
    }

    fn share(
        &self,
        key: Key,
        component: &Component,
        blank: Option<Module>,
    ) -> Result<Arc<Program>> {
        let program = Arc::new(Program::link(&self.linker, component, blank)?);
        let mut loaded = self.loaded.lock();
        if let Some(first) = loaded.get(&key).and_then(Weak::upgrade) {
            return Ok(first);
        }
        if loaded.len() == loaded.capacity() {
            loaded.retain(|_, program| program.strong_count() > 0);
        }
        loaded.insert(key, Arc::downgrade(&program));
        Ok(program)
    }

    fn path(&self, (digest, form): Key, extension: &str) -> PathBuf {
        let form = if form == Form::Split { SPLIT } else { "" };
        self.dir.join(format!("{}-{}{form}.{extension}", hex::encode(digest), self.engine_key))
    }
}

fn read(mut file: &File) -> Result<Vec<u8>> {
    let size = file.metadata()?.len();
    ensure!(
        size <= MAX_COMPONENT,
        "it is larger than the {} that a component may be",
        Size(MAX_COMPONENT)
    );
    let mut bytes = Vec::with_capacity(size as usize);
    file.rewind()?;
    file.take(size).read_to_end(&mut bytes)?;
    diagnosis::check_header(&bytes)?;
    Ok(bytes)
}

/// A hasher whose result is the same in every process, which the standard one does not promise.
struct KeyHasher(Sha256);

impl Hasher for KeyHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn finish(&self) -> u64 {
        self.0.clone().finalize().iter().take(8).fold(0, |key, &byte| key << 8 | u64::from(byte))
    }
}
