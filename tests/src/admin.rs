//! A host with an admin API.

use std::ops::Deref;
use std::path::Path;

use crate::{Client, Command, Folder, Server, lanthorn};

/// A running `serve --admin`. It has the methods of its [`Server`] too.
pub struct Managed {
    server: Server,
    admin: Client,
}

impl Managed {
    /// The operator's token.
    pub const TOKEN: &str = "the-token-of-the-operator";

    /// Starts a host on this data, with no app of its own.
    #[track_caller]
    pub fn on(data: &Folder) -> Self {
        Self::start(lanthorn("serve").data(data))
    }

    /// Starts a `serve` command, with its admin API on a free port.
    #[track_caller]
    pub fn start(serve: Command) -> Self {
        let server =
            serve.args(["--admin", "127.0.0.1:0"]).env("LANTHORN_TOKEN", Self::TOKEN).serve();
        let line = server.wait_for_stdout("admin API on ");
        let address = line.split_once("://").and_then(|(_, address)| address.parse().ok());
        Self { admin: Client::new(address.expect("an address")), server }
    }

    /// A client of the admin API that sends no token.
    pub fn stranger(&self) -> Client {
        self.admin.clone()
    }

    /// A client of the admin API that sends this token.
    pub fn api_as(&self, token: &str) -> Client {
        self.stranger().with_header("Authorization", &format!("Bearer {token}"))
    }

    /// A client of the admin API that sends the operator's token.
    pub fn api(&self) -> Client {
        self.api_as(Self::TOKEN)
    }

    /// The bytes of the node's memory that an app holds, by the metrics, which leave a zero out.
    #[track_caller]
    pub fn memory_of(&self, app: &str) -> u64 {
        let (metrics, series) =
            (self.api().get("/metrics").ok(), format!("lanthorn_memory_bytes{{app=\"{app}\"}} "));
        let value = metrics.lines().find_map(|line| line.strip_prefix(&series)?.parse().ok());
        value.map_or(0, |bytes: f64| bytes as u64)
    }

    /// The operator's command for this host, such as `rollback shop`, split at its spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        lanthorn(words.next().expect("a command"))
            .args(words)
            .args(["--admin", &format!("http://{}", self.admin.address())])
            .env("LANTHORN_TOKEN", Self::TOKEN)
    }

    /// Deploys an app, asserts that this succeeds, and gives what the command printed.
    #[track_caller]
    pub fn deploy(&self, app: impl AsRef<Path>) -> String {
        self.command("deploy").arg(app.as_ref()).run().ok()
    }
}

impl Deref for Managed {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}
