//! Decides when a connection has been slow or silent for too long.
//!
//! A connection only counts what happens on it. One patrol looks at all of them a few times a
//! second, so that no request pays for a timer.

use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use lanthorn_web::{Body, BodyError};

pub(super) const PATROL: Duration = Duration::from_millis(250);

/// Fewer bytes than this between two patrols may be no more than answers to HTTP/2 pings.
const REAL_PROGRESS: u64 = 256;

/// What a connection has been told to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Order {
    CarryOn,
    /// Finish the requests in flight, and take no more.
    Finish,
    Close,
}

#[derive(Default)]
pub(super) struct Activity {
    in_flight: AtomicU32,
    /// How many of those have a chunk that the client has not taken. In HTTP/2, a client can
    /// refuse one without ever filling the socket.
    untaken: AtomicU32,
    requests: AtomicU64,
    pub read: AtomicU64,
    pub written: AtomicU64,
    /// `read` when the last request ended. More than that is the start of another's head.
    read_when_idle: AtomicU64,
    /// Whether the last write found the client's buffer full.
    pub write_blocked: AtomicBool,
    /// Whether the client may still be sending a body that nobody reads.
    pub unread_body: AtomicBool,
    /// Whether an answer is ready that may wait for the next burst of writes.
    pub was_quick: AtomicBool,
    order: AtomicU8,
    pub waker: OnceLock<Waker>,
}

/// A request, until its answer has been handed over whole.
pub(super) struct InFlight(pub Arc<Activity>);

/// A streamed answer, whose request is in flight until it ends.
pub(super) struct Watched {
    body: Body,
    in_flight: InFlight,
    /// Whether it has given a chunk, and has not been asked for the next.
    untaken: bool,
}

impl Watched {
    pub fn new(body: Body, in_flight: InFlight) -> Self {
        Self { body, in_flight, untaken: false }
    }

    fn set_untaken(&mut self, untaken: bool) {
        match (std::mem::replace(&mut self.untaken, untaken), untaken) {
            (false, true) => _ = self.in_flight.0.untaken.fetch_add(1, Relaxed),
            (true, false) => _ = self.in_flight.0.untaken.fetch_sub(1, Relaxed),
            _ => {}
        }
    }
}

impl http_body::Body for Watched {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        let poll = Pin::new(&mut self.body).poll_frame(cx);
        self.set_untaken(poll.is_ready());
        poll
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.set_untaken(false);
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.read_when_idle.store(self.0.read.load(Relaxed), Relaxed);
        self.0.in_flight.fetch_sub(1, Relaxed);
    }
}

impl Activity {
    pub fn begin_request(self: &Arc<Self>) -> InFlight {
        self.in_flight.fetch_add(1, Relaxed);
        self.requests.fetch_add(1, Relaxed);
        InFlight(self.clone())
    }

    pub fn order(&self) -> Order {
        [Order::CarryOn, Order::Finish, Order::Close][usize::from(self.order.load(Relaxed))]
    }

    pub fn give(&self, order: Order) {
        if self.order.fetch_max(order as u8, Relaxed) < order as u8 {
            self.waker.get().inspect(|waker| waker.wake_by_ref());
        }
    }

    /// Whether no request has begun on it, so that closing it loses nothing.
    pub fn is_unused(&self) -> bool {
        self.requests.load(Relaxed) == 0
    }
}

/// How long a connection may go without progress.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// For the head of a request.
    pub head: Duration,
    /// Between requests.
    pub idle: Duration,
    /// For a client that reads nothing.
    pub stalled: Duration,
}

/// What the patrol remembers of a connection.
#[derive(Default)]
pub(super) struct Watch {
    requests: u64,
    written: u64,
    still: Duration,
    reading_head: Duration,
}

impl Watch {
    pub fn look(&mut self, activity: &Activity, patience: Patience) -> Order {
        let (requests, written) = (activity.requests.load(Relaxed), activity.written.load(Relaxed));
        let (is_new, wrote) = (requests != self.requests, written - self.written);
        (self.requests, self.written) = (requests, written);
        let blocked = activity.write_blocked.load(Relaxed);
        let untaken = activity.untaken.load(Relaxed);
        let busy = activity.in_flight.load(Relaxed) > untaken;
        if if blocked {
            wrote > 0
        } else {
            busy || is_new || wrote >= REAL_PROGRESS && requests > 0
        } {
            (self.still, self.reading_head) = Default::default();
            return Order::CarryOn;
        }
        self.still += PATROL;
        if blocked || untaken > 0 {
            return if self.still > patience.stalled { Order::Close } else { Order::CarryOn };
        }
        if requests == 0 || activity.read.load(Relaxed) > activity.read_when_idle.load(Relaxed) {
            self.reading_head += PATROL;
        }
        let overdue = self.still > patience.idle || self.reading_head > patience.head;
        match activity.order() {
            _ if !overdue => Order::CarryOn,
            // HTTP/2 is told first, so that it can say which requests it has not seen.
            Order::CarryOn => Order::Finish,
            Order::Finish | Order::Close => Order::Close,
        }
    }
}
