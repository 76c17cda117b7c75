//! Values that check themselves as they are read, so that an error has their line.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize};

use crate::{Error, Result, allow, quantity::from_spelling, settings, text::bad_value};

/// How an app's guests live.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Instances {
    /// Each boots once and serves many units of work.
    #[default]
    Warm,
    /// Each unit of work starts from an image of the booted app.
    Snapshot,
    /// Each unit of work boots the app anew.
    Fresh,
}

impl FromStr for Instances {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "warm" => Ok(Self::Warm),
            "snapshot" => Ok(Self::Snapshot),
            "fresh" => Ok(Self::Fresh),
            _ => {
                Err(bad_value(text, "is not an instance mode; write `warm`, `snapshot` or `fresh`"))
            }
        }
    }
}

impl fmt::Display for Instances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Warm => "warm",
            Self::Snapshot => "snapshot",
            Self::Fresh => "fresh",
        })
    }
}

impl<'de> Deserialize<'de> for Instances {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        from_spelling(deserializer, "`warm`, `snapshot` or `fresh`")
    }
}

/// Checks that an app's name is safe as a folder's name and in `NAME.localhost`.
///
/// Any letter case passes. The app's identity is the name in lower case.
pub fn check_name(name: &str) -> Result<()> {
    if allow::is_label(name) && !name.starts_with('-') {
        return Ok(());
    }
    Err(bad_value(
        name,
        "is not an app name; write 1 to 63 of `a-z`, `0-9`, `_` and `-`, with no `-` first",
    ))
}

/// Checks a label, by which apps choose the nodes of a fleet.
pub fn check_label(text: &str) -> Result<()> {
    label(text).map(drop)
}

/// Declares a newtype of `String` that is read through a checking function.
macro_rules! checked {
    ($($name:ident = $check:ident;)*) => {$(
        #[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
        #[serde(try_from = "String")]
        pub(crate) struct $name(pub String);

        impl TryFrom<String> for $name {
            type Error = Error;

            fn try_from(text: String) -> Result<Self> {
                $check(&text).map(Self)
            }
        }
    )*};
}

checked! {
    Name = name;
    Version = version;
    Label = label;
    Host = host;
    Prefix = prefix;
    BaseUrl = base_url;
    Inside = inside;
    Below = below;
    DirectoryName = directory_name;
    VariableName = variable_name;
    Interface = interface;
}

fn name(text: &str) -> Result<String> {
    check_name(text).map(|()| text.to_ascii_lowercase())
}

fn accept_if(valid: bool, text: &str, complaint: &str) -> Result<String> {
    if valid { Ok(text.to_owned()) } else { Err(bad_value(text, complaint)) }
}

fn version(text: &str) -> Result<String> {
    let valid = (1..=128).contains(&text.len()) && !text.contains(char::is_control);
    accept_if(valid, text, "is not a version; write one line of at most 128 bytes, such as `1.0.0`")
}

fn label(text: &str) -> Result<String> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.=".contains(&byte));
    accept_if(
        plain && (1..=63).contains(&text.len()),
        text,
        "is not a label; write one like `region=eu`, of at most 63 letters, digits and `-_.=`",
    )
}

fn host(text: &str) -> Result<String> {
    allow::host_pattern(text.trim()).ok_or_else(|| {
        bad_value(text, "is not a host name; write `example.com` or `*.example.com` in ASCII, with no scheme or port")
    })
}

fn prefix(text: &str) -> Result<String> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-._~@+".contains(&byte));
    let valid = plain && !text.is_empty() && !text.split('/').any(|part| part == "..");
    accept_if(
        valid,
        text,
        "is not a path prefix; write one like `/blog`, of letters, digits and `-._~@+`",
    )?;
    settings::sandbox_path(text)
}

fn base_url(text: &str) -> Result<String> {
    let absolute = text.split_once("://").is_some_and(|(scheme, rest)| {
        !rest.is_empty() && ["http", "https"].iter().any(|known| known.eq_ignore_ascii_case(scheme))
    });
    let valid = (absolute || text.starts_with('/'))
        && !text.contains(|c: char| c.is_control() || c.is_whitespace());
    accept_if(
        valid,
        text,
        "is not a base URL; write a path such as `/blog` or a URL such as `https://example.com`",
    )
}

/// A path in the app's folder, or `.` for the folder itself.
fn inside(text: &str) -> Result<String> {
    let path = text.replace('\\', "/");
    let outside = path.starts_with('/')
        || path.get(1..2) == Some(":")
        || path.split('/').any(|part| part == "..");
    accept_if(
        !outside,
        text,
        "leads outside the app's folder; write a relative path with no `..`",
    )?;
    let path = settings::sandbox_path(&path)?;
    Ok(path.strip_prefix('/').filter(|rest| !rest.is_empty()).unwrap_or(".").to_owned())
}

/// A path in the app's folder other than the folder itself.
fn below(text: &str) -> Result<String> {
    let path = inside(text)?;
    accept_if(path != ".", text, "is the app's folder itself; name something in it")?;
    Ok(path)
}

fn directory_name(text: &str) -> Result<String> {
    settings::check_movable(text).map(|()| text.to_owned())
}

fn variable_name(text: &str) -> Result<String> {
    accept_if(
        settings::is_variable_name(text),
        text,
        "is not a variable's name; use letters, digits, `_` and `.`",
    )
}

fn interface(text: &str) -> Result<String> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":/@.+-".contains(&byte));
    accept_if(
        plain && !text.is_empty(),
        text,
        "is not a WIT interface's name; write one like `acme:mail/sender`",
    )
}
