//! The state of the running unit of work, and ending it early.

use crate::host::kernel::{self as host, Verdict};
use crate::{Error, ErrorKind, Mode, Result, Status, exports, pipeline};
use serde_json::Value;

/// The decoded path, with one leading slash, no trailing slash and no query.
/// Elsewhere it is `__cli__`, `__queue__`, `__cron__` or `__boot__`.
pub fn get_uri() -> String {
    host::get_uri()
}

/// Whether the URI is one of these paths or lies below one.
pub fn is_uri_prefix(prefixes: &[&str]) -> bool {
    host::is_uri_prefix(&crate::owned(prefixes))
}

/// Ends the unit of work with an error page. Write `terminate(429, "slow down")?`: it unwinds,
/// or carries on where `on_terminate` refuses.
pub fn terminate(status: impl Status, message: &str) -> Result<()> {
    terminate_with(status, message, None, None)
}

/// [`terminate`], with a title for the page and with `info` for the two termination hooks.
pub fn terminate_with(
    status: impl Status,
    message: &str,
    title: Option<&str>,
    info: Option<Value>,
) -> Result<()> {
    let status = status.code();
    let ended =
        match host::terminate(status, message, title, info.map(|info| info.to_string()).as_deref())
        {
            Verdict::Ask(termination) => {
                let allowed = exports::allows(termination);
                host::confirm_termination(allowed);
                allowed
            }
            Verdict::Ended => true,
            Verdict::Ignored => false,
        };
    if !ended {
        return Ok(());
    }
    pipeline::note_termination();
    Err(Error::of(ErrorKind::Ended, Some(status), message.to_owned()))
}

/// The host's kernel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kernel;

impl Kernel {
    /// The host's version.
    pub fn version(&self) -> String {
        host::version()
    }

    /// What this instance was booted to serve.
    pub fn mode(&self) -> Mode {
        host::get_mode()
    }

    /// Whether the `booted` stage has begun.
    pub fn is_booted(&self) -> bool {
        host::is_booted()
    }
}

impl crate::App {
    /// Runs a hook by name, such as `on-start`. `argument` is a string or an object with the
    /// hook's fields; what it leaves out is taken from the running unit of work.
    pub fn trigger(&self, hook: &str, argument: Option<Value>) -> Result<()> {
        let argument = argument.map(|argument| argument.to_string());
        self.hook(host::trigger(hook, argument.as_deref())?).map(drop)
    }
}
