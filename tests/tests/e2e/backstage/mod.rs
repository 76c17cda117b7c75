//! Stores and the dispatchers other than HTTP, through the app `backstage`.

mod cron;
mod durability;
mod grpc;
mod grpc_wire;
mod queue;
mod sql;
mod store_faults;

use std::path::PathBuf;

use lanthorn_tests::{Client, Folder, Process, Response, Server, built, lanthorn};
use serde_json::Value;

fn component() -> PathBuf {
    built("tests/apps/backstage")
}

fn manifest(name: &str, lines: &str) -> String {
    format!("[app]\nname = '{name}'\n{lines}")
}

/// The app, with these lines added to its manifest.
fn app(lines: &str) -> Folder {
    Folder::app(component(), &manifest("backstage", lines))
}

fn serve(lines: &str) -> Server {
    lanthorn("serve").folder(app(lines)).serve()
}

/// A folder for `--apps`, with these lines in the manifest of each tenant.
fn tenants(names: &[&str], lines: &str) -> Folder {
    let add = |apps: Folder, name: &&str| apps.with_app(name, component(), &manifest(name, lines));
    names.iter().fold(Folder::empty(), add)
}

/// Queues a job, and gives its id.
#[track_caller]
fn push(client: &Client, worker: &str, order: Value) -> String {
    client.request("POST", &format!("/jobs/{worker}")).json(&order).send().ok()
}

fn set(client: &Client, key: &str, value: impl AsRef<[u8]>) -> Response {
    client.request("PUT", &format!("/kv/{key}")).body(value).send()
}

fn sql(client: &Client, statement: &str) -> Response {
    client.request("POST", "/sql").body(statement).send()
}

/// The message of a store's refusal.
#[track_caller]
fn refusal(response: Response) -> String {
    response.expect(422).json()["message"].as_str().unwrap().to_owned()
}

/// When the app noted an event that begins so, each time, in milliseconds since 1970.
fn times(host: &Process, event: &str) -> Vec<u64> {
    let log = host.log();
    let lines = log.split_inclusive('\n').filter(|line| line.contains(&format!("] {event} ")));
    lines.filter_map(|line| line.strip_suffix('\n')?.rsplit_once(" at ")?.1.parse().ok()).collect()
}

/// Runs `lanthorn jobs` for the tenant `backstage`.
fn jobs(data: &Folder, arguments: &[&str]) -> lanthorn_tests::Output {
    lanthorn("jobs").args(arguments).folder(app("")).data(data).run()
}

#[track_caller]
fn wait_for_depth(data: &Folder, depth: &str) -> String {
    lanthorn_tests::eventually_some(depth, || {
        Some(jobs(data, &["list"]).ok()).filter(|list| list.starts_with(depth))
    })
}
