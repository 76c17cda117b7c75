//! Applies a release's pending migrations in one transaction.

use std::collections::HashSet;
use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use lanthorn_kernel::{Error, ErrorKind};
use rusqlite::{Connection, OptionalExtension, ffi, params};

use super::in_time;
use super::sandbox::{Author, check_renames, run_as};
use crate::Migration;
use crate::clock;
use crate::embedded::sqlite::{Attempt, Database};
use crate::sql::migration_failed;

pub fn applied(db: &Connection) -> Attempt<HashSet<String>> {
    let mut names = db.prepare("SELECT name FROM _lanthorn_migrations")?;
    Ok(names.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
}

/// Returns the names of those that it applied.
pub fn apply(database: &Database, mut migrations: Vec<Migration>) -> Attempt<Vec<String>> {
    // The connection is never pooled, so its settings and temporary tables end with it, and so
    // does a transaction that failed.
    database.open()?.metered(|link| {
        // A table is altered by copying and dropping it, and the drop must not cascade.
        link.execute_batch("PRAGMA foreign_keys = OFF")?;
        database.begin(link)?;
        // Read under the lock: another process may have just done the work.
        let applied = applied(link)?;
        migrations.retain(|migration| !applied.contains(&migration.name));
        let failed = |names: &str, fault| migration_failed(names, &database.explain(fault));
        for Migration { name, sql } in &migrations {
            run_as(Author::Migration, || run_script(link, sql).and_then(|()| in_time()))
                .0
                .and_then(|()| check_renames(link, sql))
                .map_err(|fault| failed(name, fault))?;
            link.execute(
                "INSERT INTO _lanthorn_migrations VALUES (?, ?)",
                params![name, clock::now()],
            )?;
        }
        let names: Vec<String> = migrations.into_iter().map(|migration| migration.name).collect();
        if !names.is_empty() {
            run_as(Author::Migration, || check_references(link))
                .0
                .map_err(|fault| failed(&names.join(", "), fault))?;
        }
        link.execute_batch("COMMIT")?;
        Ok(names)
    })
}

fn check_references(db: &Connection) -> Attempt<()> {
    let broken = db
        .query_row("PRAGMA foreign_key_check", [], |row| Ok((row.get(0)?, row.get(2)?)))
        .optional()?;
    let Some((table, parent)): Option<(String, String)> = broken else { return Ok(()) };
    let why = format!(
        "a row of `{table}` refers to none in `{parent}`; deletes do not cascade in a migration"
    );
    Err(Error::new(ErrorKind::Conflict, why).into())
}

/// rusqlite's own batch copies the rest of the script for each statement, which is quadratic.
fn run_script(db: &Connection, sql: &str) -> Attempt<()> {
    let sql = CString::new(sql)
        .map_err(|_| Error::invalid("it holds a NUL character; save it as UTF-8"))?;
    // SAFETY: the handle is open and used by this thread alone, and `sql` outlives the call.
    // SQLite's message is never null, and is copied before the connection is used again.
    unsafe {
        let code = ffi::sqlite3_exec(db.handle(), sql.as_ptr(), None, null_mut(), null_mut());
        if code == ffi::SQLITE_OK {
            return Ok(());
        }
        let message =
            CStr::from_ptr(ffi::sqlite3_errmsg(db.handle())).to_string_lossy().into_owned();
        Err(rusqlite::Error::SqliteFailure(ffi::Error::new(code), Some(message)).into())
    }
}
