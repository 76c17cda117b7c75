//! `lanthorn build`: turns an app's source into its component.

pub mod c;
mod js;
pub mod python;
mod rust;
mod services;
mod venv;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, bail, ensure};
use lanthorn_kernel::manifest::Manifest;
use lanthorn_server::Source;

use crate::carried;
use crate::language::Language;

#[derive(clap::Args)]
pub struct Args {
    /// A folder with a lanthorn.toml
    #[arg(default_value = ".")]
    app: PathBuf,
}

pub fn main(args: &Args) -> Result<ExitCode> {
    let source = Source::at(&args.app)?;
    let Source::Folder(folder) = &source else {
        bail!("{source} is built already; name the folder of an app's source")
    };
    let component = build(folder, &source.manifest()?)?;
    crate::commands::print(format!("built {}\n", component.display()))?;
    Ok(ExitCode::SUCCESS)
}

/// Builds the app in `folder`, and returns the path of its component.
pub fn build(folder: &Path, manifest: &Manifest) -> Result<PathBuf> {
    services::build(folder, manifest)?;
    let component = folder.join(&manifest.component);
    let language = Language::of(folder, manifest);
    if let Ok(Some(language)) = language {
        carried::refresh_sdk(folder, language)?;
    }
    if let Some(command) = &manifest.build.command {
        let status = Command::new("sh")
            .args(["-c", command])
            .current_dir(folder)
            .stdout(std::io::stderr())
            .status();
        ensure!(status.context("cannot run sh")?.success(), "the build command failed: {command}");
    } else {
        match language? {
            Some(Language::Rust) => rust::build(folder, &component)?,
            Some(Language::Js) => js::build(folder, &component)?,
            Some(Language::Python) => {
                python::build(folder, manifest.build.entry.as_deref(), &component)?;
            }
            Some(Language::C) => c::build(folder, &component)?,
            None => {}
        }
    }
    ensure!(
        component.exists(),
        "{} was not built; add a Cargo.toml, a package.json, a pyproject.toml, \
         or a `command` under [build] that writes it",
        component.display()
    );
    Ok(component)
}
