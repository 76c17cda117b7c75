//! `lanthorn serve`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use lanthorn_kernel::Mode;
use lanthorn_kernel::manifest::FILE_NAME;
use lanthorn_runtime::Level;
use lanthorn_server::{Admin, CertificateFiles, Host, OperatorToken, Releases, Source};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::{print, report, with_host};
use crate::options::{HostOptions, Setup};
use crate::registry::locate;
use crate::remote;

const DEFAULT_ADDRESS: &str = "127.0.0.1:3000";

#[derive(clap::Args)]
pub struct Args {
    /// Folders with a lanthorn.toml, .wasm files, or oci:// references [default: the deployed
    /// releases, or else the current folder]
    #[arg(value_name = "APP")]
    named: Vec<PathBuf>,
    /// Makes every folder in DIR an app, which is loaded at first use
    #[arg(long, value_name = "DIR")]
    apps: Option<PathBuf>,
    /// The address for the admin API, the dashboard, /metrics and /healthz; the token is LANTHORN_TOKEN [default: none]
    #[arg(long, value_name = "ADDR")]
    admin: Option<String>,
    #[command(flatten)]
    dispatchers: Dispatchers,
    #[command(flatten)]
    host: HostOptions,
}

/// What `serve` and `dev` listen on and run.
#[derive(clap::Args)]
pub struct Dispatchers {
    /// The address for HTTP and gRPC [default: 127.0.0.1:3000]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Starts only these dispatchers: http, grpc, queue, cron
    #[arg(long, value_name = "MODES", value_delimiter = ',')]
    only: Option<Vec<Mode>>,
    /// Serves HTTPS with this certificate chain; repeat both options for more names
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Vec<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Vec<PathBuf>,
    /// Logs each request
    #[arg(long)]
    access_log: bool,
    /// Sends traces to this OpenTelemetry collector, such as http://127.0.0.1:4318
    #[arg(long, value_name = "URL")]
    otlp: Option<String>,
}

impl Dispatchers {
    /// Sets these in the host's config, and gives the address to listen on if a mode needs one.
    pub fn apply(&self, setup: &mut Setup) -> Result<Option<String>> {
        if let Some(only) = self.only.as_ref().or(setup.file.only.as_ref()) {
            if only.contains(&Mode::Console) {
                bail!("the console is not served; use `lanthorn run`");
            }
            setup.config.modes.clone_from(only);
        }
        ensure!(self.tls_cert.len() == self.tls_key.len(), "each --tls-cert needs one --tls-key");
        let pairs = self.tls_cert.iter().cloned().zip(self.tls_key.iter().cloned());
        let config = &mut setup.config;
        config.certificates.splice(..0, pairs.map(|(cert, key)| CertificateFiles::new(cert, key)));
        config.access_log |= self.access_log;
        config.otlp = self.otlp.clone().or(config.otlp.take());
        let listens = setup.config.modes.iter().any(|mode| matches!(mode, Mode::Http | Mode::Grpc));
        let address = self.listen.as_deref().or(setup.file.listen.as_deref());
        Ok(listens.then(|| address.unwrap_or(DEFAULT_ADDRESS).to_owned()))
    }
}

pub fn main(args: Args) -> Result<ExitCode> {
    let mut setup = args.host.setup(None)?;
    let folder = args.apps.or_else(|| setup.file.apps_dir.clone());
    let admin_address = args.admin.or_else(|| setup.file.admin.clone());
    let token = admin_address.as_ref().map(|_| operator_token()).transpose()?;
    let mut named = args.named;
    let in_fleet = setup.fleet.is_some();
    let awaits_deploys = in_fleet || token.is_some() && !Path::new(FILE_NAME).exists();
    if named.is_empty()
        && folder.is_none()
        && !(awaits_deploys || Releases::exist_in(&setup.config.data))
    {
        named.push(PathBuf::from("."));
    }
    let sources: Vec<Source> = match (&named[..], &folder) {
        ([only], None) => {
            let source;
            (source, setup) = args.host.setup_for(only)?;
            vec![source]
        }
        _ => named.iter().map(|app| locate(app, &setup.config.data)).collect::<Result<_>>()?,
    };
    let has_tenants = folder.is_some() || Releases::exist_in(&setup.config.data);
    setup.config.shared |= has_tenants || in_fleet || token.is_some();
    let address = args.dispatchers.apply(&mut setup)?;
    setup.config.metrics = token.is_some();
    let admin_scheme = if setup.config.admin_tls { "https" } else { "http" };
    with_host(setup, async |host| {
        // A port that is taken is reported before anything is compiled.
        let (listener, admin_listener) = (bind(address).await?, bind(admin_address).await?);
        let admin = token.map(|token| Admin::new(host, token)).transpose()?;
        let mut serving = has_tenants || sources.is_empty();
        for source in sources {
            match crate::progress::step(&format!("starting {source}"), host.start(source)).await {
                Ok(_) => serving = true,
                // One broken app does not stop the others.
                Err(error) => {
                    host.log().flush();
                    report(&error);
                }
            }
        }
        if !serving {
            return Ok(ExitCode::FAILURE);
        }
        let releases = Releases::restore(host).await?;
        if let Some(folder) = folder {
            host.add_apps_in(folder).await?;
        }
        let stop = stop_signal()?;
        announce(host, listener.as_ref())?;
        if let Some((admin, listener)) = admin.zip(admin_listener) {
            _ = print(format!("admin API on {admin_scheme}://{}\n", listener.local_addr()?));
            admin.start(releases, listener);
        }
        host.serve(listener, stop).await;
        Ok(ExitCode::SUCCESS)
    })
}

fn operator_token() -> Result<OperatorToken> {
    OperatorToken::new(&remote::token()?).context("LANTHORN_TOKEN will not do")
}

pub(super) async fn bind(address: Option<String>) -> Result<Option<TcpListener>> {
    match address {
        Some(address) => lanthorn_server::listen(&address).await.map(Some),
        None => Ok(None),
    }
}

pub(super) fn announce(host: &Host, listener: Option<&TcpListener>) -> Result<()> {
    match listener {
        Some(listener) => {
            host.log().flush();
            // Nobody need be reading.
            _ = print(format!("listening on {}://{}\n", host.scheme(), listener.local_addr()?));
        }
        None => host.log().host(Level::Info, "running jobs and schedules"),
    }
    Ok(())
}

/// Completes at SIGTERM or SIGINT. A second one ends the process without waiting for anything.
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut next = async move || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let (stop, stopped) = tokio::sync::oneshot::channel();
    tokio::spawn(async move {
        next().await;
        _ = stop.send(());
        next().await;
        std::process::exit(130);
    });
    Ok(async { _ = stopped.await })
}
