//! Lanthorn's dispatchers, tenants and administration.
//!
//! To embed the host, make a [`Host`], give it apps, and then hand it requests or serve a socket:
//!
//! ```no_run
//! use lanthorn_server::{Body, Host, HostConfig, Log, LogFormat, Peer, Request, Source};
//!
//! fn main() -> anyhow::Result<()> {
//!     lanthorn_server::isolate_compiler();
//!     tokio::runtime::Runtime::new()?.block_on(async {
//!         let host = Host::new(HostConfig::new("data".into()), Log::stderr(LogFormat::Text)?)?;
//!         host.start(Source::at("examples/hello".as_ref())?).await?;
//!
//!         let request = Request::get("http://hello.localhost/").body(Body::default())?;
//!         println!("{}", host.answer(request, Peer::default()).await.status());
//!
//!         let listener = lanthorn_server::listen("127.0.0.1:3000").await?;
//!         host.serve(Some(listener), async { _ = tokio::signal::ctrl_c().await }).await;
//!         Ok(())
//!     })
//! }
//! ```
//!
//! Ceilings, grants and secrets come from a [`ConfigFile`]. Apply it before settings of your own,
//! as it resets most of what it leaves out. To take deploys, add [`Releases`] and an [`Admin`], whose
//! metrics count requests only with [`HostConfig::metrics`].
//!
//! What this documentation shows is promised to stay. Hidden items are for the `lanthorn` command,
//! and may change in any version.

mod admin;
mod background;
mod backup;
mod bundle;
mod config;
mod data;
mod fleet;
mod grpc;
mod host;
mod http;
mod observe;
mod oci;
mod releases;
mod tenants;

pub use ::http::Request;
pub use ipnet::IpNet;
pub use lanthorn_kernel::Mode;
pub use lanthorn_kernel::manifest::Instances;
pub use lanthorn_runtime::{Level, Log, LogFormat, isolate_compiler};
pub use lanthorn_web::{Body, BodyError, Peer, Response};

pub use self::admin::{Admin, OperatorToken};
pub use self::backup::back_up;
pub use self::config::{ConfigFile, HostConfig};
pub use self::host::Host;
pub use self::http::{CertificateFiles, listen};
pub use self::releases::Releases;
pub use self::tenants::{Release, Source};
#[doc(hidden)]
pub use self::{
    bundle::Bundle,
    config::FleetFile,
    data::prepare_data,
    fleet::{FleetConfig, FleetKey, Moved, move_into_fleet},
    oci::{Image, Progress, Pulled},
};
