//! A blocking HTTP client. Each request has a connection of its own, and follows no redirect.

use std::convert::Infallible;
use std::error::Error;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::LazyLock;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body_util::{Either, Full};
use hyper::body::{Body, Frame};
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};

use crate::{PATIENCE, Response, Streaming};

pub(crate) type Failure = Box<dyn Error + Send + Sync>;

/// Drives the connections of clients and mocks.
pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).enable_all().build().expect("a runtime")
});

pub(crate) fn block_on<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    RUNTIME.block_on(async { tokio::time::timeout(PATIENCE, work).await? })
}

/// Where requests go, and the headers that they all have.
#[derive(Clone, Debug)]
pub struct Client {
    address: SocketAddr,
    host: String,
    headers: Vec<(String, String)>,
}

impl Client {
    /// A client of plain HTTP at `address`.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, host: address.to_string(), headers: Vec::new() }
    }

    /// Where it connects.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Asks for this host name in every request.
    pub fn with_host(mut self, host: &str) -> Self {
        self.host = host.to_owned();
        self
    }

    /// Sends this header with every request.
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Sends a GET.
    #[track_caller]
    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path).send()
    }

    /// Begins a request. `path` is sent as it is, with its query.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request {
            client: self.clone(),
            method: method.to_owned(),
            path: path.to_owned(),
            body: Bytes::new(),
            is_http2: false,
            is_unfinished: false,
        }
    }
}

/// A request that has not been sent yet.
#[derive(Clone, Debug)]
pub struct Request {
    client: Client,
    method: String,
    path: String,
    body: Bytes,
    is_http2: bool,
    is_unfinished: bool,
}

impl Request {
    /// Adds a header.
    pub fn header(self, name: &str, value: &str) -> Self {
        Self { client: self.client.with_header(name, value), ..self }
    }

    /// Asks for this host name.
    pub fn host(self, host: &str) -> Self {
        Self { client: self.client.with_host(host), ..self }
    }

    /// Sets the body.
    pub fn body(self, body: impl AsRef<[u8]>) -> Self {
        Self { body: Bytes::copy_from_slice(body.as_ref()), ..self }
    }

    /// Sets the body and its content type.
    pub fn json(self, body: &serde_json::Value) -> Self {
        self.header("content-type", "application/json").body(body.to_string())
    }

    /// Sets a body that is URL-encoded already, and its content type.
    pub fn form(self, body: &str) -> Self {
        self.header("content-type", "application/x-www-form-urlencoded").body(body)
    }

    /// Speaks HTTP/2, with no upgrade.
    pub fn http2(self) -> Self {
        Self { is_http2: true, ..self }
    }

    /// Sends the body, but never its end.
    pub fn unfinished(self) -> Self {
        Self { is_unfinished: true, ..self }
    }

    /// Sends it, and reads the whole answer.
    #[track_caller]
    pub fn send(&self) -> Response {
        self.expect(self.try_send())
    }

    /// As [`Request::send`], where the connection may fail.
    pub fn try_send(&self) -> Result<Response, Failure> {
        block_on(self.exchange())?.try_finish()
    }

    /// Sends it, and reads only the head of the answer.
    #[track_caller]
    pub fn open(&self) -> Streaming {
        self.expect(block_on(self.exchange()))
    }

    #[track_caller]
    fn expect<T>(&self, outcome: Result<T, Failure>) -> T {
        match outcome {
            Ok(value) => value,
            Err(error) => panic!("{} {} failed: {error:?}", self.method, self.path),
        }
    }

    async fn exchange(&self) -> Result<Streaming, Failure> {
        let Client { address, host, headers } = &self.client;
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let stream = TokioIo::new(stream);
        let request = http::Request::builder().method(self.method.as_str());
        let request =
            headers.iter().fold(request, |it, (name, value)| it.header(name, value.as_bytes()));
        let body = match self.is_unfinished {
            true => Either::Left(Unfinished(Some(self.body.clone()))),
            false => Either::Right(Full::new(self.body.clone())),
        };
        let (response, connection) = if self.is_http2 {
            let (mut sender, connection) = http2::handshake(TokioExecutor::new(), stream).await?;
            let connection = tokio::spawn(connection);
            let request = request.uri(format!("http://{host}{}", self.path)).body(body)?;
            (sender.send_request(request).await?, connection)
        } else {
            let (mut sender, connection) = http1::handshake(stream).await?;
            let connection = tokio::spawn(connection);
            let request = request.uri(&self.path).header("host", host).body(body)?;
            (sender.send_request(request).await?, connection)
        };
        Ok(Streaming::new(response, connection.abort_handle()))
    }
}

struct Unfinished(Option<Bytes>);

impl Body for Unfinished {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.0.take().map_or(Poll::Pending, |bytes| Poll::Ready(Some(Ok(Frame::data(bytes)))))
    }
}
