//! Shares the CPU between tenants, however many requests each has in flight.
//!
//! A ticker interrupts guests that run long. A tenant that has run for a slice then owes as much
//! rest: its units of work queue for a turn, and the one in front lets other work run until the
//! debt is paid or nothing else wants the thread. So eight busy requests get one share between
//! them, and no CPU is left idle while any of them could run.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread::{self, Thread};
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};
use wasmtime::Engine;

use crate::meter::now;

/// The tick while nobody competes, which only has to notice a guest that runs long.
const SLOW_TICK: Duration = Duration::from_millis(1);
/// The tick while one tenant runs long and another has work. It bounds the other's wait.
const FAST_TICK: Duration = Duration::from_micros(200);
/// A guest that has run for fewer nanoseconds than this is not interrupted.
pub(crate) const MIN_SLICE: u64 = 100_000;
/// The nanoseconds that a tenant may run, in short calls, before it must take a turn.
const FREE_RUN: u64 = 500_000;
const MAX_REST: u64 = 20_000_000;
/// For how long after two tenants have alternated they count as competing.
const CONTENTION: u64 = 1_000_000_000;
const IDLE_TICKS: u32 = 100;

thread_local! {
    /// Counts the work that this thread has done, so that a resting tenant sees whether any waits.
    static PROGRESS: Cell<u64> = const { Cell::new(0) };
}

/// One tenant's standing with the scheduler.
pub(crate) struct Share {
    /// The nanoseconds that it has run since it last rested.
    debt: AtomicU64,
    turns: Semaphore,
}

impl Share {
    pub fn charge(&self, nanoseconds: u64) {
        self.debt.fetch_add(nanoseconds, Relaxed);
    }
}

#[derive(Default)]
struct Signals {
    guests_ran: AtomicBool,
    interrupted: AtomicBool,
    stopped: AtomicBool,
    last_share: AtomicUsize,
    contended_until: AtomicU64,
}

pub(crate) struct Scheduler {
    signals: Arc<Signals>,
    ticker: Thread,
    threads: usize,
}

impl Scheduler {
    pub fn start(engine: Engine, threads: usize) -> std::io::Result<Self> {
        let signals = Arc::new(Signals::default());
        let seen = signals.clone();
        let ticker = thread::Builder::new()
            .name("lanthorn-ticker".to_owned())
            .stack_size(128 << 10)
            .spawn(move || tick(&engine, &seen))?;
        Ok(Self { signals, ticker: ticker.thread().clone(), threads })
    }

    pub fn new_share(&self) -> Share {
        Share { debt: AtomicU64::new(0), turns: Semaphore::new(self.threads.max(1)) }
    }

    /// Notes that a tenant is being served on this thread, with or without a guest.
    pub fn note_work(&self, share: &Share) {
        PROGRESS.set(PROGRESS.get().wrapping_add(1));
        let id = std::ptr::from_ref(share).addr();
        let last = self.signals.last_share.load(Relaxed);
        if last != id {
            self.signals.last_share.store(id, Relaxed);
            if last != 0 {
                self.signals.contended_until.store(now() + CONTENTION, Relaxed);
            }
        }
    }

    /// Notes that a guest is about to run, which keeps the ticker awake.
    pub fn note_guest(&self, share: &Share) {
        self.note_work(share);
        if !self.signals.guests_ran.load(Relaxed) {
            self.signals.guests_ran.store(true, Relaxed);
            self.ticker.unpark();
        }
    }

    /// Whether a tenant has run for so long, in competition, that it must take a turn.
    pub fn owes_rest(&self, share: &Share) -> bool {
        if share.debt.load(Relaxed) < FREE_RUN {
            return false;
        }
        let contended = now() < self.signals.contended_until.load(Relaxed);
        if !contended {
            share.debt.store(0, Relaxed);
        }
        contended
    }

    /// Waits for the tenant's next turn, which lasts until the permit is dropped.
    pub async fn turn<'a>(
        &self,
        share: &'a Share,
        interrupted: bool,
    ) -> Option<SemaphorePermit<'a>> {
        if interrupted {
            self.signals.interrupted.store(true, Relaxed);
        }
        let turn = share.turns.acquire().await.ok();
        let debt = share.debt.load(Relaxed);
        // The one in front has rested for all. If each did so again, a tenant with many quick
        // requests would wait out a neighbour's slice for every one of them.
        if !interrupted && debt < FREE_RUN {
            return turn;
        }
        let until = now() + debt.min(MAX_REST);
        while others_ran().await && now() < until {}
        share.debt.store(0, Relaxed);
        turn
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.signals.stopped.store(true, Relaxed);
        self.ticker.unpark();
    }
}

/// Lets the thread's other tasks and its sockets have a go, and says whether any had work.
async fn others_ran() -> bool {
    let progress = || PROGRESS.with(|count| (std::ptr::from_ref(count).addr(), count.get()));
    let before = progress();
    // What the first yield's poll of the sockets wakes may be queued behind this task.
    tokio::task::yield_now().await;
    if progress() == before {
        tokio::task::yield_now().await;
    }
    let after = progress();
    // A task that has changed threads was taken by an idle one.
    after.0 == before.0 && after.1 != before.1
}

fn tick(engine: &Engine, signals: &Signals) {
    ask_for_prompt_wakeups();
    let (mut idle, mut fast) = (0, 0u32);
    while !signals.stopped.load(Relaxed) {
        thread::sleep(if fast > 0 { FAST_TICK } else { SLOW_TICK });
        engine.increment_epoch();
        let competing = signals.interrupted.swap(false, Relaxed)
            && now() < signals.contended_until.load(Relaxed);
        fast = if competing { 20 } else { fast.saturating_sub(1) };
        idle = if signals.guests_ran.swap(false, Relaxed) { 0 } else { idle + 1 };
        if idle > IDLE_TICKS {
            // A guest that runs is interrupted by the next tick, and wakes this thread when it
            // goes on. The time-out is for one that was inside a long host call meanwhile.
            thread::park_timeout(Duration::from_millis(250));
            idle = IDLE_TICKS;
        }
    }
}

/// Asks for a short time slice, so that the ticker preempts a busy thread on the same core as
/// soon as it wakes. Kernels before 6.12 ignore this, and the ticks are then later.
#[cfg(target_os = "linux")]
fn ask_for_prompt_wakeups() {
    let attributes = libc::sched_attr {
        size: size_of::<libc::sched_attr>() as u32,
        sched_policy: libc::SCHED_OTHER as u32,
        sched_flags: 0,
        sched_nice: rustix::process::getpriority_process(None).unwrap_or(0),
        sched_priority: 0,
        sched_runtime: 100_000,
        sched_deadline: 0,
        sched_period: 0,
    };
    // SAFETY: the call only reads `attributes`, which outlives it and carries its own size.
    unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
}

#[cfg(not(target_os = "linux"))]
fn ask_for_prompt_wakeups() {}
