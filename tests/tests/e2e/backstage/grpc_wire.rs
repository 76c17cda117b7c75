//! gRPC as it is on the wire, where a client's library would hide or mend it.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use lanthorn_tests::{Managed, Request, Response, Server, assert_contains, eventually, lanthorn};

use super::{app, serve};

const PATIENT: &str = "[limits]\ntimeout = '1h'\ncpu = '1h'";

fn call(server: &Server, method: &str) -> Request {
    let request = server.request("POST", &format!("/test.Stage/{method}")).http2();
    request.header("content-type", "application/grpc")
}

fn framed(flag: u8, message: &[u8]) -> Vec<u8> {
    [&[flag][..], &(message.len() as u32).to_be_bytes(), message].concat()
}

/// A framed `StringValue`.
fn text(text: &str) -> Vec<u8> {
    let (mut message, mut length) = (vec![0x0a], text.len());
    while length >= 0x80 {
        message.push(length as u8 | 0x80);
        length >>= 7;
    }
    message.push(length as u8);
    framed(0, &[&message, text.as_bytes()].concat())
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

/// The status, from the one place where an answer of its form may have it.
#[track_caller]
fn status(answer: Response) -> u16 {
    let answer = answer.expect(200);
    let status = match (answer.headers.get("grpc-status"), answer.trailers.get("grpc-status")) {
        (Some(status), None) if answer.body.is_empty() => status,
        (None, Some(status)) => status,
        _ => panic!("{:?} then {:?}", answer.headers, answer.trailers),
    };
    status.to_str().unwrap().parse().unwrap()
}

#[test]
fn a_reply_ends_with_trailers_and_an_error_is_only_trailers() {
    let server = serve("");
    let reply = call(&server, "Echo").body(text("hi")).send();
    assert_eq!((&reply.body, reply.header("content-length")), (&text("hi"), None));
    assert_eq!(status(reply), 0);

    let error = call(&server, "Fail").body(text("9")).send();
    assert_eq!(error.header("content-type"), Some("application/grpc"));
    assert_eq!(error.header("grpc-message"), Some("100%25%20caf%C3%A9%0Aclosed"));
    assert_eq!(status(error), 9);
}

#[test]
fn binary_metadata_passes_with_or_without_padding() {
    let server = serve("");
    for value in ["AAo", "AAo=", "AAo,/w=="] {
        let reply = call(&server, "Echo").header("x-blob-bin", value).body(text("")).send();
        assert_eq!(reply.header("x-blob-bin"), Some(value));
    }
}

#[test]
fn a_reply_has_the_format_of_its_call_and_no_content_coding() {
    let (server, long) = (serve("[[middleware]]\nuse = 'compression'"), "x".repeat(5000));
    let request = server.request("POST", "/test.Stage/Json").http2();
    let request = request.header("content-type", "application/grpc+json");
    let reply = request.header("accept-encoding", "gzip").body(framed(0, long.as_bytes())).send();
    assert_eq!(reply.header("content-type"), Some("application/grpc+json"));
    assert!(reply.body == framed(0, format!("[\"{long}\"]").as_bytes()), "{:?}", reply.headers);
}

#[test]
fn a_timeout_is_read_in_each_unit_or_refused() {
    let server = serve("");
    let ask = |timeout| {
        call(&server, "SecondsLeft").header("grpc-timeout", timeout).body(text("")).send()
    };
    for (timeout, seconds) in [("2H", 7200), ("20M", 1200), ("500S", 500), ("99999999m", 99_999)] {
        let left: u32 = ask(timeout).ok()[7..].parse().unwrap();
        assert!((seconds - 120..=seconds).contains(&left), "{timeout} leaves {left}");
    }
    for (timeout, code) in [("99999999H", 0), ("99999999u", 0), ("1n", 4), ("0S", 4)] {
        let hang = call(&server, if code == 0 { "Echo" } else { "Fail" }).body(text("hang"));
        assert_eq!(status(hang.header("grpc-timeout", timeout).send()), code, "{timeout}");
    }
    for timeout in ["5", "S", "5s", "-5S", "123456789S", "5é"] {
        assert_eq!(status(ask(timeout)), 13, "{timeout}");
    }
}

/// A client's library would give up by itself. This one waits for what the host says.
#[test]
fn the_host_itself_ends_a_call_at_its_deadline() {
    let server = serve(PATIENT);
    call(&server, "Echo").body(text("")).send().expect(200);
    let hasty = |method| call(&server, method).header("grpc-timeout", "500m").body(text("hang"));
    for method in ["Fail", "Endless", "Flood"] {
        assert_eq!(status(hasty(method).send()), 4, "{method}");
    }
    let unread = hasty("Flood").open();
    assert_eq!(status(hasty("Fail").unfinished().send()), 4);
    assert_eq!(status(unread.finish()), 4);
}

#[test]
fn what_cannot_succeed_is_refused_before_the_request_ends() {
    let server = serve(&format!("{PATIENT}\nbody = '1KiB'\nheaders = '2KiB'"));
    let begin = |body: &[u8]| call(&server, "Echo").body(body).unfinished();
    assert_eq!(status(begin(b"\0\0\0\x04\x01").send()), 8);
    assert_eq!(status(call(&server, "Echo").body(text(&"x".repeat(1021))).send()), 0);
    assert_eq!(status(begin(&[text("a"), text("b")].concat()).send()), 12);
    assert_eq!(status(begin(b"").header("x-tag", &"x".repeat(2048)).send()), 8);

    let path = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    let reflect = server.request("POST", path).http2().header("content-type", "application/grpc");
    assert_eq!(status(reflect.body(text("")).unfinished().send()), 12);
}

#[test]
fn a_request_that_never_ends_gets_a_status() {
    let server = serve("[limits]\ntimeout = '2s'");
    for (body, code) in [(&text("one of many")[..], 12), (b"\0\0\0\0\x09half", 4)] {
        assert_eq!(status(call(&server, "Echo").body(body).unfinished().send()), code);
    }
}

#[test]
fn a_malformed_call_gets_a_status() {
    let server = serve("");
    let request = server.request("POST", "/test.Stage/Echo").http2();
    let request = request.header("content-type", "application/grpc+proto");
    let cases: [(&[u8], _, _); 7] = [
        (b"\0\0", "identity", "13"),
        (b"\x02\0\0\0\x02ab", "snappy", "13"),
        (b"\0\0\0\0\x09ab", "identity", "13"),
        (b"\0\0\0\0\x01\xff", "identity", "3"),
        (b"\x01\0\0\0\x02ab", "identity", "13"),
        (b"\x01\0\0\0\x02ab", "gzip", "13"),
        (b"\x01\0\0\0\x02ab", "snappy", "12"),
    ];
    for (body, encoding, code) in cases {
        let answer = request.clone().header("grpc-encoding", encoding).body(body).send();
        assert_eq!(answer.expect(200).header("grpc-status"), Some(code), "{body:?} {encoding}");
    }
}

#[test]
fn a_call_is_a_post_and_its_gzip_may_have_several_members() {
    let server = serve("");
    let request = |method| {
        let request = server.request(method, "/test.Stage/Echo").http2();
        request.header("content-type", "application/grpc").header("grpc-encoding", "gzip")
    };
    assert_eq!(request("GET").send().expect(404).header("grpc-status"), None);

    let members = [&b"\x0a\x05he"[..], b"llo"].map(gzip);
    assert_contains(&request("POST").body(framed(1, &members.concat())).send().ok(), &["hello"]);
}

#[test]
fn a_message_counts_as_the_apps_memory_from_its_first_byte() {
    let serve = lanthorn("serve").folder(app("[limits]\nbody = '64MiB'"));
    let server = serve.config("memory = '16MiB'").serve();
    // No guest takes these, so only the host's own count can refuse one for its size.
    let send =
        |body| status(call(&server, "None").header("grpc-encoding", "gzip").body(body).send());
    assert_eq!(send(framed(0, &vec![0; 20 << 20])), 14);
    assert_eq!(send(framed(1, &gzip(&vec![0; 20 << 20]))), 14);
    for _ in 0..10 {
        assert_eq!(send(framed(0, &vec![0; 2 << 20])), 12);
    }
}

#[test]
fn replies_that_nobody_reads_count_as_the_apps_memory() {
    const SIZE: u64 = 8_000_000;
    let serve = lanthorn("serve").folder(app(PATIENT)).config("idle-timeout = '1h'");
    // With no instance kept between calls, the replies are all that the app holds.
    let host = Managed::start(serve.args(["--instances", "fresh", "--only", "grpc"]));
    for method in ["Echo", "Words"] {
        let unread = call(&host, method).body(text(&"x".repeat(SIZE as usize))).open();
        eventually("the reply's count", || host.memory_of("backstage") / 100 == SIZE / 100);
        drop(unread);
        eventually("its return", || host.memory_of("backstage") == 0);
    }
}
