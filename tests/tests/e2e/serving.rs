//! The HTTP dispatcher: connections, streams, limits and shutdown.

use std::io::{ErrorKind, Read, Write};
use std::time::Duration;

use lanthorn_tests::{
    Command, Folder, Managed, Mock, Server, Signal, Socket, assert_contains, assert_lacks,
    eventually, lanthorn, probe,
};

/// Far more than the buffers of a socket hold.
const FLOOD: usize = 24 << 20;

/// `serve` on the probe, with these lines after the name in its manifest.
fn serve(manifest: &str) -> Command {
    lanthorn("serve").folder(Folder::app(probe(), &format!("[app]\nname = \"probe\"\n{manifest}")))
}

#[test]
fn one_connection_carries_many_requests_even_past_a_trap() {
    let server = serve("").serve();
    let mut socket = server.connect();
    for path in ["/hello", "/trap", "/hello"] {
        socket.send(format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    }
    assert_contains(&socket.read_until("Hello, World!"), &["HTTP/1.1 200 OK"]);
    assert_contains(&socket.read_until("Hello, World!"), &["HTTP/1.1 500", "HTTP/1.1 200 OK"]);
}

#[test]
fn http2_is_served_on_the_same_port() {
    let server = serve("").serve();
    assert_eq!(server.request("GET", "/hello").http2().send().ok(), "Hello, World!");
}

#[test]
fn a_malformed_request_is_a_400() {
    let server = serve("").serve();
    for head in [
        "GET /hello HTTP/1.1",
        "GET /uri/%ff HTTP/1.1\r\nHost: localhost",
        "POST /echo HTTP/1.1\r\nHost: localhost\r\nContent-Length: many",
        "not HTTP at all",
    ] {
        let status = server.connect().send(format!("{head}\r\n\r\n")).read_until("\r\n");
        assert_eq!(status, "HTTP/1.1 400 Bad Request\r\n", "{head}");
    }
}

#[test]
fn a_body_past_the_limit_is_a_413_whether_or_not_it_is_announced() {
    let server = serve("[limits]\nbody = 8").serve();
    assert_eq!(server.request("POST", "/echo").body("12345678").send().ok(), "12345678");
    for rest in
        ["Content-Length: 9\r\n\r\n", "Transfer-Encoding: chunked\r\n\r\n9\r\n123456789\r\n"]
    {
        let mut socket = server.connect();
        socket.send(format!("POST /echo HTTP/1.1\r\nHost: localhost\r\n{rest}"));
        assert_contains(&socket.read_until("\r\n"), &["413"]);
    }
}

#[test]
fn a_handler_that_waits_past_the_timeout_is_a_504() {
    serve("[limits]\ntimeout = \"2s\"").serve().get("/sleep/600000").expect(504);
}

#[test]
fn a_client_that_reads_slowly_holds_the_producer_back() {
    let config = Folder::empty().with("host.toml", "idle-timeout = \"5m\"");
    let server = serve("[limits]\ntimeout = \"5m\"").args(["--env", "PROBE_TRACE=1"]);
    let server = server.arg("--config").arg(config.join("host.toml")).serve();
    let mut stream = server.connect().stream;
    write!(stream, "GET /bytes/{FLOOD} HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
    stream.read_exact(&mut [0; 1024]).unwrap();
    // A later stream gets to its end, so time is not what the first one lacks.
    server.get(&format!("/bytes/{}", FLOOD * 2)).expect(200);
    server.wait_for_log("hook on-finish");
    assert_eq!(server.log().matches("hook on-finish").count(), 1);

    let rest = std::io::copy(&mut stream, &mut std::io::sink()).unwrap() as usize;
    assert!((FLOOD - 1024..FLOOD).contains(&rest), "{rest}");
}

#[test]
fn a_handler_that_does_not_read_holds_the_client_back() {
    let server = serve("[limits]\nbody = \"256MiB\"").serve();
    let mut stream = server.connect().stream;
    write!(
        stream,
        "GET /sleep/25000 HTTP/1.1\r\nHost: localhost\r\nContent-Length: {FLOOD}\r\n\r\n"
    )
    .unwrap();
    stream.set_write_timeout(Some(Duration::from_millis(500))).unwrap();
    let error = stream.write_all(&vec![0; FLOOD]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_steady_client_under_the_rate_is_never_refused() {
    let server = serve("[[middleware]]\nuse = \"rate-limit\"\nlimit = 2\nper = \"100ms\"").serve();
    for _ in 0..10 {
        server.get("/hello").expect(200);
        std::thread::sleep(Duration::from_millis(55));
    }
}

#[test]
fn a_forwarded_address_counts_from_a_trusted_proxy() {
    let config = Folder::empty().with("host.toml", "trusted-proxies = [\"127.0.0.1\"]");
    let server = serve("[[middleware]]\nuse = \"rate-limit\"\nlimit = 1\nper = \"1h\"");
    let server = server.arg("--config").arg(config.join("host.toml")).serve();
    let status =
        |client| server.request("GET", "/hello").header("x-forwarded-for", client).send().status;
    assert_eq!(["192.0.2.1", "192.0.2.2", "192.0.2.1"].map(status), [200, 200, 429]);
}

/// A host with a request that stays in flight until the sender is dropped.
fn with_request_in_flight() -> (Server, Socket, std::sync::mpsc::Sender<()>, Mock) {
    let (mock, release) = Mock::held("at last");
    let server =
        serve(&format!("[limits]\ntimeout = \"5m\"\n[allow]\nhttp = [\"{}\"]", mock.url("")));
    let server = server.args(["--allow-private", "--env", "PROBE_TRACE=1"]).serve();
    let mut socket = server.connect();
    socket.send(format!("GET /fetch?url={} HTTP/1.1\r\nHost: localhost\r\n\r\n", mock.url("/")));
    eventually("the call to the mock", || !mock.requests().is_empty());
    (server, socket, release, mock)
}

#[test]
fn sigterm_finishes_the_requests_in_flight_and_closes_idle_connections() {
    let (server, mut socket, release, _mock) = with_request_in_flight();
    let mut idle = server.connect();
    idle.send("GET /hello HTTP/1.1\r\nHost: localhost\r\n\r\n").read_until("World!");
    server.signal(Signal::TERM);
    assert_eq!(idle.read_to_end(), "");
    assert!(server.is_running());

    drop(release);
    assert_contains(&socket.read_to_end(), &["HTTP/1.1 200 OK", "at last"]);
    let log = server.wait().exited(0).stderr;
    assert_eq!(log.matches("hook on-destroy").count(), log.matches("hook on-create").count());
    assert_lacks(&log, &["timed out"]);
}

#[test]
fn sigterm_ends_an_idle_host_without_waiting_for_its_connections() {
    let config = "head-timeout = '1h'\nidle-timeout = '1h'\nshutdown-timeout = '1h'";
    let host = Managed::start(serve("").config(config));
    let [mut silent, mut idle, mut http2] = [(); 3].map(|()| host.connect());
    idle.send("GET /hello HTTP/1.1\r\nHost: localhost\r\n\r\n").read_until("World!");
    // The preface with its SETTINGS, and the answer's acknowledgement. No ping gets an answer.
    http2.send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0");
    http2.read_until("\0\0\0\x04\x01\0\0\0\0");
    let [mut silent_admin, mut admin] =
        [(); 2].map(|()| Socket::connect(host.stranger().address()));
    admin.send("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").read_until("ok\n");
    host.stop().exited(0);
    for socket in [&mut silent, &mut idle, &mut silent_admin, &mut admin] {
        assert_eq!(socket.read_to_end(), "");
    }
}

#[test]
fn a_second_signal_waits_for_nothing() {
    let (server, _socket, _release, _mock) = with_request_in_flight();
    let mut idle = server.connect();
    idle.send("GET /hello HTTP/1.1\r\nHost: localhost\r\n\r\n").read_until("World!");
    server.signal(Signal::INT);
    idle.read_to_end();
    server.signal(Signal::INT);
    server.wait().exited(130);
}

#[test]
fn sigterm_ends_event_streams_cleanly() {
    let server = serve("").args(["--env", "PROBE_TRACE=1"]).serve();
    let mut events = server.request("GET", "/events").open();
    events.read_until("data:");
    let log = server.stop().exited(0).stderr;
    assert!(events.finish().text().ends_with("\n\n"));
    assert_contains(&log, &["hook on-finish", "hook on-destroy"]);
    assert_lacks(&log, &["timed out"]);
}

#[test]
fn the_log_can_be_json() {
    let server = serve("").args(["--log", "json"]).serve();
    server.get("/fail").expect(500);
    let entry: serde_json::Value = server.wait_for_log("GET /fail").parse().unwrap();
    assert_eq!([&entry["app"], &entry["level"]], ["probe", "error"]);
}
