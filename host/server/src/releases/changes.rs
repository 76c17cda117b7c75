//! Deploys, rollbacks, secrets and removals. Each takes effect at one write of the tenant's record.

use std::collections::BTreeMap;
use std::fs::File;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lanthorn_kernel::quantity::Size;
use lanthorn_kernel::settings::is_variable_name;
use lanthorn_kernel::{Error, ErrorKind};
use lanthorn_runtime::Level;
use serde::Serialize;
use tempfile::NamedTempFile;
use tokio::task::spawn_blocking;

use super::record::Entry;
use super::unpacked::verify;
use super::{Actor, Record, Releases, Time};
use crate::bundle::{self, Digest};

/// The most that the names and values of one tenant's secrets may hold together.
const MAX_SECRETS: usize = 64 << 10;
/// How long a purge waits for the app's work in flight, which could write its data again.
const DRAIN_TIME: Duration = Duration::from_secs(30);

/// What a deploy sends.
pub(crate) struct Upload {
    pub bundle: NamedTempFile,
    pub env: Option<String>,
}

/// The release that a change has left serving.
#[derive(Serialize)]
pub(crate) struct Switched {
    name: String,
    release: u32,
    version: String,
    bundle: Digest,
    /// Each thing that its manifest asks for and does not get.
    notes: Vec<String>,
}

/// A release's own fault, as opposed to the host's or the request's.
fn refused(error: anyhow::Error) -> Error {
    let mut message = format!("the release is refused: {error:#}");
    if message.contains("\" does not exist") {
        message += "\nA file outside the usual folders is deployed only if `include` under [build] names it.";
    }
    Error::invalid(message).with_status(422)
}

fn not_deployed(name: &str) -> Error {
    Error::not_found(format!("no app named `{name}` is deployed; see `lanthorn list`"))
}

impl Releases {
    pub(crate) async fn deploy(&self, name: &str, upload: Upload, by: &Actor) -> Result<Switched> {
        let _turn = self.turn(name).await;
        let mut record = self.open(name).await?;
        let path = upload.bundle.path().to_owned();
        let examine = move || {
            let contents = bundle::examine(File::open(&path)?).map_err(refused)?;
            anyhow::Ok((contents, Digest::of_stream(File::open(&path)?)?))
        };
        let (contents, digest) = spawn_blocking(examine).await??;
        if contents.manifest.name != name {
            let own = &contents.manifest.name;
            Err(Error::denied(format!(
                "the manifest calls the app `{own}`, but here it can only be `{name}`; change `name` under [app]"
            )))?;
        }
        // Deploying what is there already must not use up the release that a rollback needs.
        let same = record.current().filter(|current| {
            current.bundle == digest
                && current.env == upload.env
                && (current.by.is_operator() || !by.is_operator())
        });
        let number = same.map(|current| current.number).unwrap_or_else(|| {
            record.last_number += 1;
            record.releases.push(Entry {
                number: record.last_number,
                bundle: digest,
                env: upload.env,
                version: contents.manifest.version,
                components: contents.components,
                created: Time::now(),
                by: by.clone(),
                replaced: record.serving.as_ref().map(|serving| serving.release),
            });
            record.last_number
        });
        record.serve(number, contents.manifest_text, by)?;
        record.keep_releases(self.host.node.config.keep_releases);
        let what = format!("deployed release {number} ({digest})");
        self.activate(record, Some(&upload.bundle), by, what).await
    }

    /// Returns to the release `to`, or to the previous one.
    pub(crate) async fn roll_back(
        &self,
        name: &str,
        to: Option<u32>,
        by: &Actor,
    ) -> Result<Switched> {
        let _turn = self.turn(name).await;
        let mut record = self.open(name).await?;
        record.current().ok_or_else(|| not_deployed(name))?;
        let entry = to.map_or(record.previous(), |number| record.release(number));
        let &Entry { number, bundle: digest, .. } = entry.ok_or_else(|| {
            let which = to.map_or("earlier release".to_owned(), |to| format!("release {to}"));
            let message = format!("`{name}` has no {which}; see `lanthorn list {name}`");
            Error::new(ErrorKind::Conflict, message)
        })?;
        let mut file = self.ledger.fetch_bundle(name, digest).await?;
        let examine = move || verify(&mut file, digest).and_then(|()| bundle::examine(file));
        let contents = spawn_blocking(examine).await?.map_err(refused)?;
        record.serve(number, contents.manifest_text, by)?;
        self.activate(record, None, by, format!("rolled back to release {number}")).await
    }

    /// Sets secrets, or unsets those with no value, and restarts the app with them if it is
    /// deployed. Returns the names of all that it then has.
    pub(crate) async fn change_secrets(
        &self,
        name: &str,
        secrets: BTreeMap<String, Option<String>>,
        by: &Actor,
    ) -> Result<Vec<String>> {
        let _turn = self.turn(name).await;
        let mut record = self.open(name).await?;
        if secrets.is_empty() {
            return Ok(record.secrets.into_keys().collect());
        }
        let mut done = Vec::new();
        for (key, value) in secrets {
            if !is_variable_name(&key) || value.as_ref().is_some_and(|it| it.contains('\0')) {
                Err(Error::invalid(
                    "a secret's name has only letters, digits, `_` and `.`, and its value has no NUL",
                ))?;
            }
            done.push(format!("{} {key}", if value.is_some() { "set" } else { "unset" }));
            match value {
                Some(value) => record.secrets.insert(key, value),
                None => record.secrets.remove(&key),
            };
        }
        if record.secrets.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>()
            > MAX_SECRETS
        {
            let limit = Size(MAX_SECRETS as u64);
            Err(Error::limit(format!("an app's secrets may hold {limit} in all; unset some")))?;
        }
        let names = record.secrets.keys().cloned().collect();
        let what = format!("changed secrets: {:.500}", done.join(", "));
        match record.serving.take() {
            Some(serving) => {
                record.serve(serving.release, serving.manifest, by)?;
                self.activate(record, None, by, what).await?;
            }
            None => self.commit(&mut record, by, what).await?,
        }
        Ok(names)
    }

    /// Deletes an app's releases. With `purge`, its data, secrets and tokens go too.
    pub(crate) async fn remove(&self, name: &str, purge: bool, by: &Actor) -> Result<()> {
        let _turn = self.turn(name).await;
        let mut record = self.open(name).await?;
        if record.revision == 0 || !purge && record.serving.is_none() {
            Err(not_deployed(name))?;
        }
        let app = self.host.release(name).and_then(|release| release.peek());
        (record.serving, record.releases, record.purging) = (None, Vec::new(), purge);
        let what = if purge { "removed the app and its data" } else { "removed the app" };
        self.commit(&mut record, by, what.to_owned()).await?;
        self.withdraw(name);
        self.host.node.backend.work().forget(name).await?;
        let until = Instant::now() + DRAIN_TIME;
        while purge && app.as_ref().is_some_and(|app| app.is_busy()) && Instant::now() < until {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        self.collect(name).await
    }

    /// A tenant's record, or a new one. The caller has the tenant's turn.
    pub(super) async fn open(&self, name: &str) -> Result<Record> {
        self.ensure_ours(name)?;
        match self.ledger.read(name).await? {
            Some(record) if record.purging => self.collect(name).await?,
            Some(record) => return Ok(record),
            None => {}
        }
        Ok(Record::new(name))
    }

    pub(super) async fn commit(&self, record: &mut Record, by: &Actor, what: String) -> Result<()> {
        let entry = format!("{} {what}", by.as_str());
        record.note(by, what);
        self.ledger.write(record).await?;
        self.log(Level::Info, &record.name, &entry);
        Ok(())
    }

    /// Switches to what `record` wants served, and however that ends, deletes what is left over.
    async fn activate(
        &self,
        record: Record,
        upload: Option<&NamedTempFile>,
        by: &Actor,
        what: String,
    ) -> Result<Switched> {
        let name = record.name.clone();
        self.code.add(&name, record.components()).await;
        let switched = self.prove_and_switch(record, upload, by, what).await;
        if let Err(error) = &switched {
            self.log(Level::Warn, &name, &format!("a change by {} failed: {error:#}", by.as_str()));
        }
        if let Err(error) = self.collect(&name).await {
            self.log(Level::Warn, &name, &format!("old releases are left for later: {error:#}"));
        }
        switched
    }

    async fn prove_and_switch(
        &self,
        mut record: Record,
        upload: Option<&NamedTempFile>,
        by: &Actor,
        what: String,
    ) -> Result<Switched> {
        self.ledger.check(&record)?;
        let parts = self.release_of(&record)?.zip(record.current().cloned());
        let (release, entry) = parts.context("the record has no release to serve")?;
        if let Some((upload, deployed)) = upload.zip(release.deployed.as_ref()) {
            deployed.unpack_from(upload.reopen()?, entry.env).await?;
            self.ledger.put_bundle(&record.name, entry.bundle, upload.path()).await?;
        }
        let app = self.prove(&release).await.map_err(refused)?;

        let claims = !(release.grant.hosts.is_empty() && release.grant.paths.is_empty());
        let claiming = if claims { Some(self.claiming.lock().await) } else { None };
        if let Some(serving) = &mut record.serving {
            serving.yielded = self.host.directory.read().taken_claims(&release);
        }
        self.commit(&mut record, by, what).await?;
        let mut notes = self.place(&release);
        drop(claiming);

        // The next start records it, if this fails or is cut off.
        if let Err(error) = release.record_workload(&app).await {
            let message = format!("its workers and schedules are not recorded: {error:#}");
            self.log(Level::Error, &record.name, &message);
        }
        if let Some(fleet) = &self.host.node.fleet {
            notes.extend(fleet.warnings(&release, &app).await);
        }
        let Entry { number, version, bundle, .. } = entry;
        Ok(Switched { name: record.name, release: number, version, bundle, notes })
    }
}
