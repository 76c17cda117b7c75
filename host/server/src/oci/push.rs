//! Publishes an app.

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures_util::stream;
use http::HeaderValue;
use oci_client::errors::OciDistributionError;
use oci_client::manifest::OCI_IMAGE_MEDIA_TYPE;
use tokio::task::spawn_blocking;

use super::layout::Artifact;
use super::{Image, Progress};
use crate::Source;
use crate::bundle::{Digest, Selection};

const CHUNK: usize = 64 << 10;

impl Image {
    /// Publishes a built app, without its `.env`. Returns the reference that names it by digest.
    pub async fn push(&self, source: Source, progress: Progress) -> Result<Self> {
        ensure!(self.0.digest().is_none(), "a push needs a tag, not a digest; write NAME:TAG");
        let pack = move || {
            let selection = Selection::of(&source)?;
            let name = &selection.manifest.component;
            let component = selection.read(name).with_context(|| format!("cannot pack {name}"))?;
            Artifact::new(&selection.manifest, component, &selection.archive(Some(name))?)
        };
        let Artifact { manifest, config, layer } = spawn_blocking(pack).await??;
        let (client, uploader, auth) =
            (self.client(false)?, self.client(true)?, self.credentials()?);
        let digest = Digest::of(&manifest).to_string();
        // A token may run out during a long upload, so the clients get the credentials themselves.
        let signed_in = self.sign_in(&auth, "pull,push").await;
        signed_in.with_context(|| format!("cannot push {self}"))?;
        let upload = async {
            client.store_auth_if_needed(self.0.resolve_registry(), &auth).await;
            uploader.store_auth_if_needed(self.0.resolve_registry(), &auth).await;
            for (blob, progress) in [(config, None), (layer, Some(progress))] {
                let (digest, size) = (Digest::of(&blob).to_string(), blob.len() as u64);
                if !client.blob_exists(&self.0, &digest).await? {
                    let chunks = stream::iter(chunks(blob, progress));
                    uploader.push_blob_stream(&self.0, chunks, &digest, Some(size)).await?;
                }
            }
            let media_type = HeaderValue::from_static(OCI_IMAGE_MEDIA_TYPE);
            client.push_manifest_raw(&self.0, manifest, media_type).await
        };
        let pushed = upload.await.map_err(|error| self.explain(error));
        pushed.with_context(|| format!("cannot push {self}"))?;
        Ok(Self(self.0.clone_with_digest(digest)))
    }
}

fn chunks(
    blob: Bytes,
    progress: Option<Progress>,
) -> impl Iterator<Item = Result<Bytes, OciDistributionError>> {
    (0..blob.len()).step_by(CHUNK).map(move |start| {
        let end = blob.len().min(start + CHUNK);
        progress.iter().for_each(|report| report(end as u64, blob.len() as u64));
        Ok(blob.slice(start..end))
    })
}
