//! Opens connections: to checked addresses only, and only so many for one app.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::pin::Pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::{BoxFuture, select_ok};
use http::Uri;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{Connected, Connection};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use lanthorn_kernel::Error;
use lanthorn_kernel::allow::is_public;
use rustls::client::Resumption;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Body, BodyError};

/// Open connections of one app, idle ones included. A request past that waits for one.
const MAX_CONNECTIONS: usize = 64;
const MAX_IDLE_PER_ORIGIN: usize = 16;
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);
/// Of a name's addresses this many are tried, each a little after the one before.
const MAX_ADDRESSES: usize = 4;
const HEAD_START: Duration = Duration::from_millis(250);

pub(super) type Pool = Client<HttpsConnector<Dialer>, Body>;

static TLS: LazyLock<ClientConfig> = LazyLock::new(|| {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    if let Some(Ok(file)) = std::env::var_os("SSL_CERT_FILE").map(CertificateDer::pem_file_iter) {
        roots.add_parsable_certificates(file.flatten());
    }
    ClientConfig::builder_with_provider(Arc::new(lanthorn_store::tls_provider()))
        .with_safe_default_protocol_versions()
        .expect("ring supports the default protocol versions")
        .with_root_certificates(roots)
        .with_no_client_auth()
});

pub(super) fn pool(allow_private: bool) -> Pool {
    let mut tls = TLS.clone();
    // Shared tickets would let a server link one tenant's requests to another's.
    tls.resumption = Resumption::in_memory_sessions(32);
    let dialer = Dialer { allow_private, slots: Arc::new(Semaphore::new(MAX_CONNECTIONS)) };
    let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
    Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(MAX_IDLE_PER_ORIGIN)
        .build(connector.enable_http1().wrap_connector(dialer))
}

#[derive(Clone)]
pub(super) struct Dialer {
    allow_private: bool,
    slots: Arc<Semaphore>,
}

impl Dialer {
    async fn dial(self, uri: Uri) -> Result<Socket, BodyError> {
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let port =
            uri.port_u16().unwrap_or(if uri.scheme_str() == Some("https") { 443 } else { 80 });
        let slot = self.slots.acquire_owned().await?;
        // The slot goes along, because a lookup holds its thread even if the request is dropped.
        let name = host.clone();
        let (found, slot) =
            tokio::task::spawn_blocking(move || ((name, port).to_socket_addrs(), slot)).await?;
        let addresses: Vec<SocketAddr> =
            found?.filter(|address| self.allow_private || is_public(address.ip())).collect();
        if addresses.is_empty() {
            return Err(Error::denied(format!(
                "{host} is a private or loopback address; the operator can allow that with \
                 --allow-private"
            ))
            .into());
        }
        let attempts = (0..).zip(spread(addresses)).map(|(turn, address)| {
            Box::pin(async move {
                if turn > 0 {
                    tokio::time::sleep(HEAD_START * turn).await;
                }
                TcpStream::connect(address).await
            })
        });
        let (stream, _) = select_ok(attempts).await?;
        stream.set_nodelay(true)?;
        Ok(Socket { stream: TokioIo::new(stream), _slot: slot })
    }
}

/// The addresses to try, with the other family second in case the first one has no route.
fn spread(mut addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    if let Some(other) = addresses.iter().position(|a| a.is_ipv4() != addresses[0].is_ipv4()) {
        addresses.swap(1, other);
    }
    addresses.truncate(MAX_ADDRESSES);
    addresses
}

impl tower_service::Service<Uri> for Dialer {
    type Response = Socket;
    type Error = BodyError;
    type Future = BoxFuture<'static, Result<Socket, BodyError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BodyError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        // The pool finishes a dial in the background when its request finds an idle connection
        // first. This keeps such dials from queueing for ever.
        let dialing = tokio::time::timeout(Duration::from_secs(60), self.clone().dial(uri));
        Box::pin(async { dialing.await? })
    }
}

/// A connection, and its place among the app's.
pub(super) struct Socket {
    stream: TokioIo<TcpStream>,
    _slot: OwnedSemaphorePermit,
}

impl Connection for Socket {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

impl hyper::rt::Read for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: hyper::rt::ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl hyper::rt::Write for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
