//! Tenants that do not trust each other. Each test ends by checking that the neighbour still answers.

mod clients;
mod files;
mod grants;
mod limits;
mod loading;
mod routing;

use std::ops::Deref;
use std::path::Path;

use lanthorn_tests::{Client, Folder, Server, built, lanthorn, probe};

fn manifest(name: &str, more: &str) -> String {
    format!("[app]\nname = \"{name}\"\n{more}\n")
}

/// A folder for `--apps` with the probe as `neighbour`, and this app as `tenant`.
fn apps(app: impl AsRef<Path>, more: &str) -> Folder {
    Folder::empty().with_app("neighbour", probe(), &manifest("neighbour", "")).with_app(
        "tenant",
        app,
        &manifest("tenant", more),
    )
}

fn hostile(more: &str) -> Folder {
    apps(built("tests/apps/hostile"), more)
}

/// A host with a tenant and its neighbour.
struct Pair {
    server: Server,
    tenant: Client,
}

impl Pair {
    fn new(apps: Folder) -> Self {
        Self::with_config(apps, "")
    }

    fn with_config(apps: Folder, config: &str) -> Self {
        let apps = apps.with(".config.toml", config);
        let command = lanthorn("serve").arg("--config").arg(apps.join(".config.toml"));
        let server = command.arg("--apps").folder(apps).env("OF_THE_HOST", "private").serve();
        Self { tenant: server.app("tenant"), server }
    }

    fn check_neighbour(&self) {
        assert_eq!(self.server.app("neighbour").get("/hello").ok(), "Hello, World!");
    }
}

impl Deref for Pair {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.check_neighbour();
        }
    }
}
