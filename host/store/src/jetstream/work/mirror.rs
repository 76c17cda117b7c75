//! Keeps the index up to date, with one consumer for the whole node.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use lanthorn_kernel::Result;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::super::bucket::Bucket;
use super::super::stream::unreachable;
use super::index::Index;

/// How long a caller waits for the index to catch up. It allows for finding a dead consumer.
const CATCH_UP: Duration = Duration::from_secs(8);

/// How long a caller waits for a revision before it doubts that the index will ever see it.
const DOUBT: Duration = Duration::from_millis(500);

pub struct Mirror {
    shared: Arc<Shared>,
    /// Started by the first use, as many processes never touch the queue.
    follower: OnceLock<AbortOnDropHandle<()>>,
}

struct Shared {
    bucket: Arc<Bucket>,
    index: Mutex<Index>,
    /// The revision up to which the index is complete, or zero while it is not followed.
    position: watch::Sender<u64>,
    changed: Notify,
}

impl Mirror {
    pub fn new(bucket: Arc<Bucket>) -> Self {
        let (index, position, changed) = Default::default();
        Self {
            shared: Arc::new(Shared { bucket, index, position, changed }),
            follower: OnceLock::new(),
        }
    }

    /// The index as it stands.
    pub fn index(&self) -> MutexGuard<'_, Index> {
        self.shared.index.lock()
    }

    /// Waits until the index shows all that this process has written.
    pub async fn catch_up(&self) -> Result<()> {
        let bucket = &self.shared.bucket;
        let written = bucket.written.load(Relaxed);
        let is_followed = *self.shared.position.borrow() > 0;
        if is_followed && self.reach(written, DOUBT).await.is_ok() {
            return Ok(());
        }
        // The last write may be a payload, which the index does not follow. Or the bucket may have
        // been lost or restored, and count from lower. A barrier also fails fast in an outage.
        let barrier = bucket.barrier().await?;
        if barrier < written {
            _ = bucket.written.compare_exchange(written, barrier, Relaxed, Relaxed);
        }
        self.reach(barrier, CATCH_UP).await
    }

    /// Waits until the index shows all that any node has written.
    pub async fn catch_up_with_all(&self) -> Result<()> {
        self.reach(self.shared.bucket.barrier().await?, CATCH_UP).await
    }

    async fn reach(&self, revision: u64, patience: Duration) -> Result<()> {
        self.follower
            .get_or_init(|| AbortOnDropHandle::new(tokio::spawn(self.shared.clone().follow())));
        let mut position = self.shared.position.subscribe();
        let reached = timeout(patience, position.wait_for(|at| *at >= revision.max(1))).await;
        reached.ok().and_then(Result::ok).map(drop).ok_or_else(unreachable)
    }

    /// Returns after a change, even one made since the last wait.
    pub async fn changed(&self) {
        self.shared.changed.notified().await;
    }
}

impl Shared {
    async fn follow(self: Arc<Self>) {
        loop {
            _ = self.follow_until_broken().await;
            self.position.send_replace(0);
            sleep(Duration::from_millis(100)).await;
        }
    }

    async fn follow_until_broken(&self) -> Result<()> {
        let mut watch = self.bucket.watch(&["job.>", "workload.>", "tick.>"], 0).await?;
        let mut unfinished = Some(Index::default());
        loop {
            let change = watch.next().await?;
            match (&change.entry, &mut unfinished) {
                (Some(entry), Some(index)) => index.apply(entry),
                (Some(entry), None) => self.index.lock().apply(entry),
                (None, _) => {}
            }
            if change.caught_up {
                if let Some(index) = unfinished.take() {
                    *self.index.lock() = index;
                }
                self.position.send_replace(change.revision);
                self.changed.notify_one();
            }
        }
    }
}
