//! One statement of a tenant's: its parameters, its rows, and where it may run.

use lanthorn_kernel::{Error, Result};
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Batch, CachedStatement, Statement};

use super::in_time;
use super::sandbox::{Author, MAX_LENGTH, check_renames, run_as};
use crate::embedded::sqlite::{Attempt, Fault, Link};
use crate::sql::{self, Outcome};
use crate::{Value, limits};

/// A light statement has at most this much text, and this many instructions.
const LIGHT_TEXT: usize = 2048;
const LIGHT_PROGRAM: usize = 256;

/// The longest value that is handled on an async thread.
const LIGHT_LENGTH: i32 = 32 << 10;

/// The most light statements that a connection remembers.
const LIGHT_COUNT: usize = 64;

/// Instructions that call a function or a virtual table, where no deadline can stop them, or
/// that walk a whole table in one step.
const HEAVY: &[&str] = &["Function", "PureFunc", "VOpen", "Count"];

pub struct Call {
    sql: String,
    parameters: Vec<Value>,
    keep_rows: bool,
}

impl Call {
    pub fn new(sql: &str, parameters: Vec<Value>, keep_rows: bool) -> Result<Self> {
        sql::check_text(sql)?;
        Ok(Self { sql: sql.trim().to_owned(), parameters, keep_rows })
    }

    /// A guess from the first word, which spares most writes a turn as a reader.
    pub fn may_be_a_read(&self) -> bool {
        let word = self.sql.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
        ["select", "with", "values", "explain", ""]
            .iter()
            .any(|read| word.eq_ignore_ascii_case(read))
    }

    /// Runs the statement whatever it does, within a transaction. Where the host refuses one that
    /// has taken effect, it rolls that transaction back.
    pub fn run(&self, link: &Link) -> Attempt<Outcome> {
        let before = link.total_changes();
        let (outcome, compiled) =
            run_as(Author::App, || self.step(link, &mut *self.compile(link)?));
        if compiled {
            link.light.borrow_mut().remove(&*self.sql);
        }
        let fault = match outcome {
            Ok(outcome) => match check_renames(link, &self.sql) {
                Ok(()) => return Ok(outcome),
                Err(fault) => fault,
            },
            // RETURNING makes all its changes before its first row, and they stay if we stop there.
            Err(fault @ Fault::Refused(_)) if link.total_changes() != before => fault,
            Err(fault) => return Err(fault),
        };
        if !link.is_autocommit() {
            link.execute_batch("ROLLBACK")?;
        }
        Err(fault)
    }

    /// Runs the statement unless it writes, and notes whether it is light.
    pub fn run_if_read(&self, link: &Link) -> Attempt<Option<Outcome>> {
        let (outcome, compiled) = run_as(Author::App, || {
            let mut statement = self.compile(link)?;
            statement.readonly().then(|| self.step(link, &mut statement)).transpose()
        });
        if compiled {
            let is_light = matches!(outcome, Ok(Some(_)))
                && run_as(Author::App, || self.is_light(link)).0.unwrap_or(false);
            let mut light = link.light.borrow_mut();
            light.remove(&*self.sql);
            if is_light {
                if light.len() >= LIGHT_COUNT {
                    light.clear();
                    link.flush_prepared_statement_cache();
                }
                light.insert(self.sql.as_str().into());
            }
        }
        outcome
    }

    /// Runs the statement if each of its steps is known to be short.
    pub fn run_if_light(&self, link: &Link) -> Attempt<Option<Outcome>> {
        if !link.light.borrow().contains(&*self.sql) {
            return Ok(None);
        }
        link.set_limit(Limit::SQLITE_LIMIT_LENGTH, LIGHT_LENGTH)?;
        let (outcome, _) = run_as(Author::App, || self.step(link, &mut *self.compile(link)?));
        link.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_LENGTH)?;
        outcome.map(Some)
    }

    fn is_light(&self, link: &Link) -> Attempt<bool> {
        if self.sql.len() > LIGHT_TEXT {
            return Ok(false);
        }
        let mut program = link.prepare(&format!("EXPLAIN {}", self.sql))?;
        let steps: Vec<String> =
            program.raw_query().map(|row| row.get(1)).take(LIGHT_PROGRAM + 1).collect()?;
        Ok(steps.len() <= LIGHT_PROGRAM && !steps.iter().any(|step| HEAVY.contains(&&**step)))
    }

    fn compile<'a>(&self, link: &'a Link) -> Attempt<CachedStatement<'a>> {
        // rusqlite finds further statements by recursion, so a long list would overflow the stack.
        if self.sql.trim_end_matches(';').contains(';')
            && Batch::new(link, &self.sql).nth(1)?.is_some()
        {
            return Err(sql::many_statements().into());
        }
        link.prepare_cached(&self.sql).map_err(|error| match error {
            rusqlite::Error::Empty => sql::no_statement().into(),
            error => error.into(),
        })
    }

    fn step(&self, link: &Link, statement: &mut Statement<'_>) -> Attempt<Outcome> {
        self.bind(statement)?;
        let before = link.total_changes();
        let mut outcome = Outcome::default();
        let mut size = 0;
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next()? {
            if self.keep_rows {
                let width = row.as_ref().column_count();
                let mut cells = Vec::with_capacity(width);
                for column in 0..width {
                    cells.push(cell(row.get_ref(column)?, &mut size)?);
                }
                outcome.rows.rows.push(cells);
            }
            in_time()?;
        }
        drop(rows);
        if self.keep_rows {
            // Only now, since the first step compiles the statement again if the schema has changed.
            outcome.rows.columns = statement.column_names().map(Into::into).collect();
        }
        // SQLite keeps the count of the last statement that changed rows.
        if link.total_changes() != before {
            outcome.changed = link.changes();
        }
        Ok(outcome)
    }

    /// SQLite numbers `$2` by where it first appears, so each is looked up by its name.
    fn bind(&self, statement: &mut Statement<'_>) -> Attempt<()> {
        let (mut wanted, mut by_name, mut by_place) = (0, false, false);
        for place in 1..=statement.parameter_count() {
            let number = match statement.parameter_name(place).filter(|name| !name.starts_with('?'))
            {
                None => {
                    by_place = true;
                    place
                }
                Some(name) => {
                    by_name = true;
                    name.strip_prefix('$')
                        .and_then(|digits| digits.parse().ok())
                        .filter(|n| *n > 0)
                        .ok_or_else(|| {
                            Error::invalid(format!(
                                "`{name}` is not a parameter; write `?`, or `$1`, `$2` and so on"
                            ))
                        })?
                }
            };
            wanted = wanted.max(number);
            if let Some(value) = self.parameters.get(number - 1) {
                statement.raw_bind_parameter(place, parameter(value))?;
            }
        }
        Ok(sql::check_parameters(by_name && by_place, wanted, self.parameters.len())?)
    }
}

fn parameter(value: &Value) -> ValueRef<'_> {
    match value {
        Value::Null => ValueRef::Null,
        Value::Boolean(value) => ValueRef::Integer((*value).into()),
        Value::Integer(value) => ValueRef::Integer(*value),
        Value::Real(value) => ValueRef::Real(*value),
        Value::Text(text) => ValueRef::Text(text.as_bytes()),
        Value::Blob(bytes) => ValueRef::Blob(bytes),
    }
}

/// Copies a cell, and adds it to the `size` of its result.
fn cell(value: ValueRef<'_>, size: &mut usize) -> Result<Value> {
    *size += size_of::<Value>() + value.as_bytes().map_or(0, <[u8]>::len);
    if *size > limits::MAX_RESULT {
        return Err(sql::result_too_large());
    }
    Ok(match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value) => Value::Integer(value),
        ValueRef::Real(value) => Value::Real(value),
        ValueRef::Text(bytes) => str::from_utf8(bytes)
            .map_or_else(|_| Value::Blob(bytes.into()), |text| Value::Text(text.into())),
        ValueRef::Blob(bytes) => Value::Blob(bytes.into()),
    })
}
