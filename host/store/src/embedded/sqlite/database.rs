//! One SQLite file, and the ways to read it.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use lanthorn_kernel::{Error, Result};
use parking_lot::Mutex;
use rusqlite::Connection;
use tokio::sync::Semaphore;

use super::group_commit::Pending;
use super::{Attempt, Budget, Fault, Format, Link, Pool, install_hooks, on_thread, stopped};

/// The blocking threads that may read one file at once.
const READERS: usize = 4;

/// The bytes that a read on an async thread may allocate.
const FROM_MEMORY: i64 = 256 << 10;

/// Past this size, a writer pauses so that the log can be emptied.
const LONG_LOG: u64 = 32 << 20;

/// The least quota, which leaves room for the host's own tables.
const MIN_QUOTA: u64 = 64 << 10;

pub struct Database {
    file: Arc<OsStr>,
    format: &'static Format,
    pool: Arc<Pool>,
    quota: AtomicU64,
    /// Rises when the file is deleted, so that connections then in use are not kept.
    generation: AtomicU64,
    pub(super) pending: Mutex<Pending>,
    /// Callers wait here, and not on a thread, for their turn to read.
    pub readers: Arc<Semaphore>,
    /// The same for a writer that does not go through the group commit.
    pub writer: Arc<Semaphore>,
}

impl Database {
    pub fn new(file: PathBuf, format: &'static Format, pool: &Arc<Pool>) -> Arc<Self> {
        Arc::new(Self {
            file: file.into_os_string().into(),
            format,
            pool: pool.clone(),
            quota: AtomicU64::new(u64::MAX),
            generation: AtomicU64::new(0),
            pending: Mutex::default(),
            readers: Arc::new(Semaphore::new(READERS)),
            writer: Arc::new(Semaphore::new(1)),
        })
    }

    pub fn set_quota(&self, bytes: u64) {
        self.quota.store(bytes.max(MIN_QUOTA), Ordering::Relaxed);
    }

    pub fn explain(&self, fault: Fault) -> Error {
        fault.explain(self.format.label, Path::new(&self.file), self.quota.load(Ordering::Relaxed))
    }

    /// Tries a short read on this thread, which saves two thread switches. It gives nothing where
    /// it would have had to wait for the disk or a lock, or failed in any other way.
    pub fn read_from_memory<T>(&self, read: impl FnOnce(&Link) -> Attempt<T>) -> Option<T> {
        let link = install_hooks().then(|| self.pooled())??;
        let result = (!link.is_orphaned()).then(|| {
            Budget::from_memory(link.memory.get() + FROM_MEMORY).spend(|| link.metered(read))
        });
        if result.is_some() && self.may_keep(&link) {
            self.pool.put(&self.file, link);
        } else {
            tokio::task::spawn_blocking(move || drop(link));
        }
        result?.ok()
    }

    /// Runs the host's own read. Without a file, the result is the default.
    pub async fn read<T: Default + Send + 'static>(
        self: &Arc<Self>,
        read: impl FnOnce(&Connection) -> Attempt<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.readers.clone().acquire_owned().await.map_err(|_| stopped())?;
        let this = self.clone();
        on_thread(move || {
            let _turn = turn;
            let result = Budget::host().spend(|| this.if_present(|link| read(link)));
            result.map(Option::unwrap_or_default).map_err(|fault| this.explain(fault))
        })
        .await
    }

    // The methods below block, and belong inside a budget.

    /// Lends a connection, unless that would create the file.
    pub fn if_present<T>(&self, call: impl FnOnce(&Link) -> Attempt<T>) -> Attempt<Option<T>> {
        let link = match self.idle() {
            Some(link) => link,
            None if self.is_absent() => return Ok(None),
            None => self.open()?,
        };
        let result = link.metered(call);
        self.give_back(link);
        result.map(Some)
    }

    pub(super) fn is_absent(&self) -> bool {
        std::fs::metadata(&*self.file).is_err_and(|error| error.kind() == ErrorKind::NotFound)
    }

    pub fn connect(&self) -> Attempt<Link> {
        self.idle().map_or_else(|| self.open(), Ok)
    }

    /// A connection that nobody has used.
    pub fn open(&self) -> Attempt<Link> {
        Link::open(self.generation.load(Ordering::SeqCst), || {
            self.format.open(Path::new(&self.file))
        })
    }

    /// An empty database in memory.
    pub fn blank(&self) -> Attempt<Link> {
        Link::open(0, || self.format.open_blank())
    }

    fn idle(&self) -> Option<Link> {
        std::iter::from_fn(|| self.pooled()).find(|link| !link.is_orphaned())
    }

    fn pooled(&self) -> Option<Link> {
        let generation = self.generation.load(Ordering::SeqCst);
        let mut link = self.pool.take(&self.file)?;
        link.generation = generation;
        Some(link)
    }

    fn may_keep(&self, link: &Link) -> bool {
        link.is_reusable() && link.generation == self.generation.load(Ordering::SeqCst)
    }

    /// Rolls back what a connection left open, and keeps it for the next caller.
    pub fn give_back(&self, link: Link) {
        if !link.is_autocommit() {
            // If this fails, the connection is closed below, which rolls back too.
            let _ = Budget::host().spend(|| link.metered(|link| link.execute_batch("ROLLBACK")));
        }
        if self.may_keep(&link) {
            self.pool.put(&self.file, link);
            self.pool.trim();
        }
    }

    /// Closes every connection, now or when it comes back.
    pub fn disconnect(&self) {
        self.generation.fetch_add(1, Ordering::SeqCst);
        self.pool.close(&self.file);
    }

    /// Takes the write lock, under the current quota.
    pub fn begin(&self, link: &Link) -> Attempt<()> {
        let quota = self.quota.load(Ordering::Relaxed);
        if link.quota.get() != quota {
            let page: u32 = link.pragma_query_value(None, "page_size", |row| row.get(0))?;
            let pages = (quota / u64::from(page.max(1))).min(u64::from(u32::MAX - 1));
            link.pragma_update(None, "max_page_count", pages as u32)?;
            link.quota.set(quota);
        }
        self.shorten_log(link, quota)?;
        Ok(link.execute_batch("BEGIN IMMEDIATE")?)
    }

    /// Readers that always overlap keep SQLite from reusing its log, which would fill the disk.
    fn shorten_log(&self, link: &Link, quota: u64) -> Attempt<()> {
        let mut log = self.file.to_os_string();
        log.push("-wal");
        let size = std::fs::metadata(log).map_or(0, |log| log.len());
        if size <= LONG_LOG {
            return Ok(());
        }
        let checkpoint = || link.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
        let blocked: bool = Budget::waiting(Duration::from_millis(20)).spend(checkpoint)?;
        if blocked && size - LONG_LOG > quota {
            let why =
                format!("{} has a long read that holds back its log; try again", self.format.label);
            return Err(Error::unavailable(why).into());
        }
        Ok(())
    }
}
