//! `state.db`: a tenant's key-value store and sessions.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use lanthorn_kernel::{ErrorKind, Result};
use rusqlite::{Connection, OptionalExtension, params};

use super::sqlite::{Attempt, Cached, Database, Format, Stamp};
use crate::clock;
use crate::key_value::{Space, incremented};
use crate::{KeyPage, KeyValue, Sessions, limits};

pub const FORMAT: Format = Format {
    label: "the key-value store",
    stamp: Stamp::Header(*b"LnSt"),
    version: 1,
    schema: "
        CREATE TABLE entries (space INTEGER NOT NULL, key TEXT NOT NULL, expires INTEGER, value BLOB NOT NULL);
        CREATE UNIQUE INDEX entries_by_key ON entries (space, key);
        CREATE INDEX entries_by_expiry ON entries (expires) WHERE expires IS NOT NULL;",
    prepare: |_| Ok(()),
};

/// Each write deletes up to this many expired rows, so they go faster than they come.
const PURGE_STEP: i64 = 16;

pub struct State(pub Arc<Database>);

/// A live entry's value and expiry.
fn find(db: &Connection, space: Space, key: &str) -> Attempt<Option<(Vec<u8>, Option<i64>)>> {
    let sql = "SELECT value, expires FROM entries WHERE space = ? AND key = ? AND (expires IS NULL OR expires > ?)";
    Ok(db.row(sql, params![space as u8, key, clock::now()]).optional()?)
}

fn store(
    db: &Connection,
    space: Space,
    key: &str,
    value: &[u8],
    expires: Option<i64>,
) -> Attempt<()> {
    purge(db, PURGE_STEP)?;
    let sql = "INSERT INTO entries (space, key, expires, value) VALUES (?, ?, ?, ?)
               ON CONFLICT (space, key) DO UPDATE SET expires = excluded.expires, value = excluded.value";
    db.run(sql, params![space as u8, key, expires, value])?;
    Ok(())
}

fn purge(db: &Connection, most: i64) -> Attempt<usize> {
    let sql = "DELETE FROM entries WHERE rowid IN (SELECT rowid FROM entries WHERE expires <= ? LIMIT +?)";
    Ok(db.run(sql, [clock::now(), most])?)
}

impl State {
    async fn value(&self, space: Space, key: &str) -> Result<Option<Vec<u8>>> {
        limits::key(space.nouns().0, key)?;
        let found = match self.0.read_from_memory(|db| find(db, space, key)) {
            Some(found) => found,
            None => {
                let key = key.to_owned();
                self.0.read(move |db| find(db, space, &key)).await?
            }
        };
        Ok(found.map(|(value, _)| value))
    }

    async fn put(
        &self,
        space: Space,
        key: &str,
        value: Vec<u8>,
        ttl: Option<Duration>,
    ) -> Result<()> {
        limits::value(space.nouns().1, &value)?;
        self.change(space, key, move |db, key| store(db, space, key, &value, ttl.map(clock::after)))
            .await
    }

    async fn remove(&self, space: Space, key: &str) -> Result<()> {
        limits::key(space.nouns().0, key)?;
        let key = key.to_owned();
        let sql = "DELETE FROM entries WHERE space = ? AND key = ?";
        self.0.amend(move |db| Ok(db.run(sql, params![space as u8, key])?)).await.map(drop)
    }

    /// Runs a write that may need room. Expired rows never keep it out.
    async fn change<T: Send + 'static>(
        &self,
        space: Space,
        key: &str,
        change: impl Fn(&Connection, &str) -> Attempt<T> + Send + Sync + 'static,
    ) -> Result<T> {
        limits::key(space.nouns().0, key)?;
        let key = key.to_owned();
        let change = Arc::new(move |db: &Connection| change(db, &key));
        let first = change.clone();
        match self.0.write(move |db| first(db)).await {
            Err(full) if full.kind == ErrorKind::Limit => {
                match self.0.write(|db| purge(db, i64::MAX)).await {
                    Ok(1..) => self.0.write(move |db| change(db)).await,
                    _ => Err(full),
                }
            }
            result => result,
        }
    }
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
        let (from, last) = (prefix.max(cursor).to_owned(), cursor.to_owned());
        // No UTF-8 holds this byte, so it sorts after every key with the prefix.
        let end = [prefix.as_bytes(), &[0xFF]].concat();
        let sql = "SELECT key FROM entries
                   WHERE space = ? AND key >= ? AND key != ? AND key < CAST(? AS TEXT)
                     AND (expires IS NULL OR expires > ?)
                   ORDER BY key LIMIT +?";
        let page = move |db: &Connection| {
            Ok(db.rows::<(String,)>(
                sql,
                params![Space::Keys as u8, from, last, end, clock::now(), limit + 1],
            )?)
        };
        let found = self.0.read(page).await?;
        let more = found.len() > limit as usize;
        let keys: Vec<String> = found.into_iter().take(limit as usize).map(|(key,)| key).collect();
        Ok(KeyPage { cursor: keys.last().filter(|_| more).cloned(), keys })
    }

    async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        self.change(Space::Keys, key, move |db, key| {
            let (value, expires) = find(db, Space::Keys, key)?.unzip();
            let sum = incremented(key, value.as_deref(), delta)?;
            store(db, Space::Keys, key, sum.to_string().as_bytes(), expires.flatten())?;
            Ok(sum)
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
        limits::value("value", &value)?;
        limits::value("value", expected.as_deref().unwrap_or_default())?;
        self.change(Space::Keys, key, move |db, key| {
            let matches = find(db, Space::Keys, key)?.map(|(value, _)| value) == expected;
            if matches {
                store(db, Space::Keys, key, &value, ttl.map(clock::after))?;
            }
            Ok(matches)
        })
        .await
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
