//! Apps in OCI registries.

mod layout;
mod pull;
mod push;
mod sign_in;

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use docker_credential::{CredentialRetrievalError, DockerCredential};
use oci_client::client::{ClientConfig, ClientProtocol};
use oci_client::errors::{OciDistributionError, OciErrorCode};
use oci_client::secrets::RegistryAuth;
use oci_client::{Client, Reference};

pub use self::pull::Pulled;

const SCHEME: &str = "oci://";
const USER: &str = "LANTHORN_REGISTRY_USER";
const PASSWORD: &str = "LANTHORN_REGISTRY_PASSWORD";
const USER_AGENT: &str = concat!("lanthorn/", env!("CARGO_PKG_VERSION"));
const NO_HTTPS: &str = "cannot set up HTTPS; install the system's CA certificates";
const CONNECT_TIME: Duration = Duration::from_secs(10);
const READ_TIME: Duration = Duration::from_secs(30);

/// Told how many bytes have been moved, and how many there are in all.
pub type Progress = std::sync::Arc<dyn Fn(u64, u64) + Send + Sync>;

/// An app in a registry: `oci://REGISTRY/NAME`, with a `:TAG` or an `@DIGEST`.
///
/// A registry on loopback is reached by HTTP, and any other by HTTPS. Credentials come from
/// `LANTHORN_REGISTRY_USER` and `LANTHORN_REGISTRY_PASSWORD`, or else from Docker's config.
#[derive(Debug, Clone)]
pub struct Image(Reference);

impl FromStr for Image {
    type Err = anyhow::Error;

    /// An error never quotes the text, in case a password was written into it.
    fn from_str(text: &str) -> Result<Self> {
        const FORM: &str = "write a reference in lower case as oci://REGISTRY/NAME:TAG, such as oci://ghcr.io/acme/blog:1.0";
        let rest = text.strip_prefix(SCHEME).context(FORM)?;
        let reference: Reference = rest.parse().ok().context(FORM)?;
        // Docker's own rules would take a reference with no registry to Docker Hub.
        match rest.split_once('/') {
            Some((registry, _)) if registry.contains(['.', ':']) || registry == "localhost" => {
                Ok(Self(reference))
            }
            _ => bail!(FORM),
        }
    }
}

impl fmt::Display for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEME}{}", self.0.whole())
    }
}

impl Image {
    /// Whether text is meant as a reference, and not as a path.
    pub fn is_meant(text: &str) -> bool {
        text.starts_with(SCHEME)
    }

    fn is_local(&self) -> bool {
        let registry = self.0.registry();
        let host = registry.rsplit_once(':').map_or(registry, |(host, _)| host);
        host == "localhost" || host.parse().is_ok_and(|it: IpAddr| it.is_loopback())
    }

    /// The HTTP client counts the time of an upload as time without an answer, so `patient` is for those.
    fn client(&self, patient: bool) -> Result<Client> {
        _ = lanthorn_store::tls_provider().install_default();
        let config = ClientConfig {
            protocol: if self.is_local() { ClientProtocol::Http } else { ClientProtocol::Https },
            use_monolithic_push: true,
            connect_timeout: Some(CONNECT_TIME),
            read_timeout: Some(if patient { READ_TIME * 120 } else { READ_TIME }),
            user_agent: USER_AGENT,
            ..ClientConfig::default()
        };
        config.try_into().context(NO_HTTPS)
    }

    fn credentials(&self) -> Result<RegistryAuth> {
        match (std::env::var(USER), std::env::var(PASSWORD)) {
            (Ok(user), Ok(password)) => return Ok(RegistryAuth::Basic(user, password)),
            (Err(_), Err(_)) => {}
            _ => bail!("set both {USER} and {PASSWORD}, or neither"),
        }
        let server = match self.0.registry() {
            "docker.io" => "https://index.docker.io/v1/",
            registry => registry,
        };
        Ok(match docker_credential::get_credential(server) {
            Ok(DockerCredential::UsernamePassword(user, password)) => {
                RegistryAuth::Basic(user, password)
            }
            Err(CredentialRetrievalError::CredentialDecodingError) => {
                bail!("Docker's credentials for {server} are damaged; run `docker login {server}`")
            }
            // A registry that needs more says so.
            _ => RegistryAuth::Anonymous,
        })
    }

    /// Adds the next step to a registry's error.
    fn explain(&self, error: OciDistributionError) -> anyhow::Error {
        use OciDistributionError as Oci;
        use OciErrorCode::{Denied, ManifestUnknown, NameUnknown, Toomanyrequests, Unauthorized};
        let registry = self.0.registry();
        let listed = match &error {
            Oci::RegistryError { envelope, .. } => &envelope.errors[..],
            _ => &[],
        };
        let has = |wanted: &[OciErrorCode]| listed.iter().any(|it| wanted.contains(&it.code));
        let status = match &error {
            Oci::ServerError { code, .. } => Some(*code),
            Oci::RequestError(error) => error.status().map(|status| status.as_u16()),
            Oci::AuthenticationFailure(_) | Oci::UnauthorizedError { .. } => Some(401),
            _ => None,
        };
        if matches!(status, Some(401 | 403)) || has(&[Denied, Unauthorized]) {
            anyhow!(self.refusal())
        } else if status == Some(404) || has(&[ManifestUnknown, NameUnknown]) {
            anyhow!("{registry} does not have it; check the name and the tag")
        } else if matches!(status, Some(429 | 500..))
            || has(&[Toomanyrequests])
            || matches!(error, Oci::RequestError(_))
        {
            anyhow::Error::new(error).context(self.unreachable())
        } else {
            error.into()
        }
    }

    fn refusal(&self) -> String {
        let registry = self.0.registry();
        format!("{registry} refuses access; set {USER} and {PASSWORD}, or run `docker login`")
    }

    fn unreachable(&self) -> Unreachable {
        Unreachable(self.0.registry().to_owned())
    }
}

/// The registry has given no verdict, so a copy from before may stand in.
#[derive(Debug, thiserror::Error)]
#[error("cannot reach {0}; check the address and the network")]
struct Unreachable(String);
