//! What a bucket holds under one key, and how that is written in a message.

use std::time::Duration;

use async_nats::HeaderMap;
use bytes::Bytes;
use lanthorn_kernel::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::link::MESSAGE;
use crate::{clock, limits};

const OPERATION: &str = "KV-Operation";
/// The server's own expiry counts whole seconds, so it only reclaims the room.
const EXPIRES: &str = "Lanthorn-Expires";

/// For how long watchers can learn of a deletion.
const TOMBSTONE: Duration = Duration::from_secs(60);
/// The server counts in nanoseconds, which overflow not long past this many seconds.
const MAX_TTL: i64 = 100 * 365 * 86_400;

/// The most bytes in a record, which leaves room in a message for its headers.
const MAX_RECORD: usize = MESSAGE - 1024;

/// A key at one revision.
pub struct Entry {
    /// The key.
    pub key: String,
    /// What a conditional write must name. Zero if the bucket has no trace of the key.
    pub revision: u64,
    /// Nothing if the key is absent, deleted or expired.
    pub value: Option<Bytes>,
    pub(super) expires: Option<i64>,
    /// The size of the value, even where a watch has left the value out.
    pub(super) size: usize,
}

impl Entry {
    pub(super) fn absent(key: &str) -> Self {
        Self { key: key.to_owned(), revision: 0, value: None, expires: None, size: 0 }
    }

    pub(super) fn read<'a>(
        key: &str,
        revision: u64,
        header: impl Fn(&str) -> Option<&'a str>,
        value: Bytes,
    ) -> Self {
        let expires = header(EXPIRES).and_then(|time| time.parse().ok());
        if header(OPERATION).is_some() || expires.is_some_and(|time| time <= clock::now()) {
            return Self { revision, ..Self::absent(key) };
        }
        let size = header("Nats-Msg-Size").and_then(|it| it.parse().ok()).unwrap_or(value.len());
        Self { key: key.to_owned(), revision, value: Some(value), expires, size }
    }

    /// The value, read as JSON.
    pub fn json<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        self.value.as_deref().map(super::decode).transpose()
    }
}

/// A change to one key.
pub struct Write {
    value: Option<Bytes>,
    expires: Option<i64>,
}

impl Write {
    /// Stores bytes.
    pub fn bytes(value: impl Into<Bytes>) -> Self {
        Self { value: Some(value.into()), expires: None }
    }

    /// Stores a record as JSON, if that fits in a message.
    pub fn json(record: &impl Serialize) -> Result<Self> {
        let json = serde_json::to_vec(record).map_err(super::damaged)?;
        limits::size("record", json.len(), MAX_RECORD)?;
        Ok(Self::bytes(json))
    }

    /// Deletes the key.
    pub fn delete() -> Self {
        Self { value: None, expires: Some(clock::after(TOMBSTONE)) }
    }

    /// Makes the value absent after `span`.
    #[must_use]
    pub fn lasting(self, span: Duration) -> Self {
        self.until(Some(clock::after(span)))
    }

    pub(super) fn until(self, expires: Option<i64>) -> Self {
        Self { expires, ..self }
    }

    pub(super) fn into_message(self) -> (HeaderMap, Bytes) {
        let mut headers = HeaderMap::new();
        if self.value.is_none() {
            headers.insert(OPERATION, "DEL");
        }
        if let Some(expires) = self.expires {
            headers.insert(EXPIRES, expires.to_string());
            let seconds = expires.saturating_sub(clock::now()).max(0) / 1000 + 2;
            if seconds < MAX_TTL {
                headers.insert("Nats-TTL", seconds.to_string());
            }
        }
        (headers, self.value.unwrap_or_default())
    }
}
