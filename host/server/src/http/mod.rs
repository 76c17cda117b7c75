//! The HTTP dispatcher: HTTP/1.1 and HTTP/2 on one port.

mod batching;
mod connection;
mod forwarded;
mod front;
mod head;
mod socket;
mod tls;
mod watchdog;

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use lanthorn_runtime::Level;
use tokio::net::{TcpListener, TcpSocket};

use self::connection::Connections;
pub use self::tls::CertificateFiles;
pub(crate) use self::tls::Tls;
use crate::Host;

const BACKLOG: u32 = 4096;
/// The pause after a failed accept, which is mostly for want of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Binds an address such as `127.0.0.1:3000`. Connections queue there until it is served.
pub async fn listen(address: &str) -> Result<TcpListener> {
    let unreadable = || {
        format!("cannot listen on `{address}`; write an address and a port, such as 127.0.0.1:3000")
    };
    let resolved = tokio::net::lookup_host(address).await.with_context(unreadable)?;
    let resolved = resolved.min_by_key(|address| address.is_ipv6()).with_context(unreadable)?;
    let socket = if resolved.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(resolved).and_then(|()| socket.listen(BACKLOG)).map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => {
            anyhow!("cannot listen on {address}: the address is already in use; stop what uses it, or choose another port")
        }
        _ => anyhow!("cannot listen on {address}: {error}; choose another address"),
    })
}

/// Accepts connections until the host stops, and then waits for their requests.
pub(crate) async fn serve(host: Arc<Host>, listener: TcpListener) {
    let connections = Connections::new(host.clone());
    let accept = async {
        loop {
            let place = connections.wait_for_place().await;
            match listener.accept().await {
                Ok((stream, peer)) => connections.spawn(stream, peer, place),
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    host.log().host(Level::Warn, &format!("cannot accept a connection: {error}"));
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    };
    tokio::select! {
        () = accept => {}
        () = connections.patrol() => {}
        () = host.stopping.cancelled() => {}
    }
    drop(listener);
    connections.close_all().await;
}
