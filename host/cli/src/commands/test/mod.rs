//! `lanthorn test`: builds an app, and starts its language's usual test runner.

pub mod harness;

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, bail};
use lanthorn_server::Source;

use crate::build;
use crate::language::Language;

#[derive(clap::Args)]
pub struct Args {
    /// A folder with a lanthorn.toml
    #[arg(default_value = ".")]
    app: PathBuf,
    /// Arguments for the test runner
    #[arg(last = true)]
    arguments: Vec<String>,
}

pub fn main(args: &Args) -> Result<ExitCode> {
    let source = Source::at(&args.app)?;
    let Source::Folder(folder) = &source else {
        bail!("{source} has no tests; name an app's folder")
    };
    let (folder, manifest) = (folder.canonicalize()?, source.manifest()?);
    build::build(&folder, &manifest)?;
    let (program, arguments): (PathBuf, &[&str]) = match Language::of(&folder, &manifest)? {
        Some(Language::Rust) => ("cargo".into(), &["test"]),
        Some(Language::Js) => ("npm".into(), &["test", "--"]),
        Some(Language::Python) => (build::python::with_pytest(&folder)?, &["-m", "pytest"]),
        Some(Language::C) | None => ("sh".into(), &["test.sh"]),
    };
    let error = Command::new(&program)
        .args(arguments)
        .args(&args.arguments)
        .current_dir(&folder)
        .env("LANTHORN_BIN", std::env::current_exe()?)
        .exec();
    Err(error).with_context(|| format!("cannot run {}; see `lanthorn doctor`", program.display()))
}
