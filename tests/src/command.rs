//! Command lines, of `lanthorn` and of the other programs that tests need.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::time::Duration;

use crate::{Folder, Output, PATIENCE, Process, Server, binary};

/// The commands that start a host, and so would write into the app's folder if left alone.
const WITH_DATA: [&str; 6] = ["serve", "dev", "run", "call", "check", "inspect"];

/// A `lanthorn` command. One that starts a host gets a [`Folder::data`] of its own.
pub fn lanthorn(subcommand: &str) -> Command {
    let mut command = Command::new(binary()).arg(subcommand);
    command.inner.env_remove("LANTHORN_TOKEN");
    command.data = WITH_DATA.contains(&subcommand).then(Folder::data);
    command
}

/// A command line that has not been run yet.
pub struct Command {
    inner: std::process::Command,
    args: Vec<OsString>,
    data: Option<Folder>,
    kept: Vec<Folder>,
    input: Vec<u8>,
    patience: Duration,
}

impl Command {
    /// A command of any program.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        Self {
            inner: std::process::Command::new(program),
            args: Vec::new(),
            data: None,
            kept: Vec::new(),
            input: Vec::new(),
            patience: PATIENCE,
        }
    }

    /// Adds an argument.
    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// Adds a folder as an argument, and keeps it for as long as the process.
    pub fn folder(mut self, folder: Folder) -> Self {
        self.kept.push(folder.clone());
        self.arg(folder)
    }

    /// Passes a file with these settings as `--config`.
    pub fn config(mut self, settings: &str) -> Self {
        let folder = Folder::empty().with("host.toml", settings);
        self.kept.push(folder.clone());
        self.arg("--config").arg(folder.join("host.toml"))
    }

    /// Sets a variable of the process. An app sees it only with `--env`.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.inner.env(name, value);
        self
    }

    /// Sets the current folder.
    pub fn current_dir(mut self, folder: impl AsRef<Path>) -> Self {
        self.inner.current_dir(folder);
        self
    }

    /// Sets standard input, which is otherwise empty.
    pub fn stdin(mut self, input: impl Into<Vec<u8>>) -> Self {
        self.input = input.into();
        self
    }

    /// Passes this folder as `--data`: to restart a host, or to run two on the same data.
    pub fn data(mut self, folder: &Folder) -> Self {
        self.data = Some(folder.clone());
        self
    }

    /// Passes no `--data`, so that the default or the config file decides.
    pub fn without_data(mut self) -> Self {
        self.data = None;
        self
    }

    /// Replaces [`PATIENCE`] for each wait on the process.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    /// Runs the command to its end.
    #[track_caller]
    pub fn run(self) -> Output {
        self.spawn().wait()
    }

    /// Starts the command.
    #[track_caller]
    pub fn spawn(mut self) -> Process {
        if let Some(data) = &self.data {
            let end = self.args.iter().position(|arg| arg == "--").unwrap_or(self.args.len());
            self.args.splice(end..end, ["--data".into(), data.into()]);
        }
        self.inner.args(self.args);
        Process::start(self.inner, self.input, self.patience, self.data, self.kept)
    }

    /// Starts `serve` or `dev`, on a free port unless `--listen` is given, and waits until it listens.
    #[track_caller]
    pub fn serve(mut self) -> Server {
        if !self.args.iter().any(|arg| arg == "--listen") {
            self = self.args(["--listen", "127.0.0.1:0"]);
        }
        Server::of(self.spawn())
    }
}
