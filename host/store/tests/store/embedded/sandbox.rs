use std::time::{Duration, Instant};

use futures_util::future::join_all;
use lanthorn_kernel::ErrorKind::{Conflict, Denied, Limit};
use lanthorn_store::Value::{Blob, Boolean, Integer};

use super::Folder;
use crate::fixture::*;

const ENDLESS: &str = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c)";

fn soon() -> Instant {
    Instant::now() + Duration::from_millis(100)
}

#[tokio::test]
async fn an_app_cannot_reach_files_settings_or_the_hosts_tables() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    run(&stores, "CREATE TABLE t (n)").await.unwrap();
    let outside = folder.path("outside.db");
    for statement in [
        &format!("ATTACH '{}' AS other", outside.display()),
        "SELECT load_extension('none')",
        "PRAGMA max_page_count = 999999",
        "PRAGMA Synchronous = OFF",
        "PRAGMA database_list",
        "SELECT * FROM pragma_database_list",
        "SELECT count(*) FROM _lanthorn_migrations",
        "UPDATE _LANTHORN_FORMAT SET version = 9",
        "DROP TABLE _lanthorn_format",
        "ALTER TABLE _lanthorn_format RENAME TO mine",
        "CREATE TRIGGER x AFTER INSERT ON _lanthorn_migrations BEGIN SELECT 1; END",
    ] {
        refused(run(&stores, statement).await, Denied, "");
        refused(migrate(&stores, &[("1.sql", statement)]).await, Denied, "1.sql");
    }
    refused(run(&stores, "CREATE TABLE temp.u (n)").await, Denied, "TEMP");
    assert!(run(&stores, &format!("VACUUM INTO '{}'", outside.display())).await.is_err());
    assert!(!outside.exists());
}

#[tokio::test]
async fn ordinary_sqlite_features_work() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    for statement in [
        "CREATE VIRTUAL TABLE search USING fts5(body)",
        "INSERT INTO search VALUES ('a lantern')",
        "CREATE TABLE t (n)",
        "ALTER TABLE t RENAME TO u",
        "WITH one AS (SELECT 1) INSERT INTO u SELECT * FROM one",
        "PRAGMA table_info(u)",
        "PRAGMA foreign_keys = ON",
        "ANALYZE",
    ] {
        run(&stores, statement).await.expect(statement);
    }
    assert_eq!(
        number(&stores, "SELECT count(*) FROM search('lantern'), u, json_each('[1, 2]')").await,
        2
    );
    let rows = stores
        .sql
        .query("SELECT ?, ?", vec![Boolean(true), Blob(vec![0])], later())
        .await
        .unwrap()
        .rows;
    assert_eq!(rows, [[Integer(1), Blob(vec![0])]]);
}

#[tokio::test]
async fn a_repeated_query_follows_changes_of_data_size_and_schema() {
    let folder = Folder::new();
    let (reader, writer) = (folder.stores("a").await, folder.stores("a").await);
    run(&writer, "CREATE TABLE t AS SELECT 1 AS n").await.unwrap();
    for (change, row) in [
        ("UPDATE t SET n = 2", vec![Integer(2)]),
        ("UPDATE t SET n = zeroblob(900000)", vec![Blob(vec![0; 900_000])]),
        ("UPDATE t SET n = 3", vec![Integer(3)]),
        ("ALTER TABLE t ADD m DEFAULT 4", vec![Integer(3), Integer(4)]),
    ] {
        run(&writer, change).await.unwrap();
        for _ in 0..3 {
            let found = reader.sql.query("SELECT * FROM t", vec![], later()).await.unwrap();
            assert!(
                found.columns.len() == row.len() && found.rows == [row.clone()],
                "after {change}"
            );
        }
    }
}

#[test]
fn endless_queries_leave_threads_for_others_and_stop_when_dropped() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(6)
        .build()
        .unwrap();
    runtime.block_on(async {
        let folder = Folder::new();
        let (hog, other) = (folder.stores("hog").await, folder.stores("other").await);
        let spin = format!("{ENDLESS} SELECT max(n) FROM c");
        refused(hog.sql.query(&spin, vec![], soon()).await, Limit, "out of time");
        let never = Instant::now() + HOUR;
        tokio::select! {
            biased;
            _ = join_all((0..20).map(|_| hog.sql.query(&spin, vec![], never))) => panic!("the queries ended"),
            answer = number(&other, "SELECT 1") => assert_eq!(answer, 1),
        }
        assert_eq!(number(&hog, "SELECT 2").await, 2);
    });
}

#[tokio::test]
async fn results_sorts_values_and_nesting_are_bounded() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    run(&stores, "CREATE TABLE v0 (n)").await.unwrap();
    let query = async |sql: &str| stores.sql.query(sql, vec![], later()).await;
    refused(query(&format!("{ENDLESS} SELECT zeroblob(100000) FROM c")).await, Limit, "16 MiB");
    refused(
        query(&format!("{ENDLESS} SELECT zeroblob(100000) FROM c ORDER BY -n")).await,
        Limit,
        "memory",
    );
    refused(query("SELECT zeroblob(9000000)").await, Limit, "size limit");
    refused(
        query(&format!(
            "{ENDLESS} INSERT INTO v0 SELECT 1 FROM c LIMIT 9 RETURNING zeroblob(3000000)"
        ))
        .await,
        Limit,
        "MiB",
    );
    assert_eq!(number(&stores, "SELECT count(*) FROM v0").await, 0);
    assert!(
        query(&format!("SELECT {}1{}", "(SELECT ".repeat(9000), ")".repeat(9000))).await.is_err()
    );
    let views = |count| {
        (0..count)
            .map(|n| format!("CREATE VIEW v{} AS SELECT n FROM v{n};", n + 1))
            .collect::<String>()
    };
    assert!(migrate(&stores, &[("1.sql", &views(1100))]).await.is_err());
    migrate(&stores, &[("1.sql", &views(990))]).await.unwrap();
    // The deepest chain that is allowed must fit on a thread's stack, whatever SQLite answers.
    assert!(query("SELECT * FROM v990").await.map_or(true, |found| found.rows.is_empty()));
}

#[tokio::test]
async fn a_transaction_that_sqlite_undid_refuses_further_statements() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    run(&stores, "CREATE TABLE t (n UNIQUE)").await.unwrap();
    let mut transaction = stores.sql.begin(later()).await.unwrap();
    refused(stores.sql.begin(soon()).await, Limit, "out of time");
    refused(
        transaction.execute("INSERT OR ROLLBACK INTO t VALUES (1), (1)", vec![], later()).await,
        Conflict,
        "UNIQUE",
    );
    refused(
        transaction.execute("INSERT INTO t VALUES (2)", vec![], later()).await,
        Conflict,
        "rolled",
    );
    refused(transaction.commit().await, Conflict, "rolled");
    assert_eq!(number(&stores, "SELECT count(*) FROM t").await, 0);
}

#[tokio::test]
async fn rebuilding_a_table_keeps_the_rows_that_refer_to_it() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    let make = "CREATE TABLE p (id INTEGER PRIMARY KEY); CREATE TABLE c (p REFERENCES p ON DELETE CASCADE);
                INSERT INTO p VALUES (1); INSERT INTO c VALUES (1);";
    let rebuild = "PRAGMA foreign_keys = OFF; CREATE TABLE q (id INTEGER PRIMARY KEY, more);
                   INSERT INTO q (id) SELECT id FROM p; DROP TABLE p; ALTER TABLE q RENAME TO p;";
    migrate(&stores, &[("1.sql", make), ("2.sql", rebuild)]).await.unwrap();
    refused(migrate(&stores, &[("3.sql", "DELETE FROM p")]).await, Conflict, "3.sql");
    assert_eq!(number(&stores, "SELECT count(*) FROM c").await, 1);
    refused(run(&stores, "INSERT INTO c VALUES (2)").await, Conflict, "FOREIGN KEY");
}

#[tokio::test]
async fn nothing_can_take_a_name_of_the_hosts() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    run(&stores, "CREATE TABLE t (n, _lanthorn_column)").await.unwrap();
    // The host's own statement would find this table first, and fire the trigger unchecked.
    let shadow = "CREATE TEMP TABLE x (name, applied);
        CREATE TEMP TRIGGER y AFTER INSERT ON x BEGIN UPDATE _lanthorn_format SET version = 9; END;
        ALTER TABLE x RENAME TO _lanthorn_migrations";
    refused(migrate(&stores, &[("1.sql", shadow)]).await, Denied, "reserved");
    for statement in [
        "/* first read as a query */ ALTER TABLE t RENAME TO _Lanthorn_next",
        "CREATE INDEX _lanthorn_next ON t (n)",
        "CREATE TRIGGER _lanthorn_next AFTER INSERT ON t BEGIN SELECT 1; END",
    ] {
        refused(run(&stores, statement).await, Denied, "reserved");
        refused(migrate(&stores, &[("1.sql", statement)]).await, Denied, "reserved");
        let mut transaction = stores.sql.begin(later()).await.unwrap();
        refused(transaction.execute(statement, vec![], later()).await, Denied, "reserved");
        _ = transaction.commit().await;
    }
    assert_eq!(run(&stores, "INSERT INTO t (_lanthorn_column) VALUES (1)").await, Ok(1));
    assert_eq!(number(&stores, "SELECT count(*) FROM sqlite_schema").await, 3);
}

#[tokio::test]
async fn a_name_that_is_not_text_is_merely_not_found() {
    let folder = Folder::new();
    let query = "SELECT count(*) FROM pragma_table_info(CAST(x'ff' AS TEXT))";
    assert_eq!(number(&folder.stores("a").await, query).await, 0);
}

#[tokio::test]
async fn a_write_whose_result_is_refused_cannot_be_committed() {
    let folder = Folder::new();
    let stores = folder.stores("a").await;
    run(&stores, "CREATE TABLE t (n)").await.unwrap();
    let mut transaction = stores.sql.begin(later()).await.unwrap();
    let read = format!("{ENDLESS} SELECT zeroblob(3000000) FROM c");
    refused(transaction.query(&read, vec![], later()).await, Limit, "16 MiB");
    let write = "INSERT INTO t VALUES (1), (2), (3), (4), (5), (6) RETURNING zeroblob(3000000)";
    refused(transaction.query(write, vec![], later()).await, Limit, "16 MiB");
    refused(transaction.commit().await, Conflict, "rolled");
    assert_eq!(number(&stores, "SELECT count(*) FROM t").await, 0);
}
