//! What a Postgres URL says.

use std::net::IpAddr;
use std::sync::Arc;

use lanthorn_kernel::{Error, Result};
use percent_encoding::percent_decode_str;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use url::Url;

/// Three nodes then stay within the 100 connections that a server allows by default.
const POOL_SIZE: usize = 24;

pub struct Address {
    pub host: String,
    pub port: u16,
    pub login: Login,
    pub tls: Option<Arc<ClientConfig>>,
    pub pool_size: usize,
}

#[derive(Clone, PartialEq)]
pub struct Login {
    pub role: String,
    pub password: String,
    pub database: String,
}

/// The message never quotes the URL, which holds a password.
fn malformed(why: &str) -> Error {
    Error::invalid(format!("the app's Postgres URL {why}"))
}

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        let shape = || malformed("is malformed; write `postgres://user:password@host/database`");
        let url = Url::parse(url).map_err(|_| shape())?;
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let host = url.host_str().ok_or_else(shape)?.trim_matches(['[', ']']).to_owned();
        let role = Some(decoded(url.username())).filter(|it| !it.is_empty()).ok_or_else(shape)?;
        let database = match url.path().trim_start_matches('/') {
            "" => role.clone(),
            name => decoded(name),
        };
        let is_local = host == "localhost" || host.parse().is_ok_and(|it: IpAddr| it.is_loopback());
        let (mut secure, mut ca, mut pool_size) = (None, None, POOL_SIZE);
        for (name, value) in url.query_pairs() {
            match (&*name, &*value) {
                ("sslmode", "disable") => secure = Some(false),
                ("sslmode", "require" | "verify-full") => secure = Some(true),
                ("sslrootcert", path) => ca = Some(path.to_owned()),
                ("pool_size", size) if let Ok(size @ 1..=10_000) = size.parse() => pool_size = size,
                _ => {
                    return Err(malformed(
                        "has an unknown option; it takes `sslmode=disable`, `sslmode=verify-full`, `sslrootcert=FILE` and `pool_size=N`",
                    ));
                }
            }
        }
        let tls = secure.unwrap_or(!is_local || ca.is_some()).then(|| tls(ca)).transpose()?;
        let login = Login { role, password: decoded(url.password().unwrap_or_default()), database };
        Ok(Self { host, port: url.port().unwrap_or(5432), login, tls, pool_size })
    }

    pub fn server(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }
}

fn tls(ca: Option<String>) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    match ca {
        Some(path) => {
            let file = CertificateDer::pem_file_iter(path).into_iter().flatten();
            roots.add_parsable_certificates(file.map_while(Result::ok));
        }
        None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
    }
    if roots.is_empty() {
        return Err(malformed(
            "has an `sslrootcert` that is not a readable file of PEM certificates",
        ));
    }
    let config = ClientConfig::builder_with_provider(crate::tls_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::unavailable(format!("cannot set TLS up: {error}")))?;
    Ok(Arc::new(config.with_root_certificates(roots).with_no_client_auth()))
}
