//! Builds a JavaScript or TypeScript app with the build command of its own SDK.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

const GET_NODE: &str = "install Node.js 20 or later, with npm, from https://nodejs.org";

pub fn build(folder: &Path, component: &Path) -> Result<()> {
    let folder = &folder.canonicalize()?;
    if lacks_a_dependency(folder)? {
        install(folder, &[])?;
    }
    let sdk = find_package(folder, "lanthorn").context(
        "cannot find the SDK; in package.json, add `lanthorn` to its dependencies or correct \
         its path, as in `file:.lanthorn/sdk/js`",
    )?;
    // npm links a `file:` dependency that lies outside the project, and installs nothing for it.
    if lacks_a_dependency(&sdk)? {
        install(&sdk, &["--omit=dev"])?;
    }
    let status = Command::new("node")
        .arg(sdk.join("build/main.js"))
        .arg("--output")
        .arg(std::path::absolute(component)?)
        .current_dir(folder)
        .stdout(std::io::stderr())
        .status()
        .with_context(|| format!("cannot run node; {GET_NODE}"))?;
    ensure!(status.success(), "the build failed");
    Ok(())
}

/// Runs `npm run build`, once the package's dependencies are there.
pub fn run_build_script(folder: &Path) -> Result<()> {
    let folder = &folder.canonicalize()?;
    if lacks_a_dependency(folder)? {
        install(folder, &[])?;
    }
    let status = Command::new("npm")
        .args(["run", "build"])
        .current_dir(folder)
        .stdout(std::io::stderr())
        .status()
        .with_context(|| format!("cannot run npm; {GET_NODE}"))?;
    ensure!(status.success(), "`npm run build` failed; see above");
    Ok(())
}

/// Where Node finds a package from `folder`, with links followed.
fn find_package(folder: &Path, name: &str) -> Option<PathBuf> {
    folder.ancestors().find_map(|above| above.join("node_modules").join(name).canonicalize().ok())
}

fn lacks_a_dependency(folder: &Path) -> Result<bool> {
    let path = folder.join("package.json");
    let read =
        || -> Result<serde_json::Value> { Ok(serde_json::from_slice(&std::fs::read(&path)?)?) };
    let package = read().with_context(|| format!("cannot read {}", path.display()))?;
    let mut names = package["dependencies"].as_object().into_iter().flat_map(|all| all.keys());
    Ok(names.any(|name| find_package(folder, name).is_none()))
}

fn install(folder: &Path, flags: &[&str]) -> Result<()> {
    eprintln!("installing the packages of {}", folder.display());
    let status = Command::new("npm")
        .args(["install", "--no-audit", "--no-fund", "--omit-lockfile-registry-resolved"])
        .args(flags)
        .current_dir(folder)
        .stdout(std::io::stderr())
        .status()
        .with_context(|| format!("cannot run npm; {GET_NODE}"))?;
    ensure!(status.success(), "`npm install` failed in {}; see above", folder.display());
    Ok(())
}
