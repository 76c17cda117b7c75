//! Clients that are slow, silent or too many, and a host with little room.

use std::io::Write;
use std::thread;
use std::time::Duration;

use lanthorn_tests::{
    Command, Folder, Mock, Server, assert_contains, binary, eventually, eventually_some, probe,
};

use super::{Pair, apps, hostile};

#[test]
fn slow_and_silent_clients_are_dropped() {
    let apps = apps(probe(), "[limits]\ntimeout = \"1s\"");
    let pair = Pair::with_config(apps, "head-timeout = \"1s\"\nidle-timeout = \"1s\"");
    let [mut silent, mut half_head, mut half_body, mut idle] = [(); 4].map(|()| pair.connect());
    half_head.send("GET /hello HTTP/1.1\r\nHost: ten");
    half_body
        .send("POST /echo HTTP/1.1\r\nHost: tenant.localhost\r\nContent-Length: 9\r\n\r\nhalf");
    idle.send("GET /hello HTTP/1.1\r\nHost: neighbour.localhost\r\n\r\n");
    assert_eq!((silent.read_to_end(), half_head.read_to_end()), Default::default());
    assert_contains(&half_body.read_to_end(), &["HTTP/1.1 408"]);
    assert_contains(&idle.read_to_end(), &["Hello, World!"]);
}

#[test]
fn a_body_that_trickles_in_is_dropped() {
    let pair = Pair::new(apps(probe(), "[limits]\ntimeout = \"2s\""));
    let mut client = pair.connect();
    client.send("POST /echo HTTP/1.1\r\nHost: tenant.localhost\r\nContent-Length: 60000\r\n\r\n");
    let mut writer = client.stream.try_clone().unwrap();
    thread::spawn(move || {
        while writer.write_all(b"x").is_ok() {
            thread::sleep(Duration::from_millis(100));
        }
    });
    assert_contains(&client.read_until("\r\n"), &["408"]);
}

#[test]
fn an_http2_client_that_opens_no_window_is_dropped() {
    let frame = |kind: u8, flags: u8, stream: u8, payload: &[u8]| {
        [&[0, 0, payload.len() as u8, kind, flags, 0, 0, 0, stream], payload].concat()
    };
    let pair = Pair::with_config(apps(probe(), ""), "idle-timeout = \"1s\"");
    let mut client = pair.connect();
    client.send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
    // SETTINGS with an initial window of 0, and HEADERS with a whole GET.
    client.send(frame(4, 0, 0, &[0, 4, 0, 0, 0, 0]));
    client.send(frame(1, 5, 1, b"\x82\x86\x04\x07/events\x01\x10tenant.localhost"));
    client.read_until("\u{1}\u{4}\0\0\0\u{1}");
    client.read_to_end();
}

#[test]
fn answers_that_nobody_reads_count_as_their_tenants_memory() {
    let pair = Pair::with_config(hostile(""), "memory = \"128MiB\"\nidle-timeout = \"1h\"");
    let mut unread = Vec::new();
    let is_refused = (0..12).any(|_| {
        let mut client = pair.connect();
        client.send("GET /answer/16000000 HTTP/1.1\r\nHost: tenant.localhost\r\n\r\n");
        let status = client.read_until("\r\n");
        unread.push(client);
        status.contains("503")
    });
    assert!(is_refused && unread.len() > 2, "{} answers", unread.len());
    pair.check_neighbour();
    drop(unread);
    eventually("there is room again", || pair.tenant.get("/answer/16000000").status == 200);
}

#[test]
fn an_outbound_body_counts_as_its_tenants_memory() {
    let mock = Mock::text("taken");
    let apps = hostile(&format!("[allow]\nhttp = ['{}']", mock.url("")));
    let pair = Pair::with_config(apps, "memory = '32MiB'\nallow-private = true");
    let upload =
        |mib: u32| pair.tenant.get(&format!("/upload/{}?url={}", mib << 20, mock.url("/")));
    for _ in 0..20 {
        assert_eq!(upload(2).json()["done"], 1);
    }
    // The guest has room for this, but not the host for its copy as well.
    assert_contains(&upload(18).ok(), &["bodies in flight"]);
    assert_eq!(mock.requests().len(), 20);
}

#[test]
fn a_long_form_takes_its_turn_before_its_token_is_looked_for() {
    let more = "[limits]\nconcurrency = 1\nqueue = 0\ntimeout = '5m'\n[[middleware]]\nuse = 'csrf'";
    let pair = Pair::new(hostile(more));
    let issued = pair.tenant.get("/token");
    let cookie = issued.header("set-cookie").unwrap().split(';').next().unwrap();
    let form = |token: &str| format!("text={}&_token={token}", "x".repeat(100_000));
    let (good, bad) = (form(&issued.text()), form("wrong"));
    let chunked = format!("{:x}\r\n{good}\r\n0\r\n\r\n", good.len());
    for (framing, body, status) in [
        (format!("Content-Length: {}", good.len()), &good, "200"),
        ("Transfer-Encoding: chunked".to_owned(), &chunked, "200"),
        (format!("Content-Length: {}", bad.len()), &bad, "403"),
    ] {
        // With no queue, this is turned away until the request before it has wholly ended.
        let mut client = eventually_some("the form's turn", || {
            let mut client = pair.connect();
            client.send(format!(
                "POST /form HTTP/1.1\r\nHost: tenant.localhost\r\nCookie: {cookie}\r\n{framing}\r\n\
                 Content-Type: application/x-www-form-urlencoded\r\nExpect: 100-continue\r\n\r\n"
            ));
            client.read_until("\r\n\r\n").contains("100 Continue").then_some(client)
        });
        pair.tenant.get("/hello").expect(503);
        assert_contains(&client.send(body).read_until("\r\n"), &[status]);
    }
}

#[test]
fn at_the_cap_idle_connections_make_way() {
    let config = "max-connections = 4\nhead-timeout = \"1h\"\nidle-timeout = \"1h\"";
    let pair = Pair::with_config(apps(probe(), ""), config);
    let mut idle = [(); 4].map(|()| pair.connect());
    pair.check_neighbour();
    assert_eq!(idle[0].read_to_end(), "");
}

#[test]
fn a_host_with_a_gigabyte_of_address_space_serves() {
    let data = Folder::data();
    let limited =
        Command::new("sh").args(["-c", "ulimit -v 1200000 && exec \"$@\"", "sh"]).arg(binary());
    let server = Server::of(
        limited.arg("serve").arg(probe()).args(["--listen", "127.0.0.1:0"]).data(&data).spawn(),
    );
    assert_eq!(server.get("/users/7").json()["id"], 7);
    server.get("/grow").expect(500);
    assert_eq!(server.get("/hello").ok(), "Hello, World!");
}
