//! The sizes that every back end accepts, so that an app can move from one to another.

use lanthorn_kernel::{Error, Result};

/// The most bytes in a key, a session's id, or the name of a job or schedule.
pub const MAX_KEY: usize = 256;

/// The most bytes in a value, a session's data or a job's payload.
pub const MAX_VALUE: usize = 512 << 10;

/// The most keys or dead letters in one listing.
pub(crate) const MAX_PAGE: u32 = 1000;

/// The most workers of an app, and the most schedules.
pub(crate) const MAX_WORKERS: usize = 256;

/// The most bytes in one SQL statement.
pub(crate) const MAX_STATEMENT: usize = 256 << 10;

/// The most bytes in one SQL value.
pub(crate) const MAX_CELL: usize = 8 << 20;

/// The most bytes in a query's result or a listing of dead letters.
pub(crate) const MAX_RESULT: usize = 16 << 20;

/// The most bytes kept of a job's error.
pub(crate) const MAX_ERROR: usize = 2048;

/// Checks a key or a name, which an error calls `what`.
pub(crate) fn key(what: &str, key: &str) -> Result<()> {
    if key.is_empty() {
        return Err(Error::invalid(format!("a {what} cannot be empty")));
    }
    size(what, key.len(), MAX_KEY)
}

/// Checks what a listing of keys asks for. Returns the key that it starts after, and its size.
pub(crate) fn page<'a>(
    prefix: &str,
    cursor: Option<&'a str>,
    limit: u32,
) -> Result<(&'a str, u32)> {
    let cursor = cursor.unwrap_or_default();
    size("prefix or cursor", prefix.len().max(cursor.len()), MAX_KEY)?;
    Ok((cursor, limit.clamp(1, MAX_PAGE)))
}

/// Checks a value or a payload.
pub(crate) fn value(what: &str, value: &[u8]) -> Result<()> {
    size(what, value.len(), MAX_VALUE)
}

pub(crate) fn size(what: &str, bytes: usize, most: usize) -> Result<()> {
    if bytes > most {
        return Err(Error::limit(format!(
            "a {what} of {bytes} bytes is over the limit of {most}; make it smaller"
        )));
    }
    Ok(())
}
