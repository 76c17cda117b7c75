//! What a tenant's SQL may do.

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use lanthorn_kernel::Error;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Connection, OptionalExtension, ffi};

use crate::embedded::sqlite::{Attempt, is_from_memory, is_spent};

/// The most bytes in one value or row.
pub const MAX_LENGTH: i32 = crate::limits::MAX_CELL as i32;

const HOST_PREFIX: &[u8] = b"_lanthorn";

/// Pragmas that are harmless with any argument.
const OPEN_PRAGMAS: &[&str] = &[
    "application_id",
    "defer_foreign_keys",
    "foreign_key_check",
    "foreign_key_list",
    "index_info",
    "index_list",
    "index_xinfo",
    "integrity_check",
    "quick_check",
    "table_info",
    "table_list",
    "table_xinfo",
    "user_version",
];

/// Pragmas that may be read and not set.
const READ_PRAGMAS: &[&str] = &[
    "data_version",
    "encoding",
    "foreign_keys",
    "freelist_count",
    "journal_mode",
    "page_count",
    "page_size",
    "schema_version",
    "synchronous",
];

/// Whose SQL is being compiled.
#[derive(Clone, Copy, PartialEq)]
pub enum Author {
    Host,
    App,
    Migration,
}

thread_local! {
    static AUTHOR: Cell<Author> = const { Cell::new(Author::Host) };
    static REFUSAL: Cell<Option<Error>> = const { Cell::new(None) };
    static COMPILED: Cell<bool> = const { Cell::new(false) };
}

/// Sets the limits and checks that stay on a connection for its life.
///
/// Checks run when a statement is compiled. So the host must never put one of its own in this
/// connection's cache, where a tenant could find it by its text.
pub fn confine(db: &mut Connection) -> rusqlite::Result<()> {
    for (limit, value) in [
        (Limit::SQLITE_LIMIT_LENGTH, MAX_LENGTH),
        (Limit::SQLITE_LIMIT_ATTACHED, 0),
        // SQLite recurses over nested queries, views and expressions, on our stack.
        (Limit::SQLITE_LIMIT_CTES, 100),
        (Limit::SQLITE_LIMIT_SCHEMA, 1000),
        (Limit::SQLITE_LIMIT_PARSER_DEPTH, 250),
        (Limit::SQLITE_LIMIT_EXPR_DEPTH, 250),
        (Limit::SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 1000),
        (Limit::SQLITE_LIMIT_TRIGGER_DEPTH, 32),
        (Limit::SQLITE_LIMIT_VARIABLE_NUMBER, 10_000),
        (Limit::SQLITE_LIMIT_WORKER_THREADS, 0),
    ] {
        db.set_limit(limit, value)?;
    }
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    // Without this, SQLite compiles some statements again for each set of parameters.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    db.progress_handler(250, Some(|| AUTHOR.get() != Author::Host && is_spent()))?;
    // rusqlite's own hook panics at a name that is not UTF-8, which a tenant can make of a blob.
    // SAFETY: the handle is open, and the callback has no state that could be freed before it.
    match unsafe { ffi::sqlite3_set_authorizer(db.handle(), Some(authorize), null_mut()) } {
        ffi::SQLITE_OK => Ok(()),
        code => Err(rusqlite::Error::SqliteFailure(ffi::Error::new(code), None)),
    }
}

/// Runs a tenant's SQL. Also returns whether any had to be compiled.
pub fn run_as<T>(author: Author, call: impl FnOnce() -> Attempt<T>) -> (Attempt<T>, bool) {
    AUTHOR.set(author);
    let result = call();
    AUTHOR.set(Author::Host);
    let refusal = REFUSAL.take();
    (result.map_err(|fault| refusal.map_or(fault, Into::into)), COMPILED.take())
}

/// Fails if `sql`, which has just run, renamed a table to a name of the host's. SQLite does not
/// show the new name to the authorizer, and the host's statements would run that table's triggers.
pub fn check_renames(db: &Connection, sql: &str) -> Attempt<()> {
    if !sql.as_bytes().windows(HOST_PREFIX.len()).any(is_reserved) {
        return Ok(());
    }
    let taken = "SELECT name FROM (
            SELECT name FROM sqlite_schema WHERE name NOT IN ('_lanthorn_format', '_lanthorn_migrations')
            UNION ALL SELECT name FROM sqlite_temp_schema
        ) WHERE name LIKE '!_lanthorn%' ESCAPE '!'";
    let taken: Option<String> = db.query_row(taken, [], |row| row.get(0)).optional()?;
    taken.map_or(Ok(()), |name| Err(reserved(&name).into()))
}

fn is_reserved(name: &[u8]) -> bool {
    name.get(..HOST_PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(HOST_PREFIX))
}

fn reserved(name: &str) -> Error {
    Error::denied(format!("`{name}` is the host's: names that start with `_lanthorn` are reserved"))
}

unsafe extern "C" fn authorize(
    _: *mut c_void,
    action: c_int,
    first: *const c_char,
    second: *const c_char,
    database: *const c_char,
    _: *const c_char,
) -> c_int {
    let author = AUTHOR.get();
    if author == Author::Host {
        return ffi::SQLITE_OK;
    }
    COMPILED.set(true);
    // Compiling can take long, and may turn a light statement into a heavy one.
    if is_from_memory() {
        return ffi::SQLITE_DENY;
    }
    let texts: [Option<Cow<'_, str>>; 3] = [first, second, database].map(|text| {
        // SAFETY: each is null, or a string that SQLite keeps until this call returns.
        (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy())
    });
    judge(author, action, texts.each_ref().map(Option::as_deref)).unwrap_or_else(|refusal| {
        REFUSAL.set(Some(refusal));
        ffi::SQLITE_DENY
    })
}

/// What the texts of each action mean is in <https://sqlite.org/c3ref/c_alter_table.html>.
fn judge(author: Author, action: c_int, texts: [Option<&str>; 3]) -> Result<c_int, Error> {
    let (migrating, [first, second, database]) = (author == Author::Migration, texts);
    let names = match action {
        ffi::SQLITE_TRANSACTION if migrating && first == Some("ROLLBACK") => {
            return Err(Error::invalid(
                "a migration cannot ROLLBACK; one that fails is undone anyway",
            ));
        }
        // The file is inside the host's transaction already.
        ffi::SQLITE_TRANSACTION if migrating => return Ok(ffi::SQLITE_IGNORE),
        ffi::SQLITE_TRANSACTION | ffi::SQLITE_SAVEPOINT if !migrating => {
            return Err(Error::invalid(crate::sql::NO_TRANSACTIONS));
        }
        ffi::SQLITE_ATTACH | ffi::SQLITE_DETACH => {
            return Err(Error::denied(
                "an app has one database, and cannot ATTACH, DETACH or VACUUM",
            ));
        }
        ffi::SQLITE_FUNCTION if let Some(name @ ("load_extension" | "fts3_tokenizer")) = second => {
            return Err(Error::denied(format!("an app cannot call `{name}`")));
        }
        ffi::SQLITE_PRAGMA => return judge_pragma(migrating, first.unwrap_or_default(), second),
        ffi::SQLITE_INSERT if !migrating && database == Some("temp") => {
            return Err(Error::denied(
                "connections are shared between calls, so nothing can be TEMP; use WITH, or an ordinary table",
            ));
        }
        // The second is a column.
        ffi::SQLITE_READ | ffi::SQLITE_UPDATE => [first, None],
        ffi::SQLITE_ANALYZE | ffi::SQLITE_REINDEX | ffi::SQLITE_SAVEPOINT => [None, None],
        ffi::SQLITE_CREATE_INDEX..=ffi::SQLITE_RECURSIVE => [first, second],
        _ => return Err(Error::denied("an app cannot run this kind of statement")),
    };
    let taken = names.into_iter().flatten().find(|name| is_reserved(name.as_bytes()));
    taken.map_or(Ok(ffi::SQLITE_OK), |name| Err(reserved(name)))
}

fn judge_pragma(migrating: bool, name: &str, value: Option<&str>) -> Result<c_int, Error> {
    let name = name.to_ascii_lowercase();
    if OPEN_PRAGMAS.contains(&&*name) || (value.is_none() && READ_PRAGMAS.contains(&&*name)) {
        return Ok(ffi::SQLITE_OK);
    }
    let asks_for = |values: &[&str]| {
        value.is_some_and(|value| values.iter().any(|it| it.eq_ignore_ascii_case(value)))
    };
    match &*name {
        // Dumps and habits set these, and the host has seen to them.
        "foreign_keys" if migrating || asks_for(&["on", "1", "true"]) => Ok(ffi::SQLITE_IGNORE),
        "journal_mode" if asks_for(&["wal"]) => Ok(ffi::SQLITE_IGNORE),
        _ => Err(Error::denied(format!(
            "an app cannot use `PRAGMA {name}` in this way; the host sets up its database"
        ))),
    }
}
