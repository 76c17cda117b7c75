//! The input of a console command.

use crate::host::console;
use crate::{Call, Error, Extract, Result};
use serde_json::{Map, Value};
use std::str::FromStr;

/// The running command, with its arguments and options by name.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Input {
    /// Its one or two words.
    pub command: String,
    /// Its positional arguments. What is absent is `null`.
    pub arguments: Map<String, Value>,
    /// Its options. A flag is true or false, and what is absent is `null`.
    pub options: Map<String, Value>,
}

impl Input {
    pub(crate) fn parse(json: &str) -> Result<Self> {
        Ok(serde_json::from_str::<Option<Self>>(json)?.unwrap_or_default())
    }

    /// A positional argument.
    pub fn argument(&self, name: &str) -> Option<&str> {
        self.arguments.get(name)?.as_str()
    }

    /// Whether `--name` was given.
    pub fn flag(&self, name: &str) -> bool {
        self.options.get(name) == Some(&Value::Bool(true))
    }

    /// The value of `--name`. One that does not parse is a usage error.
    pub fn option<T: FromStr<Err: std::fmt::Display>>(&self, name: &str) -> Result<Option<T>> {
        let text = self.options.get(name).and_then(Value::as_str);
        let usage = |why| Error::new(2, format!("`--{name}` is not valid: {why}"));
        text.map(|text| text.parse().map_err(usage)).transpose()
    }

    /// The next line of standard input without its line break, or `None` at the end.
    pub fn read_line(&self) -> Result<Option<String>> {
        Ok(console::read_line()?)
    }
}

extractors! {
    Input => Input::parse(&console::input()),
}
