//! Has the connections that are ready read together, run together and write together.
//!
//! Neither the host's code nor the kernel's then pushes the other out of the caches, and a burst of
//! writes wakes a client once. A connection with no others beside it waits for nothing.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::runtime::{Handle, RuntimeFlavor};

/// An answer that took longer than this is written at once, as the others may be as slow.
pub(super) const QUICK: Duration = Duration::from_micros(100);

thread_local! {
    static IS_ONLY_THREAD: bool = Handle::current().runtime_flavor() == RuntimeFlavor::CurrentThread;
}

/// Lets the other connections read. With more threads, that would take a system call.
pub(super) async fn after_other_reads() {
    let mut waits = IS_ONLY_THREAD.with(|it| *it);
    poll_fn(|cx| if std::mem::take(&mut waits) { go_to_the_back(cx) } else { Poll::Ready(()) })
        .await;
}

/// Has the task polled again after those that are ready now.
pub(super) fn go_to_the_back(cx: &mut Context<'_>) -> Poll<()> {
    if IS_ONLY_THREAD.with(|it| *it) {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    // This polls the sockets once more, but unlike a wake it rouses no idle thread.
    pin!(tokio::task::yield_now()).poll(cx)
}
