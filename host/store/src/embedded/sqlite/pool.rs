//! Open connections, and the bound on the idle ones of all tenants.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::ops::Deref;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;
use rusqlite::{Connection, FileControl, MAIN_DB};

use super::{Attempt, budget};

/// Each idle connection holds up to three descriptors.
const MAX_IDLE: usize = 128;

/// A connection that holds more bytes than this is closed rather than kept.
const MAX_IDLE_MEMORY: i64 = 4 << 20;

/// A connection, with what the host knows about it.
pub struct Link {
    connection: Connection,
    /// The bytes that SQLite has allocated for it.
    pub(super) memory: Cell<i64>,
    /// The quota that was last set on it.
    pub(super) quota: Cell<u64>,
    /// Its database's generation when it was taken.
    pub(super) generation: u64,
    /// The tenant's statements that are compiled here and cheap enough for an async thread.
    pub light: RefCell<HashSet<Box<str>>>,
}

impl Link {
    /// Opening reads the schema, whose size is the tenant's choice, so it is metered too.
    pub(super) fn open(
        generation: u64,
        open: impl FnOnce() -> Attempt<Connection>,
    ) -> Attempt<Self> {
        let memory = Cell::new(0);
        let connection = budget::metered(&memory, open)?;
        Ok(Self { connection, memory, quota: Cell::new(0), generation, light: RefCell::default() })
    }

    /// Runs `call` within the memory of this thread's budget.
    pub fn metered<T>(&self, call: impl FnOnce(&Self) -> T) -> T {
        budget::metered(&self.memory, || call(self))
    }

    /// Whether its file has been deleted or replaced, as when another process erases the tenant.
    /// The kernel keeps an open file's path in memory, so this does not wait for the disk.
    pub(super) fn is_orphaned(&self) -> bool {
        let mut moved = 0;
        self.file_control(Some(MAIN_DB), FileControl::HasMoved(&mut moved)).is_err() || moved != 0
    }

    /// Whether the next user would find it clean and small.
    pub(super) fn is_reusable(&self) -> bool {
        self.is_autocommit() && self.memory.get() <= MAX_IDLE_MEMORY
    }
}

impl Deref for Link {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

/// Idle connections by file. Closing one may write to the disk, so none is dropped under the lock.
pub struct Pool(Mutex<Idle>);

struct Idle {
    by_file: LruCache<Arc<OsStr>, Vec<Link>>,
    count: usize,
}

impl Default for Pool {
    fn default() -> Self {
        Self(Mutex::new(Idle { by_file: LruCache::unbounded(), count: 0 }))
    }
}

impl Pool {
    pub(super) fn take(&self, file: &Arc<OsStr>) -> Option<Link> {
        let mut idle = self.0.lock();
        let link = idle.by_file.get_mut(file)?.pop()?;
        idle.count -= 1;
        Some(link)
    }

    pub(super) fn put(&self, file: &Arc<OsStr>, link: Link) {
        let mut idle = self.0.lock();
        idle.by_file.get_or_insert_mut(file.clone(), Vec::new).push(link);
        idle.count += 1;
    }

    /// Closes the connections of the files used least recently, down to the bound. This blocks.
    pub(super) fn trim(&self) {
        let mut closing = Vec::new();
        let mut idle = self.0.lock();
        while idle.count.max(idle.by_file.len()) > MAX_IDLE
            && let Some((_, links)) = idle.by_file.pop_lru()
        {
            idle.count -= links.len();
            closing.push(links);
        }
        drop(idle);
    }

    /// Closes the connections of one file. This blocks.
    pub(super) fn close(&self, file: &Arc<OsStr>) {
        let mut idle = self.0.lock();
        let closing = idle.by_file.pop(file).unwrap_or_default();
        idle.count -= closing.len();
        drop(idle);
    }
}
