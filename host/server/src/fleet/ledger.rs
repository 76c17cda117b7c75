//! The fleet's records and bundles, and this node's copies of them.

use std::fs::File;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use lanthorn_kernel::{Error, ErrorKind};
use lanthorn_store::fleet::Write;
use tokio::task::spawn_blocking;

use super::Fleet;
use super::desired::{Desired, key_of};
use crate::bundle::{Digest, MAX_PACKED};
use crate::data::write_durably;
use crate::releases::{Ledger, Record, verify};

/// A bundle that was stored this lately is not stored again. An older one is, so that it is not
/// collected before its record is written.
const FRESH_BUNDLE: Duration = Duration::from_secs(600);

pub fn object_name(name: &str, digest: Digest) -> String {
    format!("{name}/{}", digest.hex())
}

fn encode(desired: &Desired) -> Result<Write> {
    Write::json(desired).context(
        "the fleet cannot hold the app's secrets and each release's .env; shorten them, or lower `keep-releases`",
    )
}

impl Fleet {
    /// What the fleet wants of a tenant now, and at which revision of the bucket.
    pub(super) async fn desired(&self, name: &str) -> Result<(Desired, u64)> {
        let entry = self.store.fleet().get(&key_of(name)).await?;
        Ok((entry.json()?.unwrap_or_default(), entry.revision))
    }

    async fn replace(&self, name: &str, record: Option<&Record>) -> Result<()> {
        let conflict = || {
            let message = format!("`{name}` was changed through another node meanwhile; try again");
            Error::new(ErrorKind::Conflict, message)
        };
        let (before, revision) = self.desired(name).await?;
        match record {
            Some(record) if record.revision != before.revision + 1 => Err(conflict())?,
            // Another node has finished this purge, and the name may be in use again.
            None if !before
                .record(name, self.config.key.as_ref())?
                .is_some_and(|it| it.purging) =>
            {
                return Ok(());
            }
            _ => {}
        }
        let next = before.next(revision, record, self.config.key.as_ref())?;
        let (key, write) = (key_of(name), encode(&next)?);
        let revision =
            self.store.fleet().write(&key, write, Some(revision)).await?.ok_or_else(conflict)?;
        // The change stands. If this fails, following the bucket tries again and reports it.
        _ = self.keep_copy(name, &next, revision).await;
        Ok(())
    }

    fn copy_path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.json"))
    }

    pub(super) async fn copy(&self, name: &str) -> Result<Option<Desired>> {
        let path = self.copy_path(name);
        let read = async {
            match tokio::fs::read(&path).await {
                Err(error) if error.kind() == NotFound => anyhow::Ok(None),
                bytes => Ok(Some(serde_json::from_slice(&bytes?)?)),
            }
        };
        read.await.with_context(|| format!("cannot read {}", path.display()))
    }

    /// Makes this what the node serves from now on, unless it has a later one.
    pub(super) async fn keep_copy(
        &self,
        name: &str,
        desired: &Desired,
        revision: u64,
    ) -> Result<()> {
        let (path, folder, json) =
            (self.copy_path(name), self.folder.clone(), serde_json::to_vec(desired)?);
        let mut copies = self.copies.lock().await;
        if copies.get(name).is_some_and(|kept| *kept >= revision) {
            return Ok(());
        }
        let write = move || match std::fs::read(&path) {
            Ok(kept) if kept == json => Ok(()),
            _ => write_durably(&folder, &path, &json[..])
                .with_context(|| format!("cannot write {}", path.display())),
        };
        spawn_blocking(write).await??;
        copies.insert(name.to_owned(), revision);
        Ok(())
    }

    /// Copies a bundle from the object store, if it is what its digest says.
    pub(super) async fn download(&self, name: &str, digest: Digest) -> Result<()> {
        let mut draft = tempfile::NamedTempFile::new_in(&self.folder)?;
        let file = tokio::fs::File::from_std(draft.reopen()?);
        self.store.bundles().get(&object_name(name, digest), file, MAX_PACKED).await?;
        let (cache, name) = (self.cache.clone(), name.to_owned());
        spawn_blocking(move || {
            verify(draft.as_file_mut(), digest)?;
            cache.store_bundle(&name, digest, draft.path())
        })
        .await?
    }

    pub(super) async fn upload(&self, name: &str, digest: Digest, file: &Path) -> Result<()> {
        let opened = tokio::fs::File::open(file).await;
        let opened = opened.with_context(|| format!("cannot read {}", file.display()))?;
        Ok(self.store.bundles().put(&object_name(name, digest), opened, FRESH_BUNDLE).await?)
    }
}

#[async_trait]
impl Ledger for Fleet {
    async fn names(&self) -> Result<Vec<String>> {
        self.cache.names().await
    }

    async fn read(&self, name: &str) -> Result<Option<Record>> {
        self.desired(name).await?.0.record(name, self.config.key.as_ref())
    }

    async fn read_for_serving(&self, name: &str) -> Result<Option<Record>> {
        match self.copy(name).await? {
            Some(copy) if self.suits(&copy.summary.labels) => {
                copy.record(name, self.config.key.as_ref())
            }
            _ => Ok(None),
        }
    }

    fn check(&self, record: &Record) -> Result<()> {
        encode(&Desired::default().next(0, Some(record), self.config.key.as_ref())?).map(drop)
    }

    async fn write(&self, record: &Record) -> Result<()> {
        self.replace(&record.name, Some(record)).await
    }

    async fn delete(&self, name: &str) -> Result<()> {
        self.replace(name, None).await
    }

    async fn put_bundle(&self, name: &str, digest: Digest, file: &Path) -> Result<()> {
        self.cache.put_bundle(name, digest, file).await?;
        self.upload(name, digest, file).await
    }

    async fn fetch_bundle(&self, name: &str, digest: Digest) -> Result<File> {
        let path = self.cache.bundle_path(name, digest);
        let intact = move || {
            let mut file = File::open(path).ok()?;
            verify(&mut file, digest).is_ok().then_some(file)
        };
        if let Some(file) = spawn_blocking(intact).await? {
            return Ok(file);
        }
        self.download(name, digest).await?;
        self.cache.fetch_bundle(name, digest).await
    }

    /// Only this node's copies. One node collects the object store for all.
    async fn retain_bundles(&self, name: &str, keep: &[Digest]) -> Result<()> {
        let served = self.copy(name).await?.map(|copy| copy.bundles).unwrap_or_default();
        self.cache.retain_bundles(name, &[keep, &served].concat()).await
    }

    /// `follow` passes each change on itself, since it must know how that went.
    fn changes(&self) -> BoxStream<'static, String> {
        stream::empty().boxed()
    }
}
