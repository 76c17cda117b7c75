//! Each limit, tried in a handler, in the boot and in the hooks.

use std::thread;

use lanthorn_tests::{
    Command, Folder, assert_contains, assert_lacks, built, eventually, lanthorn, probe,
};
use wasm_encoder::{Component, Module, ModuleSection, NameMap, NameSection};

use super::{Pair, apps, hostile};

/// Only a guest that sleeps gets a short timeout. On a busy machine, one that spins could reach it
/// before it has used its CPU time.
fn tight(deed: &str) -> String {
    let timeout = if deed.contains("sleep") { "2s" } else { "1m" };
    format!("[limits]\ncpu = \"200ms\"\ntimeout = \"{timeout}\"\nmemory = \"8MiB\"")
}

#[test]
fn memory_cpu_and_time_end_one_request() {
    for (path, status, cause) in
        [("/grow", 500, "8MiB"), ("/spin", 504, "CPU time"), ("/sleep/60000", 504, "timeout")]
    {
        let pair = Pair::new(apps(probe(), &tight(path)));
        pair.tenant.get(path).expect(status);
        assert_contains(&pair.wait_for_log(&format!("GET {path}")), &["[tenant]", cause]);
        pair.tenant.get("/hello").ok();
    }
}

#[test]
fn the_limits_hold_in_the_boot_and_in_every_hook() {
    for (wish, path, status, logged) in [
        ("on-create spin", "/hello", 500, "CPU time"),
        ("on-create grow", "/hello", 500, "8MiB"),
        ("on-create sleep", "/hello", 500, "timeout"),
        ("on-start spin", "/hello", 504, "CPU time"),
        ("on-finish grow", "/hello", 200, "8MiB"),
        ("on-shutdown spin", "/recurse", 500, "CPU time"),
        ("on-destroy spin", "/hello", 200, "on-destroy"),
    ] {
        let apps = hostile(&format!("{}\nuses = 1", tight(wish)));
        let pair = Pair::new(apps.with("tenant/.env", format!("MISBEHAVE=\"{wish}\"")));
        assert_eq!(pair.tenant.get(path).status, status, "{wish}");
        pair.wait_for_log(logged);
    }
}

/// As [`apps`], with a plain component that has this text at its end.
fn plain_with(addition: &str) -> Folder {
    let apps = apps(built("tests/apps/plain-rust"), "[limits]\ncpu = \"1m\"\ntimeout = \"5m\"");
    let file = apps.join("tenant/app.wasm");
    let text = Command::new("wasm-tools").arg("print").arg(&file).run().ok();
    let text = format!("{}{addition})", text.trim_end().strip_suffix(')').unwrap());
    Command::new("wasm-tools").args(["parse", "-", "-o"]).arg(&file).stdin(text).run().ok();
    apps
}

/// A compiler's imports pass through a function, where a tick is seen, so this part is hand-written.
#[test]
fn imports_with_no_pause_between_them_do_not_keep_the_thread() {
    let calls = "(drop (call $has (i32.const 0) (i32.const 16777216)))".repeat(4096);
    let addition = format!(
        r#"(import "lanthorn:app/container@1.0.0"
             (instance $container (export "has" (func (param "id" string) (result bool)))))
           (core module $text (memory (export "memory") 256))
           (core instance $text (instantiate $text))
           (alias core export $text "memory" (core memory $text))
           (core func $has (canon lower (func $container "has") (memory $text)))
           (core module $caller (import "" "has" (func $has (param i32 i32) (result i32)))
             (func $start {calls}) (start $start))
           (core instance (instantiate $caller (with "" (instance (export "has" (func $has))))))"#
    );
    let pair = Pair::new(plain_with(&addition));
    assert!(pair.tenant.get("/hello").status >= 500);
    pair.wait_for_log("without a pause");
}

#[test]
fn a_manifest_cannot_ask_past_the_ceiling() {
    let apps = apps(probe(), "[limits]\nmemory = \"1GiB\"");
    let pair = Pair::with_config(apps, "[ceilings]\nmemory = \"6MiB\"");
    pair.tenant.get("/grow").expect(500);
    assert_contains(&pair.wait_for_log("GET /grow"), &["6MiB"]);
}

#[test]
fn one_tenant_cannot_take_all_of_the_nodes_memory() {
    let pair = Pair::with_config(apps(probe(), ""), "memory = \"32MiB\"");
    assert!(matches!(pair.tenant.get("/grow").status, 500 | 503));
    pair.wait_for_log("share of the node's memory");
}

#[test]
fn requests_past_the_queue_get_503() {
    let pair = Pair::new(apps(probe(), "[limits]\nconcurrency = 1\nqueue = 1\ntimeout = \"5m\""));
    pair.tenant.get("/hello").ok();
    let mut waiting = [pair.connect(), pair.connect(), pair.connect()];
    for socket in &mut waiting {
        socket.send("GET /sleep/200000 HTTP/1.1\r\nHost: tenant.localhost\r\n\r\n");
    }
    // The answer to a later connection shows that the host has read the three.
    pair.check_neighbour();
    let refused = pair.tenant.get("/hello").expect(503);
    assert!(refused.header("retry-after").is_some());
}

#[test]
fn more_requests_than_slots_wait_or_get_503() {
    for (app, mode, path) in [
        (probe(), "warm", "/sleep/50"),
        (probe(), "snapshot", "/sleep/50"),
        (probe(), "fresh", "/sleep/50"),
        (built("tests/apps/plain-rust"), "warm", "/hello"),
    ] {
        let apps = apps(app, &format!("instances = '{mode}'"));
        let pair = Pair::with_config(apps, "max-instances = 6");
        let statuses = thread::scope(|scope| {
            let clients = [(); 24].map(|()| scope.spawn(|| pair.tenant.get(path).status));
            clients.map(|client| client.join().unwrap())
        });
        assert!(statuses.iter().all(|it| matches!(it, 200 | 503)), "{mode}: {statuses:?}");
        assert!(statuses.contains(&200), "{mode}");
    }
}

#[test]
fn the_neighbour_answers_while_eight_requests_spin_on_one_thread() {
    let apps = apps(probe(), "[limits]\ncpu = \"1m\"\ntimeout = \"5m\"");
    let pair = Pair::with_config(apps, "threads = 1");
    pair.tenant.get("/hello").ok();
    let mut spinning: Vec<_> = (0..8).map(|_| pair.connect()).collect();
    for socket in &mut spinning {
        socket.send("GET /spin HTTP/1.1\r\nHost: tenant.localhost\r\n\r\n");
    }
    (0..50).for_each(|_| pair.check_neighbour());
    assert_lacks(&pair.log(), &["GET /spin"]);
}

#[test]
fn rate_and_sizes_are_refused_just_past_their_limits() {
    let limits = "[limits]\nbody = \"1KiB\"\nheaders = \"2KiB\"\nstreams = 1";
    let pair = Pair::new(apps(probe(), limits));
    let echo = |size| pair.tenant.request("POST", "/echo").body(vec![b'x'; size]).send().status;
    assert_eq!((echo(1024), echo(1025)), (200, 413));
    let mut chunked = pair.connect();
    chunked.send(
        "POST /echo HTTP/1.1\r\nHost: tenant.localhost\r\nTransfer-Encoding: chunked\r\n\r\n",
    );
    chunked.send(format!("401\r\n{}\r\n", "x".repeat(1025)));
    assert_contains(&chunked.read_until("\r\n"), &["413"]);
    let head = |size| pair.tenant.request("GET", "/hello").header("x", &"x".repeat(size)).send();
    assert_eq!((head(1900).status, head(2048).status), (200, 431));
    let _open = pair.tenant.request("GET", "/events").open();
    pair.tenant.get("/events").expect(503);

    let pair = Pair::new(apps(probe(), "[limits]\nrate = 1"));
    pair.tenant.get("/hello").ok();
    eventually("a request is refused", || pair.tenant.get("/hello").status == 429);
    eventually("the rate allows another", || pair.tenant.get("/hello").status == 200);
}

#[test]
fn the_host_keeps_only_so_much_for_a_tenant() {
    let pair =
        Pair::new(hostile("[limits]\nresponse = \"1MiB\"\nbody = \"1MiB\"\ncache = \"256KiB\""));
    assert_eq!(pair.tenant.get("/answer/1000000").ok().len(), 1_000_000);
    pair.tenant.get("/answer/2000000").expect(500);
    pair.tenant.get("/recurse").expect(500);

    let page = |number: u32| pair.tenant.get(&format!("/cached/{number}")).ok();
    let first = page(0);
    assert_eq!(page(0), first);
    (1..40).for_each(|number| drop(page(number)));
    assert_ne!(page(0), first);

    let apps = hostile("[limits]\nretained = \"256KiB\"");
    let pair = Pair::new(apps.with("tenant/.env", "MISBEHAVE=\"on-create register\""));
    pair.tenant.get("/hello").expect(500);
    pair.wait_for_log("`retained`");
}

#[test]
fn a_name_that_would_swell_each_backtrace_is_refused() {
    let (mut functions, mut names) = (NameMap::new(), NameSection::new());
    functions.append(0, &"x".repeat(1 << 20));
    names.functions(&functions);
    let (mut module, mut component) = (Module::new(), Component::new());
    component.section(&ModuleSection(module.section(&names)));
    let apps = apps(probe(), "");
    std::fs::remove_file(apps.join("tenant/app.wasm")).unwrap();
    let pair = Pair::new(apps.with("tenant/app.wasm", component.finish()));
    pair.tenant.get("/hello").expect(500);
    pair.wait_for_log("a function's name has more than");
}

#[test]
fn a_backtrace_is_cut_short_and_expands_no_cpp_name() {
    let long = "é".repeat(100_000);
    let apps = plain_with(&format!(
        r#"(core module $falls
             (func $_Z4drawi unreachable)
             (func $_ZN4shop4cart17h0123456789abcdefE (call $_Z4drawi))
             (func $long (@name "{long}") (call $_ZN4shop4cart17h0123456789abcdefE))
             (start $long))
           (core instance (instantiate $falls))"#
    ));
    let call = lanthorn("call").arg(apps.join("tenant")).args(["GET", "/hello"]);
    let log = call.run().stderr;
    assert_contains(&log, &["- _Z4drawi\\n", "- shop::cart\\n", "- éé"]);
    assert!(log.len() < 40_000, "{} bytes", log.len());
}

#[test]
fn a_tenants_log_is_bounded_and_stays_its_own() {
    let pair = Pair::new(hostile("[limits]\nlog = \"4KiB\""));
    pair.tenant.get("/forge-log").ok();
    assert_contains(&pair.wait_for_log("forged"), &["[tenant] begun"]);
    pair.tenant.get("/flood-log").ok();
    pair.wait_for_log("are dropped");
    let log = pair.log();
    assert!(log.matches("flood").count() < 2500);
    assert_lacks(&log, &["\u{1b}"]);
}

#[test]
fn keys_count_towards_the_disk() {
    let pair = Pair::new(hostile("[limits]\ndisk = \"2MiB\""));
    let stored = pair.tenant.get("/fill-keys").json();
    assert!((4..=8).contains(&stored["done"].as_u64().unwrap()), "{stored}");
    pair.app("neighbour").request("PUT", "/kv/a").body("b").send().ok();
}
