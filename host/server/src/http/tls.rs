//! Certificates: chosen by the name that a client asks for, and read again when their files change.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use arc_swap::ArcSwap;
use lanthorn_runtime::{Level, Log};
use lanthorn_store::tls_provider;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::{ClientHello, ParsedCertificate, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use serde::Deserialize;
use tokio_rustls::TlsAcceptor;

const RELOAD: Duration = Duration::from_secs(1);

/// A certificate chain and its private key, each in a PEM file.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CertificateFiles {
    /// The certificate, followed by those that vouch for it.
    pub cert: PathBuf,
    /// Its key.
    pub key: PathBuf,
}

type Contents = [Vec<u8>; 2];

impl CertificateFiles {
    /// Names the two files, and reads neither.
    pub fn new(cert: PathBuf, key: PathBuf) -> Self {
        Self { cert, key }
    }

    fn read(&self) -> Result<Contents> {
        let read = |path: &Path| {
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
        };
        Ok([read(&self.cert)?, read(&self.key)?])
    }

    fn parse(&self, [cert, key]: &Contents) -> Result<Arc<CertifiedKey>> {
        let (cert_file, key_file) = (self.cert.display(), self.key.display());
        let text = |bytes| lanthorn_kernel::text::decode("the file", bytes).unwrap_or_default();
        let chain = CertificateDer::pem_slice_iter(text(cert).as_bytes()).collect::<Result<_, _>>();
        let chain: Vec<_> = chain.unwrap_or_default();
        ensure!(
            chain.first().is_some_and(|leaf| ParsedCertificate::try_from(leaf).is_ok()),
            "{cert_file} is not a whole certificate in PEM form"
        );
        let key = PrivateKeyDer::from_pem_slice(text(key).as_bytes()).ok();
        let key =
            key.with_context(|| format!("{key_file} is not an unencrypted key in PEM form"))?;
        let pair = CertifiedKey::from_der(chain, key, &tls_provider());
        Ok(Arc::new(
            pair.with_context(|| format!("{key_file} is not a usable key of {cert_file}"))?,
        ))
    }
}

#[derive(Debug)]
struct Certificates(Vec<(CertificateFiles, ArcSwap<CertifiedKey>)>);

impl ResolvesServerCert for Certificates {
    /// The first that is valid for the name, or else the first of all.
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name().and_then(|name| ServerName::try_from(name).ok());
        let fits = |pair: &Arc<CertifiedKey>| {
            let leaf = ParsedCertificate::try_from(&pair.cert[0]).ok().zip(name.as_ref());
            leaf.is_some_and(|(leaf, name)| rustls::client::verify_server_name(&leaf, name).is_ok())
        };
        let mut pairs = self.0.iter().map(|(_, pair)| pair.load_full());
        pairs.clone().find(fits).or_else(|| pairs.next())
    }
}

pub(crate) struct Tls {
    certificates: Arc<Certificates>,
    config: ServerConfig,
}

impl Tls {
    /// Gives nothing for no files. This blocks.
    pub fn load(files: &[CertificateFiles]) -> Result<Option<Self>> {
        if files.is_empty() {
            return Ok(None);
        }
        let load =
            |files: &CertificateFiles| Ok((files.clone(), files.parse(&files.read()?)?.into()));
        let certificates = Arc::new(Certificates(files.iter().map(load).collect::<Result<_>>()?));
        let config = ServerConfig::builder_with_provider(Arc::new(tls_provider()))
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(certificates.clone());
        Ok(Some(Self { certificates, config }))
    }

    /// `protocols` are offered by ALPN, the preferred one first.
    pub fn acceptor(&self, protocols: &[&str]) -> TlsAcceptor {
        let mut config = self.config.clone();
        config.alpn_protocols = protocols.iter().map(|name| name.as_bytes().to_vec()).collect();
        Arc::new(config).into()
    }

    /// Follows the files for ever. Contents are compared, so that a swapped link counts too.
    pub async fn reload(&self, log: &Log) {
        let mut last = vec![None; self.certificates.0.len()];
        loop {
            let certificates = self.certificates.clone();
            let read_all = move || -> Vec<_> {
                let read = |files: &CertificateFiles| files.read().map_err(|it| format!("{it:#}"));
                certificates.0.iter().map(|(files, _)| read(files)).collect()
            };
            let now = tokio::task::spawn_blocking(read_all).await.unwrap_or_default();
            for (((files, pair), now), last) in self.certificates.0.iter().zip(now).zip(&mut last) {
                if last.replace(now.clone()).as_ref() == Some(&now) {
                    continue;
                }
                match now.map_err(anyhow::Error::msg).and_then(|contents| files.parse(&contents)) {
                    Ok(new) if new.cert == pair.load().cert => {}
                    Ok(new) => {
                        pair.store(new);
                        log.host(Level::Info, &format!("reloaded {}", files.cert.display()));
                    }
                    Err(error) => {
                        log.host(Level::Error, &format!("the old certificate is kept: {error:#}"));
                    }
                }
            }
            tokio::time::sleep(RELOAD).await;
        }
    }
}
