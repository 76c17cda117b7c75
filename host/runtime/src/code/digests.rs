//! Remembers the digests of component files, since hashing one takes longer than loading its code.
//!
//! The table is a sparse file of fixed size, which processes share without a lock. A slot holds a
//! check of the file's stamp and digest, and then the digest. One that is torn, or was taken by
//! another file, fails its check, and the file is then hashed again.

use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::Result;
use sha2::{Digest as _, Sha256};

const TABLE: &str = "digests-1";
const SLOTS: u64 = 1 << 17;
/// A file that has changed this lately could change again within the same tick of the disk's clock.
const SETTLED: Duration = Duration::from_millis(100);

pub(super) type Digest = [u8; 32];

/// The digest of a file, from the table in `folder` or else from `hash`.
pub(super) fn recall(
    folder: &Path,
    file: &Metadata,
    hash: impl FnOnce() -> Result<Digest>,
) -> Result<Digest> {
    let mut options = File::options();
    let options = options.read(true).write(true).create(true).mode(0o600);
    let Some((stamp, Ok(table))) = stamp(file).map(|it| (it, options.open(folder.join(TABLE))))
    else {
        return hash();
    };
    let check =
        |digest: &Digest| -> Digest { stamp.clone().chain_update(digest).finalize().into() };
    let mut slot = [Digest::default(); 2];
    let number = check(&slot[0])[..4].iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let offset = number % SLOTS * size_of_val(&slot) as u64;
    if table.read_exact_at(slot.as_flattened_mut(), offset).is_ok() && slot[0] == check(&slot[1]) {
        return Ok(slot[1]);
    }
    let digest = hash()?;
    _ = table.write_all_at([check(&digest), digest].as_flattened(), offset);
    Ok(digest)
}

/// What changes whenever a file's content does. Its owner cannot set the time of change, but a
/// read-only image may give every file the same whole second.
fn stamp(file: &Metadata) -> Option<Sha256> {
    let changed = Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec().try_into().ok()?);
    let age = UNIX_EPOCH.checked_add(changed)?.elapsed().ok()?;
    let parts = [file.dev(), file.ino(), file.len(), changed.as_nanos() as u64];
    (changed.subsec_nanos() != 0 && age > SETTLED)
        .then(|| Sha256::new_with_prefix(parts.map(u64::to_le_bytes).as_flattened()))
}
