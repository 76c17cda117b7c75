//! Builds a Python app with the build command of its own SDK, in an environment of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use toml::{Table, Value};

use super::venv::{self, GET_PYTHON};

const PYTEST: &str = "pytest==9.2.0";

pub fn build(folder: &Path, entry: Option<&str>, component: &Path) -> Result<()> {
    let folder = &folder.canonicalize()?;
    let project = read_project(folder)?;
    let sdk = find_sdk(folder, &project)?;
    let python = match users_own() {
        Some(python) => python,
        None => prepare(folder, &project, &sdk)?,
    };
    let status = Command::new(&python)
        // Without -P, a file of the app's could stand in for a module that the build imports.
        .args(["-B", "-P", "-m", "lanthorn", "build"])
        .arg(folder)
        .arg("--output")
        .arg(std::path::absolute(component)?)
        .args(entry.map(|entry| format!("--entry={entry}")))
        .env("PYTHONPATH", sdk.join("src"))
        .stdout(std::io::stderr())
        .status()
        .with_context(|| format!("cannot run {}; {GET_PYTHON}", python.display()))?;
    ensure!(status.success(), "the build failed");
    Ok(())
}

/// The interpreter for a built app's tests. Its environment gets pytest unless it has some version.
pub fn with_pytest(folder: &Path) -> Result<PathBuf> {
    match users_own() {
        Some(python) => Ok(python),
        None => Ok(venv::add_program(folder, "pytest", PYTEST)?.join("python")),
    }
}

/// An interpreter that has all it needs, and into which nothing is installed.
fn users_own() -> Option<PathBuf> {
    std::env::var_os("LANTHORN_PYTHON").map(PathBuf::from)
}

fn read_project(folder: &Path) -> Result<Value> {
    let path = folder.join("pyproject.toml");
    let read = || -> Result<Table> { Ok(std::fs::read_to_string(&path)?.parse()?) };
    Ok(read().with_context(|| format!("cannot read {}", path.display()))?.into())
}

fn lookup<'a>(project: &'a Value, dotted: &str) -> Option<&'a Value> {
    dotted.split('.').try_fold(project, |table, key| table.get(key))
}

fn find_sdk(folder: &Path, project: &Value) -> Result<PathBuf> {
    let Some(path) = lookup(project, "tool.lanthorn.sdk").and_then(Value::as_str) else {
        bail!(
            "pyproject.toml does not say where the SDK is; set `sdk` under [tool.lanthorn] to its \
             folder, as `lanthorn new --lang python` does"
        )
    };
    let sdk = folder.join(path).canonicalize().ok().filter(|sdk| sdk.join("src/lanthorn").is_dir());
    sdk.with_context(|| {
        format!("there is no SDK in {path}; mend `sdk` under [tool.lanthorn] in pyproject.toml")
    })
}

/// What a project depends on, but for the SDK, which must never come from a package index.
fn dependencies(project: &Value) -> impl Iterator<Item = &str> {
    let listed = lookup(project, "project.dependencies").and_then(Value::as_array);
    listed.into_iter().flatten().filter_map(Value::as_str).filter(|requirement| {
        let mut words =
            requirement.trim().split(|c: char| !c.is_alphanumeric() && !"-_.".contains(c));
        !words.next().is_some_and(|name| name.eq_ignore_ascii_case("lanthorn"))
    })
}

/// Installs the toolchain and the app's dependencies, and returns the interpreter that has them.
fn prepare(folder: &Path, project: &Value, sdk: &Path) -> Result<PathBuf> {
    let toolchain = read_project(sdk)?;
    let wanted: Vec<&str> = dependencies(&toolchain).chain(dependencies(project)).collect();
    let programs = venv::install(folder, &wanted)?;
    venv::link(folder, &sdk.join("src"))?;
    Ok(programs.join("python"))
}
