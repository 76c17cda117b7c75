//! The open connections: each one's task, their number and their end.

use std::convert::Infallible;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::task::Poll;
use std::time::{Duration, Instant};

use http::Version;
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use lanthorn_web::{Body, Peer, Response};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::batching::{QUICK, after_other_reads};
use super::socket::Socket;
use super::watchdog::{Activity, InFlight, Order, PATROL, Patience, Watch, Watched};
use crate::Host;

/// While connections are at their cap, or the host is stopping, the idle ones go after this long.
const SHORT_PATIENCE: Duration = Duration::from_secs(1);
/// Above every tenant's own limit on a request's head, and near hyper's for HTTP/1.
const MAX_HTTP2_HEAD: u32 = 256 << 10;

/// The right to one connection.
pub(super) type Place = Option<OwnedSemaphorePermit>;

pub(super) struct Connections {
    host: Arc<Host>,
    builder: Arc<Builder<TokioExecutor>>,
    tls: Option<TlsAcceptor>,
    places: Arc<Semaphore>,
    open: Mutex<Vec<(Weak<Activity>, Watch)>>,
}

impl Connections {
    pub fn new(host: Arc<Host>) -> Self {
        let mut builder = Builder::new(TokioExecutor::new());
        // The watchdog times clients out. A client that has sent all it has may close its side.
        builder.http1().header_read_timeout(None).half_close(true);
        builder.http2().max_concurrent_streams(256).max_header_list_size(MAX_HTTP2_HEAD);
        let places = Arc::new(Semaphore::new(host.node.config.max_connections));
        let tls = host.node.tls.as_ref().map(|tls| tls.acceptor(&["h2", "http/1.1"]));
        Self { host, builder: Arc::new(builder), tls, places, open: Mutex::default() }
    }

    pub async fn wait_for_place(&self) -> Place {
        self.places.clone().acquire_owned().await.ok()
    }

    pub fn spawn(&self, stream: TcpStream, address: SocketAddr, place: Place) {
        _ = stream.set_nodelay(true);
        let activity = Arc::new(Activity::default());
        self.open.lock().push((Arc::downgrade(&activity), Watch::default()));
        let (host, builder, tls) = (self.host.clone(), self.builder.clone(), self.tls.clone());
        let peer = Peer::new(address.ip().to_canonical(), tls.is_some());
        tokio::spawn(async move {
            let socket = Socket::new(stream, activity.clone());
            match tls {
                None => converse(host, &builder, socket, peer, &activity).await,
                // Boxed, so that a plain connection does not carry its size.
                Some(tls) => {
                    Box::pin(async {
                        if let Some(stream) = shake_hands(&tls, socket, &activity).await {
                            converse(host, &builder, stream, peer, &activity).await;
                        }
                    })
                    .await;
                }
            }
            drop(place);
        });
    }

    /// Closes slow and silent connections, for ever.
    pub async fn patrol(&self) {
        let config = &self.host.node.config;
        loop {
            tokio::time::sleep(PATROL).await;
            let mut patience = Patience {
                head: config.head_timeout,
                idle: config.idle_timeout,
                stalled: config.idle_timeout,
            };
            if self.places.available_permits() == 0 || self.host.stopping.is_cancelled() {
                patience.idle = patience.idle.min(SHORT_PATIENCE);
            }
            self.open.lock().retain_mut(|(activity, watch)| {
                activity
                    .upgrade()
                    .inspect(|activity| activity.give(watch.look(activity, patience)))
                    .is_some()
            });
        }
    }

    /// Lets each connection finish its requests, and waits until all have closed.
    pub async fn close_all(&self) {
        for activity in self.open.lock().iter().filter_map(|(activity, _)| activity.upgrade()) {
            activity.give(Order::Finish);
        }
        let all = u32::try_from(self.host.node.config.max_connections).unwrap_or(u32::MAX);
        tokio::select! {
            _ = self.places.acquire_many(all) => {}
            () = self.patrol() => {}
        }
    }
}

/// To the watchdog, a handshake is part of the first request's head.
async fn shake_hands(
    tls: &TlsAcceptor,
    socket: Socket,
    activity: &Activity,
) -> Option<TlsStream<Socket>> {
    let mut handshake = tls.accept(socket);
    poll_fn(|cx| {
        activity.waker.get_or_init(|| cx.waker().clone());
        match activity.order() {
            Order::CarryOn => Pin::new(&mut handshake).poll(cx).map(Result::ok),
            Order::Finish | Order::Close => Poll::Ready(None),
        }
    })
    .await
}

async fn converse(
    host: Arc<Host>,
    builder: &Builder<TokioExecutor>,
    socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    peer: Peer,
    activity: &Arc<Activity>,
) {
    let service =
        service_fn(|request| answer(host.clone(), request, peer, activity.begin_request()));
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    let mut finishing = false;
    poll_fn(|cx| {
        activity.waker.get_or_init(|| cx.waker().clone());
        let order = activity.order();
        // A client's errors are its own: there is nobody to tell.
        if order == Order::Close || connection.as_mut().poll(cx).is_ready() {
            return Poll::Ready(());
        }
        if order == Order::Finish && !std::mem::replace(&mut finishing, true) {
            connection.as_mut().graceful_shutdown();
            if connection.as_mut().poll(cx).is_ready() || activity.is_unused() {
                return Poll::Ready(());
            }
        }
        Poll::Pending
    })
    .await;
}

/// The request is boxed at once, since each future on its way would otherwise hold a copy.
fn answer(
    host: Arc<Host>,
    request: http::Request<Incoming>,
    peer: Peer,
    in_flight: InFlight,
) -> impl Future<Output = Result<Response, Infallible>> {
    let has_body = !request.body().is_end_stream();
    let is_http1 = request.version() < Version::HTTP_2;
    let request = request.map(|body| if has_body { Body::stream(body) } else { Body::default() });
    let work = super::front::work_for(request, peer);
    async move {
        if is_http1 {
            after_other_reads().await;
        }
        let began = Instant::now();
        let mut response = host.answer_work(work).await;
        let Activity { unread_body, was_quick, .. } = &*in_flight.0;
        was_quick.store(began.elapsed() < QUICK, Relaxed);
        unread_body.store(has_body && is_http1 && response.status().as_u16() >= 300, Relaxed);
        if let body @ Body::Stream(_) = response.body_mut() {
            *body = Body::stream(Watched::new(std::mem::take(body), in_flight));
        }
        Ok(response)
    }
}
