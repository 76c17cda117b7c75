//! A tenant's first load, when the client that began it has left.

use std::net::Shutdown;
use std::sync::mpsc::Sender;

use lanthorn_tests::{Mock, Server, Signal, assert_contains, eventually, lanthorn};

use super::hostile;

/// A host whose tenant stays in its boot, where it calls the mock, until the sender is dropped.
fn abandoned_load() -> (Server, Mock, Sender<()>) {
    let (mock, release) = Mock::held("carry on");
    let url = mock.url("");
    let apps = hostile(&format!("[limits]\ntimeout = '5m'\n[allow]\nhttp = ['{url}']"))
        .with("tenant/.env", format!("MISBEHAVE='on-create get {url}'"))
        .with("neighbour/.env", "PROBE_TRACE=1");
    let serve = lanthorn("serve").config("shutdown-timeout = '1h'\nallow-private = true");
    let server = serve.args(["--only", "http", "--apps"]).folder(apps).serve();
    let mut first = server.connect();
    // In HTTP/1, a client that has closed its side may still wait for the answer. This is `GET /`.
    first.send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0");
    first.send(b"\0\0\x15\x01\x05\0\0\0\x01\x82\x86\x84\x01\x10tenant.localhost");
    eventually("the boot", || !mock.requests().is_empty());
    first.stream.shutdown(Shutdown::Write).unwrap();
    first.read_to_end();
    (server, mock, release)
}

#[test]
fn it_goes_on_and_serves_the_next_client() {
    let (server, mock, release) = abandoned_load();
    let mut next = server.connect();
    next.send("GET /hello HTTP/1.1\r\nHost: tenant.localhost\r\n\r\n");
    server.app("neighbour").get("/hello").ok();
    drop(release);
    next.read_until("Hello, World!");
    assert_eq!(mock.requests().len(), 1);
}

#[test]
fn one_that_ends_during_a_shutdown_is_unloaded_too() {
    let (server, _mock, release) = abandoned_load();
    let mut idle = server.connect();
    idle.send("GET /hello HTTP/1.1\r\nHost: neighbour.localhost\r\n\r\n").read_until("World!");
    server.signal(Signal::TERM);
    idle.read_to_end();
    drop(idle);
    // The neighbour goes with all that is in memory when the shutdown begins.
    server.wait_for_log("[neighbour] hook on-destroy");
    drop(release);
    assert_contains(&server.wait().exited(0).stderr, &["[tenant] destroyed"]);
}
