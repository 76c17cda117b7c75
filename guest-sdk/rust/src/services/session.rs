//! What the host remembers about a client: its session and its rate.

use crate::host::{rate_limiter, session};
use crate::{Allowance, Error, ErrorKind, Result};
use serde::{Serialize, de::DeserializeOwned};
use std::{borrow::Cow, time::Duration};

/// One storage of the client's session, which starts at first use.
#[derive(Clone, Debug)]
pub struct Session {
    storage: Cow<'static, str>,
}

impl Default for Session {
    fn default() -> Self {
        Self { storage: "default".into() }
    }
}

impl Session {
    /// Another storage, which is a namespace within the same session.
    pub fn storage(&self, name: impl Into<Cow<'static, str>>) -> Self {
        Self { storage: name.into() }
    }

    /// A value.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        Ok(session::get(&self.storage, key)?.as_deref().map(serde_json::from_str).transpose()?)
    }

    /// Stores a value.
    pub fn set(&self, key: &str, value: impl Serialize) -> Result<()> {
        Ok(session::set(&self.storage, key, Some(&serde_json::to_string(&value)?))?)
    }

    /// Removes a value.
    pub fn delete(&self, key: &str) -> Result<()> {
        Ok(session::set(&self.storage, key, None)?)
    }

    /// Reads a value and removes it, as for a flash message.
    pub fn take<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.get(key)?.map(|value| self.delete(key).map(|()| value)).transpose()
    }

    /// The whole storage, as a map or a struct.
    pub fn all<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(serde_json::from_str(&session::all(&self.storage)?)?)
    }

    /// Empties this storage.
    pub fn clear(&self) -> Result<()> {
        Ok(session::clear(&self.storage)?)
    }

    /// Keeps the content under a new id and a new CSRF token. Call it when a user signs in.
    pub fn renew(&self) -> Result<()> {
        Ok(session::renew()?)
    }

    /// Deletes the session and its cookie.
    pub fn destroy(&self) -> Result<()> {
        Ok(session::destroy()?)
    }

    /// What the CSRF middleware expects in the field `_token` or the header `X-CSRF-Token`.
    pub fn csrf_token(&self) -> Result<String> {
        Ok(session::csrf_token()?)
    }
}

/// Counts attempts across all of the app's instances.
#[derive(Clone, Copy, Debug, Default)]
pub struct RateLimiter;

impl RateLimiter {
    /// Counts an attempt against `limit` in each period. The default key is the client's address.
    pub fn hit(&self, limit: u32, per: Duration, key: Option<&str>) -> Result<Allowance> {
        Ok(rate_limiter::hit(key, limit, super::millis(per, u32::MAX))?)
    }

    /// Like [`hit`](Self::hit), but a refusal is a 429 with `Retry-After`.
    pub fn check(&self, limit: u32, per: Duration, key: Option<&str>) -> Result<()> {
        let Allowance { allowed, retry_after, .. } = self.hit(limit, per, key)?;
        let message = || format!("Too many attempts. Try again in {retry_after} s.");
        if allowed { Ok(()) } else { Err(Error::of(ErrorKind::Limit, Some(429), message())) }
    }
}
