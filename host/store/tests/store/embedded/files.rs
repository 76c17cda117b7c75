use std::fs;
use std::os::unix::fs::PermissionsExt;

use futures_util::FutureExt;
use futures_util::future::join_all;
use lanthorn_kernel::ErrorKind::{Limit, Unavailable};
use lanthorn_kernel::Result;
use lanthorn_store::{Embedded, Stores};
use rusqlite::Connection;

use super::Folder;
use crate::fixture::*;

const FILES: [&str; 3] = ["tenants/a/state.db", "tenants/a/app.db", "work.db"];

/// Writes to each of `FILES`.
async fn write_all(stores: &Stores) -> [Result<()>; 3] {
    [
        stores.key_value.set("k", vec![1], None).await,
        run(stores, "CREATE TABLE IF NOT EXISTS t AS SELECT 1 AS n").await.map(drop),
        stores.queue.push("mail", vec![], NOW).await.map(drop),
    ]
}

#[tokio::test]
async fn nothing_is_created_until_a_write_and_then_only_for_the_owner() {
    let folder = Folder::new();
    let backend = folder.connect().await;
    let stores = backend.stores("../a", QUOTA);
    stores.key_value.get("k").await.unwrap();
    stores.sessions.delete("id").await.unwrap();
    stores.queue.retry(None).await.unwrap();
    migrate(&stores, &[]).await.unwrap();
    assert_eq!(number(&stores, "SELECT 1").await, 1);
    backend.work().claim_jobs(&everyone(), 1).await.unwrap();
    backend.work().claim_ticks(&everyone(), 1).await.unwrap();
    backend.erase("b").await.unwrap();
    assert!(!folder.path("").exists());
    stores.key_value.set("k", vec![], None).await.unwrap();
    for made in ["", "tenants", "tenants/%2E.%2Fa"] {
        assert_eq!(fs::metadata(folder.path(made)).unwrap().permissions().mode() & 0o777, 0o700);
    }
}

#[tokio::test]
async fn a_newer_foreign_or_damaged_file_is_refused_untouched() {
    let folder = Folder::new();
    assert_eq!(write_all(&folder.stores("a").await).await, [Ok(()), Ok(()), Ok(())]);
    let check = async |words| {
        let contents = || FILES.map(|file| fs::read(folder.path(file)).unwrap());
        let (before, backend) = (contents(), folder.connect().await);
        write_all(&backend.stores("a", QUOTA))
            .await
            .into_iter()
            .for_each(|it| refused(it, Unavailable, words));
        backend.stores("b", QUOTA).key_value.set("k", vec![], None).await.unwrap();
        drop(backend);
        assert!(contents() == before);
    };
    let edit = |file, sql| {
        let db = Connection::open(folder.path(file)).unwrap();
        db.execute_batch(&format!("{sql}; PRAGMA wal_checkpoint(TRUNCATE)")).unwrap();
    };
    edit(FILES[0], "PRAGMA user_version = 2");
    edit(FILES[1], "UPDATE _lanthorn_format SET version = 2");
    edit(FILES[2], "PRAGMA user_version = 2");
    check("newer Lanthorn").await;
    edit(FILES[0], "PRAGMA application_id = 7");
    refused(folder.stores("a").await.key_value.get("k").await, Unavailable, "another program");
    FILES.iter().for_each(|file| fs::write(folder.path(file), [b'x'; 9000]).unwrap());
    check("damaged").await;
}

#[tokio::test]
async fn a_quota_refuses_only_the_writes_that_do_not_fit() {
    let folder = Folder::new();
    let backend = folder.connect().await;
    let stores = backend.stores("a", 256 << 10);
    let keys =
        Vec::from_iter((0..30).map(|n| (n.to_string(), if n % 3 == 1 { 400_000 } else { 10 })));
    let results =
        join_all(keys.iter().map(|(key, size)| stores.key_value.set(key, vec![1; *size], None)))
            .await;
    for ((key, size), result) in keys.iter().zip(results) {
        assert_eq!(stores.key_value.get(key).await.unwrap().is_some(), *size == 10);
        if *size == 10 { result.unwrap() } else { refused(result, Limit, "quota") }
    }
    let big = "CREATE TABLE t AS SELECT zeroblob(400000)";
    refused(run(&stores, big).await, Limit, "quota");
    run(&backend.stores("a", QUOTA), big).await.unwrap();
}

#[tokio::test]
async fn expired_rows_give_their_room_back() {
    let folder = Folder::new();
    let store = folder.connect().await.stores("a", 256 << 10).key_value;
    let keys = Vec::from_iter((0..100).map(|n| n.to_string()));
    join_all(
        keys.iter()
            .map(|key| store.set(key, vec![0; 1900], Some(std::time::Duration::from_secs(1)))),
    )
    .await;
    eventually(async || store.list("", None, 1).await.unwrap().keys.is_empty().then_some(())).await;
    store.set("big", vec![0; 200_000], None).await.unwrap();
}

#[tokio::test]
async fn idle_connections_are_closed_least_used_first() {
    let folder = Folder::new();
    let backend = folder.connect().await;
    let stores = Vec::from_iter((0..150).map(|n| backend.stores(&n.to_string(), QUOTA).key_value));
    for group in stores.chunks(10) {
        join_all(group.iter().map(|store| store.set("k", vec![], None))).await;
        stores[0].get("k").await.unwrap();
    }
    // A log exists for as long as a connection is open.
    let is_open = |n: &usize| folder.path(&format!("tenants/{n}/state.db-wal")).exists();
    assert!(is_open(&0) && !is_open(&1) && (0..150).filter(is_open).count() <= 128);
    assert_eq!(stores[1].get("k").await, Ok(Some(vec![])));
}

#[tokio::test]
async fn a_backup_holds_what_was_committed_and_replaces_nothing() {
    let (live, copy) = (Folder::new(), Folder::new());
    let stores = live.stores("a").await;
    assert_eq!(write_all(&stores).await, [Ok(()), Ok(()), Ok(())]);
    let mut open = stores.sql.begin(later()).await.unwrap();
    open.execute("DELETE FROM t", vec![], later()).await.unwrap();
    assert_eq!(Embedded::backup(&live.path(""), &copy.path("")).unwrap(), 3);
    open.commit().await.unwrap();
    assert!(
        Embedded::backup(&live.path(""), &copy.path(""))
            .unwrap_err()
            .to_string()
            .contains("exists")
    );
    let restored = copy.stores("a").await;
    assert_eq!(restored.key_value.get("k").await, Ok(Some(vec![1])));
    assert_eq!(number(&restored, "SELECT count(*) FROM t").await, 1);
    assert_eq!(restored.queue.depth().await.unwrap().waiting, 1);
}

#[tokio::test]
async fn concurrent_writers_share_commits() {
    let folder = Folder::new();
    let store = folder.stores("a").await.key_value;
    store.set("n", b"0".into(), None).await.unwrap();
    // While the lock is held the writes gather, however fast the disk is.
    let lock = Connection::open(folder.path(FILES[0])).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    let mut writes = Vec::from_iter((0..200).map(|_| store.increment("n", 1)));
    assert!(writes.iter_mut().all(|write| write.now_or_never().is_none()));
    drop(lock);
    assert_eq!(join_all(writes).await.pop(), Some(Ok(200)));
    // Each commit appends at least one page to the log.
    assert!(fs::metadata(folder.path("tenants/a/state.db-wal")).unwrap().len() < 20 * 4096);
}

#[tokio::test]
async fn a_read_that_pins_the_log_cannot_make_it_grow_without_bound() {
    let folder = Folder::new();
    let stores = folder.connect().await.stores("a", 16 << 20);
    run(&stores, "CREATE TABLE t AS SELECT 1 AS n").await.unwrap();
    let reader = Connection::open(folder.path(FILES[1])).unwrap();
    reader.execute_batch("BEGIN").unwrap();
    assert_eq!(reader.query_row("SELECT n FROM t", [], |row| row.get(0)), Ok(1));
    let mut last = Ok(0);
    for _ in 0..10 {
        last = run(&stores, "UPDATE t SET n = randomblob(6000000)").await;
    }
    refused(last, Unavailable, "long read");
    drop(reader);
    run(&stores, "DELETE FROM t").await.unwrap();
    assert!(fs::metadata(folder.path("tenants/a/app.db-wal")).unwrap().len() < 16 << 20);
}

#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[tokio::test]
async fn a_warm_read_needs_no_other_thread() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    assert_eq!(write_all(&stores).await, [Ok(()), Ok(()), Ok(())]);
    let query = || stores.sql.query("SELECT n FROM t", vec![], later());
    query().await.unwrap();
    stores.key_value.get("k").await.unwrap();
    // Outside the runtime, a call that asked for a blocking thread would panic.
    std::thread::scope(|scope| {
        let read = scope.spawn(|| stores.key_value.get("k").now_or_never());
        assert_eq!(read.join().unwrap(), Some(Ok(Some(vec![1]))));
        // A query also moves to a thread if this one is descheduled in the middle of it.
        assert!(
            (0..100)
                .any(|_| matches!(scope.spawn(|| query().now_or_never()).join(), Ok(Some(Ok(_)))))
        );
    });
}

#[tokio::test]
async fn a_process_lets_go_of_files_that_another_has_erased() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    assert_eq!(write_all(&stores).await, [Ok(()), Ok(()), Ok(())]);
    assert_eq!(number(&stores, "SELECT n FROM t").await, 1);

    let other = folder.connect().await;
    other.erase("a").await.unwrap();
    let other = other.stores("a", QUOTA);
    other.key_value.set("new", vec![2], None).await.unwrap();
    assert_eq!(stores.key_value.get("k").await, Ok(None));
    assert_eq!(stores.key_value.get("new").await, Ok(Some(vec![2])));
    run(&stores, "CREATE TABLE t AS SELECT 3 AS n").await.unwrap();
    assert_eq!(number(&other, "SELECT n FROM t").await, 3);
}
