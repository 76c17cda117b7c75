//! The connection to NATS. It is made in the background, and made again whenever it breaks.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_nats::ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
use async_nats::connection::State;
use async_nats::{Client, ConnectOptions, ServerAddr, jetstream};
use lanthorn_kernel::{Error, Result};
use percent_encoding::percent_decode_str;

/// The client gives a silent server up after three of these.
const PING_EVERY: Duration = Duration::from_secs(2);

/// The default `max_payload` of a server. Any value fits in one such message.
pub(super) const MESSAGE: usize = 1 << 20;

/// How to reach NATS.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct NatsOptions {
    /// One or more URLs, with commas between. `tls://` insists on TLS. The first may hold
    /// `user:password@` or `token@`.
    pub urls: String,
    /// A `.creds` file, or a file that holds only an NKey seed.
    pub credentials: Option<PathBuf>,
    /// The authorities to trust in place of the system's, as PEM. It turns TLS on.
    pub ca: Option<PathBuf>,
    /// A client certificate and its key, as PEM. It turns TLS on.
    pub identity: Option<(PathBuf, PathBuf)>,
}

#[derive(Clone)]
pub(super) struct Link {
    pub client: Client,
    pub context: jetstream::Context,
    options: Arc<NatsOptions>,
    servers: Arc<[ServerAddr]>,
}

impl Link {
    /// Fails only where the options are at fault.
    pub async fn open(options: &NatsOptions) -> Result<Self> {
        let servers: Result<Vec<ServerAddr>, _> =
            options.urls.split(',').map(|url| url.trim().parse()).collect();
        let servers = servers.map_err(|_| {
            Error::invalid(
                "the NATS URL is malformed; write `nats://HOST:4222` or `tls://HOST:4222`",
            )
        })?;
        // The client builds its TLS settings from the process's default.
        _ = crate::tls_provider().install_default();
        let client = secured(options, &servers[0])?
            .name("lanthorn")
            .retry_on_initial_connect()
            .ping_interval(PING_EVERY)
            .reconnect_delay_callback(|tries| Duration::from_millis(tries.min(20) as u64 * 50))
            .connect(&servers[..])
            .await
            .map_err(|error| Error::invalid(format!("cannot use the NATS settings: {error}")))?;
        let (options, servers) = (Arc::new(options.clone()), servers.into());
        Ok(Self { context: jetstream::new(client.clone()), client, options, servers })
    }

    pub fn is_up(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// A number that changes with each new connection.
    pub fn generation(&self) -> u64 {
        self.client.statistics().connects.load(Relaxed)
    }

    /// Why there is no connection, for the operator. The client keeps the causes of its own
    /// attempts to itself, so this makes one more.
    pub async fn diagnose(&self) -> Error {
        let attempt = match secured(&self.options, &self.servers[0]) {
            Ok(options) => tokio::time::timeout(PING_EVERY, options.connect(&self.servers[..])),
            Err(error) => return error,
        };
        let Ok(Err(error)) = attempt.await else {
            return Error::unavailable("cannot connect to NATS: it does not answer in time");
        };
        let why = format!("cannot connect to NATS: {error}");
        // A handshake that fails is reported as I/O.
        match matches!(error.kind(), Authentication | AuthorizationViolation | Tls)
            || why.contains("ertificate")
        {
            true => Error::denied(format!("{why}; check the credentials and certificates")),
            false => Error::unavailable(why),
        }
    }

    /// How many copies of a stream the cluster is large enough for.
    pub fn replicas(&self) -> usize {
        match self.client.try_server_info().unwrap_or_default() {
            server if server.cluster.is_none() => 1,
            server if server.connect_urls.len() >= 5 => 5,
            // A cluster need not advertise its servers, so fewer than three proves nothing.
            _ => 3,
        }
    }

    /// Refuses a server that could not hold all that the stores accept.
    pub fn check_server(&self) -> Result<()> {
        let Some(server) = self.client.try_server_info() else { return Ok(()) };
        if !self.client.is_server_compatible(2, 11, 0) {
            return Err(Error::invalid("the NATS server is older than 2.11; upgrade it"));
        }
        if server.max_payload < MESSAGE {
            return Err(Error::invalid(format!(
                "the NATS server takes messages of only {} bytes; set its `max_payload` to 1MB or more",
                server.max_payload
            )));
        }
        Ok(())
    }
}

fn secured(options: &NatsOptions, first: &ServerAddr) -> Result<ConnectOptions> {
    let read = |path: &PathBuf| {
        std::fs::read_to_string(path)
            .map_err(|error| Error::invalid(format!("cannot read {}: {error}", path.display())))
    };
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut connect = match (first.username(), first.password()) {
        (Some(user), Some(password)) => {
            ConnectOptions::with_user_and_password(decoded(user), decoded(password))
        }
        (Some(token), None) => ConnectOptions::with_token(decoded(token)),
        (None, _) => ConnectOptions::new(),
    };
    if let Some(path) = &options.credentials {
        connect = match read(path)?.trim() {
            seed if seed.starts_with("SU") => connect.nkey(seed.to_owned()),
            text => connect.credentials(text).map_err(|_| {
                let path = path.display();
                Error::invalid(format!("{path} is neither a NATS .creds file nor an NKey seed"))
            })?,
        };
    }
    if let Some(ca) = &options.ca {
        read(ca)?;
        connect = connect.add_root_certificates(ca.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = &options.identity {
        read(certificate).and(read(key))?;
        connect =
            connect.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
    }
    Ok(connect)
}
