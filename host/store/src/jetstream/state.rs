//! A tenant's keys and sessions.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use lanthorn_kernel::Result;

use super::bucket::Bucket;
use super::entry::Write;
use super::quota::{Quota, Scans};
use crate::key_value::{Space, incremented};
use crate::{KeyPage, KeyValue, Sessions, clock, limits};

/// A subject has a token for each of a key's first bytes, so that a listing can ask by prefix.
const SPLIT: usize = 16;

pub(super) struct State {
    pub bucket: Arc<Bucket>,
    /// The tenant's name as a token.
    pub tenant: String,
    pub quota: Quota,
    pub scans: Scans,
}

impl State {
    /// The start of the subjects of the keys that start with these bytes. Keys are written in
    /// hexadecimal, since a subject cannot hold spaces, dots or wildcards.
    fn stem(&self, space: Space, key: &[u8]) -> String {
        let mut stem = format!("entry.{}.{}.", self.tenant, space as u8);
        stem.extend(key.iter().take(SPLIT).map(|byte| format!("{byte:02x}.")));
        stem
    }

    fn subject(&self, space: Space, key: &str) -> Result<String> {
        limits::key(space.nouns().0, key)?;
        let key = key.as_bytes();
        let rest = hex::encode(key.get(SPLIT..).unwrap_or_default());
        Ok(format!("{}_{rest}", self.stem(space, key)))
    }

    async fn value(&self, space: Space, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.bucket.get(&self.subject(space, key)?).await?.value.map(Vec::from))
    }

    /// Checks a write, and finds room for it.
    async fn admit(&self, space: Space, key: &str, value: &[u8]) -> Result<String> {
        limits::value(space.nouns().1, value)?;
        let subject = self.subject(space, key)?;
        self.quota.take(self, subject.len() + value.len()).await?;
        Ok(subject)
    }

    async fn put(
        &self,
        space: Space,
        key: &str,
        value: Vec<u8>,
        ttl: Option<Duration>,
    ) -> Result<()> {
        let subject = self.admit(space, key, &value).await?;
        self.bucket.put(&subject, Write::bytes(value).until(ttl.map(clock::after))).await
    }

    async fn remove(&self, space: Space, key: &str) -> Result<()> {
        let subject = self.subject(space, key)?;
        // A marker for a key that is not there would take room that no quota counts.
        if self.bucket.get(&subject).await?.value.is_some() {
            self.bucket.put(&subject, Write::delete().lasting(Duration::ZERO)).await?;
        }
        Ok(())
    }

    /// Stores an entry of another back end, unless the key is taken. Returns whether it did.
    pub async fn adopt(
        &self,
        space: Space,
        key: &str,
        value: Vec<u8>,
        expires: Option<i64>,
    ) -> Result<bool> {
        let (subject, value) = (self.admit(space, key, &value).await?, bytes::Bytes::from(value));
        self.bucket
            .update(&subject, |entry| {
                let free = entry.value.is_none();
                Ok((free.then(|| Write::bytes(value.clone()).until(expires)), free))
            })
            .await
    }
}

fn key_of(subject: &str) -> Option<String> {
    let digits = subject.splitn(4, '.').nth(3)?.replace(['.', '_'], "");
    String::from_utf8(hex::decode(digits).ok()?).ok()
}

#[async_trait]
impl KeyValue for State {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.value(Space::Keys, key).await
    }

    async fn set(&self, key: &str, value: Vec<u8>, ttl: Option<Duration>) -> Result<()> {
        self.put(Space::Keys, key, value, ttl).await
    }

    async fn delete(&self, key: &str) -> Result<()> {
        self.remove(Space::Keys, key).await
    }

    async fn list(&self, prefix: &str, cursor: Option<&str>, limit: u32) -> Result<KeyPage> {
        let (cursor, limit) = limits::page(prefix, cursor, limit)?;
        let limit = limit as usize;
        // A stream is in order of writing, so each page reads all the keys and keeps the least.
        let mut least = BTreeSet::new();
        let pattern = format!("{}>", self.stem(Space::Keys, prefix.as_bytes()));
        let scan = self.scans.run(&self.bucket, &pattern, |entry| {
            least.extend(
                key_of(&entry.key).filter(|key| key.starts_with(prefix) && **key > *cursor),
            );
            if least.len() > limit + 1 {
                least.pop_last();
            }
        });
        scan.await?;
        let more = least.len() > limit;
        let keys: Vec<String> = least.into_iter().take(limit).collect();
        Ok(KeyPage { cursor: keys.last().filter(|_| more).cloned(), keys })
    }

    async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        let subject = self.admit(Space::Keys, key, &[]).await?;
        self.bucket
            .update(&subject, |entry| {
                let sum = incremented(key, entry.value.as_deref(), delta)?;
                Ok((Some(Write::bytes(sum.to_string()).until(entry.expires)), sum))
            })
            .await
    }

    async fn compare_and_swap(
        &self,
        key: &str,
        expected: Option<Vec<u8>>,
        value: Vec<u8>,
        ttl: Option<Duration>,
    ) -> Result<bool> {
        limits::value("value", expected.as_deref().unwrap_or_default())?;
        let (subject, value) =
            (self.admit(Space::Keys, key, &value).await?, bytes::Bytes::from(value));
        loop {
            // A refusal tells what the key holds, so it needs a read that is not stale.
            let entry = self.bucket.get(&subject).await?;
            if entry.value.as_deref() != expected.as_deref() {
                return Ok(false);
            }
            let write = Write::bytes(value.clone()).until(ttl.map(clock::after));
            if self.bucket.write(&subject, write, Some(entry.revision)).await?.is_some() {
                return Ok(true);
            }
        }
    }
}

#[async_trait]
impl Sessions for State {
    async fn load(&self, id: &str) -> Result<Option<Vec<u8>>> {
        self.value(Space::Sessions, id).await
    }

    async fn save(&self, id: &str, data: Vec<u8>, ttl: Duration) -> Result<()> {
        self.put(Space::Sessions, id, data, Some(ttl)).await
    }

    async fn delete(&self, id: &str) -> Result<()> {
        self.remove(Space::Sessions, id).await
    }
}
