//! `lanthorn new`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use lanthorn_kernel::manifest::Manifest;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::print;
use crate::carried;
use crate::language::Language;

/// Stands for the app's name in a template.
const PLACEHOLDER: &str = "my-app";

#[derive(clap::Args)]
pub struct Args {
    /// A new or empty folder, which also gives the app its name
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[arg(long, default_value = "rust", ignore_case = true)]
    lang: Language,
}

pub fn main(Args { folder, lang }: &Args) -> Result<ExitCode> {
    let mut present = folder.read_dir().into_iter().flatten().flatten();
    ensure!(
        !folder.is_file() && present.all(|entry| entry.file_name() == ".git"),
        "{} is there already, and is not an empty folder; choose another name",
        folder.display()
    );
    let absolute = std::path::absolute(folder)?;
    let spelled = absolute.file_name().unwrap_or_default().to_string_lossy();
    let unaccented: String = spelled.nfd().filter(|c| !is_combining_mark(*c)).collect();
    let mut name = Manifest::bare(&unaccented).name;
    // Cargo, npm and pip all take a name that starts with a letter.
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name = Manifest::bare(&format!("app-{name}")).name;
    }
    for template in ["shared", lang.name()] {
        for (path, bytes) in carried::files_in(&format!("templates/{template}")) {
            let text = String::from_utf8_lossy(bytes).replace(PLACEHOLDER, &name);
            carried::write(&folder.join(path), text.as_bytes())?;
        }
    }
    carried::write_sdk(folder, *lang)?;
    let path = folder.display().to_string();
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    let path = if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) };
    print(format!(
        "created the app `{name}`. Next:\n\n  cd {path}\n  lanthorn dev\n  lanthorn test\n"
    ))?;
    Ok(ExitCode::SUCCESS)
}
