//! A socket that reports its progress, and does not reset a client that is still sending.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::Sleep;

use super::batching::go_to_the_back;
use super::watchdog::Activity;

/// Closing with unread input resets the connection, and the client may then never see the answer
/// that refused its upload. So the input is thrown away for up to this long first.
const LINGER: Duration = Duration::from_secs(2);

pub(super) struct Socket {
    stream: TcpStream,
    activity: Arc<Activity>,
    lingering: Option<Pin<Box<Sleep>>>,
}

impl Socket {
    pub fn new(stream: TcpStream, activity: Arc<Activity>) -> Self {
        Self { stream, activity, lingering: None }
    }

    // Only the connection's own task writes the counters, so they need no atomic addition.
    fn note_write(&self, poll: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        let Activity { written, write_blocked, .. } = &*self.activity;
        write_blocked.store(poll.is_pending(), Relaxed);
        if let Poll::Ready(Ok(count)) = poll {
            written.store(written.load(Relaxed) + count as u64, Relaxed);
        }
        poll
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        let read = &self.activity.read;
        read.store(read.load(Relaxed) + (buffer.filled().len() - before) as u64, Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write(cx, bytes);
        self.note_write(poll)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.activity.was_quick.load(Relaxed) {
            self.activity.was_quick.store(false, Relaxed);
            ready!(go_to_the_back(cx));
        }
        // `writev` goes through the file layer and `send` does not, which is worth a small copy.
        let mut joined = [0; 1024];
        let length = slices.iter().map(|slice| slice.len()).sum::<usize>();
        if length <= joined.len() {
            slices.iter().fold(0, |at, slice| {
                joined[at..at + slice.len()].copy_from_slice(slice);
                at + slice.len()
            });
            return self.poll_write(cx, &joined[..length]);
        }
        let poll = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        self.note_write(poll)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { stream, activity, lingering, .. } = &mut *self;
        if lingering.is_none() {
            ready!(Pin::new(&mut *stream).poll_shutdown(cx))?;
            if !activity.unread_body.load(Relaxed) {
                return Poll::Ready(Ok(()));
            }
        }
        let timer = lingering.get_or_insert_with(|| Box::pin(tokio::time::sleep(LINGER)));
        let mut waste = [0; 16 << 10];
        while timer.as_mut().poll(cx).is_pending() {
            let mut waste = ReadBuf::new(&mut waste);
            if ready!(Pin::new(&mut *stream).poll_read(cx, &mut waste)).is_err()
                || waste.filled().is_empty()
            {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
