//! Framing and semantics (RFC 9110 and 9112), for an SDK's app and a plain `wasi:http` guest alike.

use lanthorn_tests::{
    Command, Folder, Server, assert_contains, assert_lacks, built, lanthorn, probe,
};
use serde_json::json;

/// Each has `GET /hello` and `POST /echo`.
fn both() -> [Server; 2] {
    [probe(), built("tests/apps/plain-rust")].map(|app| lanthorn("serve").arg(app).serve())
}

fn hostile() -> Server {
    lanthorn("serve").arg(built("tests/apps/hostile")).serve()
}

/// Sends a request that ends its connection, and gives all that comes back.
fn ask(server: &Server, line: &str, rest: &str) -> String {
    server.connect().send(format!("{line}\r\nHost: a\r\nConnection: close\r\n{rest}")).read_to_end()
}

#[test]
fn framing_that_could_be_read_two_ways_is_refused() {
    for server in both() {
        for rest in [
            "Content-Length: 2\r\nContent-Length: 3\r\n\r\nabc",
            "Content-Length: +3\r\n\r\nabc",
            "Content-Length : 3\r\n\r\nabc",
            "Transfer-Encoding: chunked, identity\r\n\r\n0\r\n\r\n",
            "X-Folded: a\r\n b\r\n\r\n",
            "Host: b\r\n\r\n",
        ] {
            assert_contains(&ask(&server, "POST /echo HTTP/1.1", rest)[..12], &["400"]);
        }
        let coded = "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n";
        assert_contains(&ask(&server, "POST /echo HTTP/1.1", coded)[..12], &["501"]);

        // With both lengths, what follows must never be taken for a second request.
        let smuggled = "POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 40\r\nTransfer-Encoding: chunked\r\n\r\n\
                        0\r\n\r\nGET /hello HTTP/1.1\r\nHost: a\r\n\r\n";
        assert_eq!(server.connect().send(smuggled).read_to_end().matches("HTTP/1.1 ").count(), 1);
    }
}

#[test]
fn a_missing_or_malformed_host_is_refused() {
    for server in both() {
        for host in ["", "Host: a b\r\n", "Host: a/b\r\n", "Host: a:b\r\n", "Host: u@a\r\n"] {
            for target in ["/hello", "/nowhere"] {
                let request = format!("GET {target} HTTP/1.1\r\n{host}\r\n");
                assert_contains(&server.connect().send(request).read_until("\r\n"), &[" 400 "]);
            }
        }
    }
}

#[test]
fn a_route_needs_no_slash_and_a_wildcard_no_remainder() {
    let server = hostile();
    for (path, text) in
        [("/bare", "no slash"), ("/under", "<>"), ("/under/", "<>"), ("/under/a/b?c", "<a/b>")]
    {
        assert_eq!(server.get(path).ok(), text, "{path}");
    }
    server.get("/underneath").expect(404);
}

#[test]
fn a_static_file_of_any_name_is_served_whole_or_in_part() {
    let names = [
        ("[id].js", "%5Bid%5D.js"),
        ("[...all].js", "[...all].js"),
        ("(group)/a b+c.txt", "(group)/a%20b+c.txt"),
        ("100%25.txt", "100%2525.txt"),
        ("what?#.txt", "what%3F%23.txt?v=1"),
        ("été/@1.txt", "%C3%A9t%c3%a9/@1.txt"),
    ];
    let manifest = "[app]\nname = 'site'\n[[middleware]]\nuse = 'compression'\nmin-size = 1";
    for app in [probe(), built("tests/apps/plain-rust")] {
        let app = Folder::app(app, manifest);
        names.iter().for_each(|(file, _)| app.write(format!("public/{file}"), file.repeat(50)));
        let server = lanthorn("serve").folder(app).serve();
        for (file, path) in names {
            let request = server.request("GET", &format!("/{path}"));
            assert_eq!(request.send().ok(), file.repeat(50));
            let part = request.header("range", "bytes=0-3").header("accept-encoding", "gzip");
            for answer in [part.send(), part.http2().send()] {
                assert_eq!(answer.expect(206).body, file.as_bytes()[..4], "{path}");
            }
        }
    }
}

#[test]
fn each_cookie_has_its_own_field_in_either_version() {
    for server in both() {
        let request = server.request("GET", "/cookies");
        for answer in [request.send(), request.http2().send()] {
            let lines = answer.all("set-cookie");
            assert_eq!(lines.iter().map(|line| &line[..3]).collect::<Vec<_>>(), ["a=1", "b=2"]);
        }
    }
}

#[test]
fn a_body_that_is_unfinished_or_not_of_its_length_breaks_off_at_once() {
    for (app, paths) in [
        ("plain-rust", &["/unfinished", "/dies", "/short", "/long"][..]),
        ("hostile", &["/declare/1234", "/declare/5"]),
    ] {
        // No timeout may come to the client's help.
        let manifest = "[app]\nname = 'app'\n[limits]\ntimeout = '1h'";
        let app = Folder::app(built(format!("tests/apps/{app}")), manifest);
        let server = lanthorn("serve").folder(app).config("idle-timeout = '1h'").serve();
        for path in paths {
            let request = server.request("GET", path);
            for request in [request.clone(), request.http2()] {
                let error = request.try_send().expect_err(&format!("{request:?}"));
                assert!(!error.is::<tokio::time::error::Elapsed>(), "{request:?} hangs");
            }
        }
        server.get("/hello").ok();
    }
}

#[test]
fn each_form_of_a_good_request_is_understood() {
    for server in both() {
        let chunks = "Transfer-Encoding: chunked\r\n\r\n4;a=b\r\nping\r\n0\r\nX-Trailer: c\r\n\r\n";
        assert_contains(
            &ask(&server, "POST /echo HTTP/1.1", chunks),
            &["200 OK", "date: ", "ping"],
        );
        assert_contains(&ask(&server, "GET http://b.example/hello HTTP/1.1", "\r\n"), &["200 OK"]);
        assert_contains(&ask(&server, "\r\nGET /hello HTTP/1.1", "\r\n"), &["200 OK"]);
        assert_contains(&ask(&server, "OPTIONS * HTTP/1.1", "\r\n"), &["204 No Content"]);
        assert_contains(&ask(&server, "GET * HTTP/1.1", "\r\n"), &["400 Bad Request"]);

        let old = server.connect().send("GET /hello HTTP/1.0\r\n\r\n").read_to_end();
        assert_contains(&old, &["HTTP/1.0 200 OK", "Hello"]);
        assert_lacks(&old, &["chunked"]);

        let post = |body: &str| {
            format!("POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\n\r\n{body}")
        };
        let answers = server.connect().send(post("one") + &post("two")).read_until("two");
        assert!(
            answers.find("one").is_some_and(|one| Some(one) < answers.find("two")),
            "{answers}"
        );

        let mut socket = server.connect();
        socket.send(
            "POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\nExpect: 100-continue\r\n\r\n",
        );
        socket.read_until("100 Continue");
        socket.send("pong").read_until("pong");
    }
}

#[test]
fn head_has_the_fields_of_get_and_no_body_in_either_version() {
    for server in both() {
        assert!(ask(&server, "HEAD /hello HTTP/1.1", "\r\n").ends_with("\r\n\r\n"));
        let (get, head) = (server.get("/hello"), server.request("HEAD", "/hello").http2().send());
        assert_eq!((head.status, head.text()), (200, String::new()));
        for name in ["content-type", "content-length"] {
            assert_eq!(head.header(name), get.header(name), "{name}");
        }
    }
}

#[test]
fn curl_uploads_a_large_body_in_either_version() {
    let (body, folder) = ("0123456789".repeat(300_000), Folder::empty());
    folder.write("body", &body);
    for server in both() {
        for version in ["--http1.1", "--http2-prior-knowledge", "--http2"] {
            let curl = Command::new("curl").args([
                "-sS",
                "--noproxy",
                "*",
                version,
                "--data-binary",
                "@body",
            ]);
            assert!(
                curl.arg(server.url("/echo")).current_dir(&folder).run().ok() == body,
                "{version}"
            );
        }
    }
}

#[test]
fn an_app_cannot_spoil_the_framing_of_its_answer() {
    let server = hostile();
    let respond = |rest: &str| ask(&server, &format!("GET /respond/{rest} HTTP/1.1"), "\r\n");
    for query in
        ["content-length=1234", "content-length=1", "transfer-encoding=chunked&upgrade=h2c"]
    {
        let answer = respond(&format!("200?{query}"));
        assert_contains(&answer, &["content-length: 4\r\n", "\r\n\r\nbody"]);
        assert_lacks(&answer, &["chunked", "upgrade"]);
    }
    for status in ["204", "205", "304"] {
        assert!(respond(status).ends_with("\r\n\r\n"), "{status}");
        assert_eq!(server.request("GET", &format!("/respond/{status}")).http2().send().text(), "");
    }
    assert_contains(&respond("200?x-file=r%C3%A9sum%C3%A9"), &["x-file: résumé"]);
    for spoiled in ["101", "200?x=a%0d%0aset-cookie:%20b", "200?x%20y=a"] {
        let answer = respond(spoiled);
        assert_contains(&answer, &["HTTP/1.1 500"]);
        assert_lacks(&answer, &["set-cookie"]);
    }
}

#[test]
fn bodies_and_cookies_are_read_as_clients_send_them() {
    let server = hostile();
    let post = |path: &str, kind: &str, body: &[u8]| {
        server.request("POST", path).header("content-type", kind).body(body).send()
    };
    let utf16: Vec<u8> = "\u{feff}\"é\"".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (kind, body) in [
        ("application/json", "\u{feff}\"é\"".as_bytes()),
        ("Application/JSON; Charset=\"UTF-8\"", "\"é\"".as_bytes()),
        ("application/json; charset=iso-8859-1", b"\"\xe9\""),
        ("application/ld+json", &utf16),
    ] {
        assert_eq!(post("/json", kind, body).json(), "é", "{kind}");
    }
    assert_contains(&post("/json", "application/json", b"\"\xe9\"").expect(400).text(), &["UTF-8"]);

    let form = "application/x-www-form-urlencoded";
    let multipart = "--b\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\né b\r\n--b--\r\n";
    for (kind, body) in [
        (form, "a=%C3%A9+b"),
        (form, "&a=é%20b&"),
        (&format!("{form}; charset=windows-1252"), "a=%E9+b"),
        ("multipart/form-data; boundary=\"b\"", multipart),
    ] {
        assert_eq!(
            post("/form", kind, body.as_bytes()).json(),
            json!([["a", "é b"]]),
            "{kind} {body}"
        );
    }

    for lines in [&["a=1; b=2"][..], &["b=2", "a=1"], &["; flag; =x;a = 1 ;b=\"2\"; {bad}=é"]] {
        let request = server.request("POST", "/parse/cookies").http2();
        let request = lines.iter().fold(request, |it, line| it.header("cookie", line));
        assert_eq!(request.send().json(), json!(["1", "2"]), "{lines:?}");
    }
}
