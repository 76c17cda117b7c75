//! Fetches an app into a cache, from which it also starts when its registry is away.
//!
//! Each reference has a folder, in which `current` names the subfolder of its latest layer.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use futures_util::StreamExt;
use lanthorn_kernel::manifest::{FILE_NAME, Manifest};
use oci_client::Client;
use oci_client::manifest::{OCI_IMAGE_INDEX_MEDIA_TYPE, OCI_IMAGE_MEDIA_TYPE, OciDescriptor};
use tokio::task::spawn_blocking;

use super::{Image, Progress, Unreachable, layout};
use crate::Source;
use crate::bundle::{self, Digest};
use crate::data::{create_private, prepare_data, write_durably};

const CURRENT: &str = "current";
/// Asked for only so that a container image is refused as such, and not reported missing.
const DOCKER_TYPE: &str = "application/vnd.docker.distribution.manifest.v2+json";
/// After this long, a layer goes that has been replaced twice. A host may still be running it.
const OLD_LAYER_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);

/// An app that has been fetched.
#[non_exhaustive]
pub struct Pulled {
    /// Its files in the cache.
    pub source: Source,
    /// Why the registry could not be asked, if this is a copy from before.
    pub stale: Option<anyhow::Error>,
}

impl Image {
    /// Fetches the app into the data folder `data`, unless it is there, and verifies its digests.
    /// A reference by digest that is there needs no registry.
    pub async fn pull(&self, data: &Path, progress: Progress) -> Result<Pulled> {
        prepare_data(data)?;
        let cache = data.join("oci").join(Digest::of(self.0.whole()).hex());
        let source_at = |folder| Source::Pulled(folder, self.to_string());
        let cached = current(&cache).map(source_at);
        if let Some(source) = cached.clone().filter(|_| self.0.digest().is_some()) {
            return Ok(Pulled { source, stale: None });
        }
        match (self.fetch(cache, progress).await, cached) {
            (Ok(folder), _) => Ok(Pulled { source: source_at(folder), stale: None }),
            (Err(error), Some(source)) if error.is::<Unreachable>() => {
                Ok(Pulled { source, stale: Some(error) })
            }
            (Err(error), _) => Err(error.context(format!("cannot pull {self}"))),
        }
    }

    async fn fetch(&self, cache: PathBuf, progress: Progress) -> Result<PathBuf> {
        let (client, auth) =
            (self.client(false)?, self.sign_in(&self.credentials()?, "pull").await?);
        let types = [OCI_IMAGE_MEDIA_TYPE, OCI_IMAGE_INDEX_MEDIA_TYPE, DOCKER_TYPE];
        let pulled = client.pull_manifest_raw(&self.0, &auth, &types).await;
        // The client has held it to the reference's digest, and to the one that the registry states.
        let (manifest, _) = pulled.map_err(|error| self.explain(error))?;
        let layer = layout::layer_of(&manifest)?;
        let digest: Digest = layer.digest.parse()?;
        let folder = cache.join(digest.hex());
        let content = match folder.is_dir() {
            true => None,
            false => Some(self.download(&client, &layer, digest, progress).await?),
        };
        let name = Manifest::bare(self.0.repository().rsplit('/').next().unwrap_or_default()).name;
        spawn_blocking(move || {
            content.map(|content| store(&content, &name, &cache, &folder)).transpose()?;
            make_current(&cache, &folder, digest)?;
            Ok(folder)
        })
        .await?
    }

    async fn download(
        &self,
        client: &Client,
        layer: &OciDescriptor,
        digest: Digest,
        progress: Progress,
    ) -> Result<Vec<u8>> {
        let chunks = client.pull_blob_stream(&self.0, layer).await;
        let mut chunks = chunks.map_err(|error| self.explain(error))?;
        let (mut content, size) = (Vec::new(), layer.size as usize);
        while content.len() < size
            && let Some(chunk) = chunks.next().await
        {
            content.extend_from_slice(&chunk.with_context(|| self.unreachable())?);
            progress(content.len() as u64, size as u64);
        }
        ensure!(
            Digest::of(&content) == digest,
            "its layer does not match the digest {digest}; push it again"
        );
        Ok(content)
    }
}

fn current(cache: &Path) -> Option<PathBuf> {
    let digest: Digest = fs::read_to_string(cache.join(CURRENT)).ok()?.trim().parse().ok()?;
    Some(cache.join(digest.hex())).filter(|folder| folder.is_dir())
}

/// Makes an app's folder of a layer. A component that another tool pushed is called `name`.
fn store(layer: &[u8], name: &str, cache: &Path, folder: &Path) -> Result<()> {
    let (component, files) = layout::split(layer)?;
    let manifest = files.map(bundle::examine).transpose()?.map(|contents| contents.manifest);
    create_private(cache)?;
    let draft = tempfile::tempdir_in(cache)?;
    match files {
        Some(files) => bundle::unpack(files, draft.path(), SystemTime::now())?,
        None => fs::write(draft.path().join(FILE_NAME), bundle::bare_manifest(name))?,
    }
    let path = draft.path().join(manifest.unwrap_or_else(|| Manifest::bare(name)).component);
    create_private(path.parent().unwrap_or(draft.path()))?;
    fs::write(path, component)?;
    sync_tree(draft.path())?;
    // Another process may have been quicker.
    Ok(fs::rename(draft.path(), folder)
        .or_else(|e| if folder.is_dir() { Ok(()) } else { Err(e) })?)
}

fn sync_tree(path: &Path) -> std::io::Result<()> {
    if path.is_dir() {
        path.read_dir()?.try_for_each(|entry| sync_tree(&entry?.path()))?;
    }
    File::open(path)?.sync_all()
}

fn make_current(cache: &Path, folder: &Path, digest: Digest) -> Result<()> {
    let before = current(cache);
    if before.as_deref() == Some(folder) {
        return Ok(());
    }
    write_durably(cache, &cache.join(CURRENT), format!("{digest}\n").as_bytes())?;
    for path in cache.read_dir()?.flatten().map(|entry| entry.path()) {
        let age = path.metadata().and_then(|it| it.modified()).map(|time| time.elapsed());
        let is_old = matches!(age, Ok(Ok(age)) if age > OLD_LAYER_LIFE);
        if is_old && path != folder && Some(&path) != before.as_ref() {
            _ = fs::remove_dir_all(path);
        }
    }
    Ok(())
}
