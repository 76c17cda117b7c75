//! An HTTP server on loopback, for a host or an app to call.

use std::net::SocketAddr;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use tokio::net::TcpListener;
use tokio::task::{AbortHandle, JoinSet};

use crate::client::{Failure, RUNTIME};

type Handler = dyn Fn(&Request<Bytes>) -> Response<Bytes> + Send + Sync;

/// A server that records its requests. It stops when dropped.
pub struct Mock {
    address: SocketAddr,
    state: Arc<State>,
    acceptor: AbortHandle,
}

struct State {
    handler: Box<Handler>,
    requests: Mutex<Vec<Request<Bytes>>>,
}

impl Mock {
    /// Answers every request with 200 and this text.
    pub fn text(text: &str) -> Self {
        let text = Bytes::from(text.to_owned());
        Self::start(move |_| Response::new(text.clone()))
    }

    /// As [`Mock::text`], but no answer leaves until the sender is dropped.
    pub fn held(text: &'static str) -> (Self, Sender<()>) {
        let (release, released) = channel();
        let released = Mutex::new(released);
        let mock = Self::start(move |_| {
            _ = released.lock().unwrap().recv();
            Response::new(text.into())
        });
        (mock, release)
    }

    /// Redirects every request to `url`.
    pub fn redirect(url: String) -> Self {
        Self::start(move |_| {
            let response = Response::builder().status(302).header("location", &url);
            response.body(Bytes::new()).expect("a URL")
        })
    }

    /// Answers with `handler`, which may block.
    pub fn start(
        handler: impl Fn(&Request<Bytes>) -> Response<Bytes> + Send + Sync + 'static,
    ) -> Self {
        let listener = RUNTIME.block_on(TcpListener::bind("127.0.0.1:0")).expect("a free port");
        let address = listener.local_addr().expect("an address");
        let state = Arc::new(State { handler: Box::new(handler), requests: Mutex::default() });
        let acceptor = RUNTIME.spawn(accept(listener, state.clone())).abort_handle();
        Self { address, state, acceptor }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of a path. With an empty one, this is an entry for `[allow] http`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// The requests so far, including those that have no answer yet.
    pub fn requests(&self) -> Vec<Request<Bytes>> {
        self.state.requests.lock().unwrap().clone()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.acceptor.abort();
    }
}

async fn accept(listener: TcpListener, state: Arc<State>) {
    let mut connections = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        let state = state.clone();
        connections.spawn(async move {
            let service = service_fn(|request| answer(state.clone(), request));
            let server = auto::Builder::new(TokioExecutor::new());
            _ = server.serve_connection(TokioIo::new(stream), service).await;
        });
    }
}

async fn answer(
    state: Arc<State>,
    request: Request<Incoming>,
) -> Result<Response<Full<Bytes>>, Failure> {
    let (head, body) = request.into_parts();
    let request = Request::from_parts(head, body.collect().await?.to_bytes());
    state.requests.lock().unwrap().push(request.clone());
    Ok(tokio::task::spawn_blocking(move || (state.handler)(&request)).await?.map(Full::new))
}
