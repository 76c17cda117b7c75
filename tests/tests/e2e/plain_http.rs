//! Components that export plain `wasi:http`, as each language's own tools build them.

use std::path::{Path, PathBuf};

use lanthorn_tests::{
    Folder, Mock, Server, assert_contains, built, eventually, eventually_some, lanthorn,
    precompiled, repository,
};

fn rust() -> PathBuf {
    built("tests/apps/plain-rust")
}

fn stock(language: &str) -> PathBuf {
    let folder = repository().join(format!("tests/apps/plain-{language}"));
    assert!(folder.join("app.wasm").exists(), "tests/setup/interop.sh builds this component");
    precompiled(folder.join("app.wasm"));
    folder
}

fn app(component: impl AsRef<Path>, lines: &str) -> Folder {
    Folder::app(component, &format!("[app]\nname = 'plain'\n{lines}"))
}

fn serve(lines: &str) -> Server {
    lanthorn("serve").folder(app(rust(), lines)).serve()
}

fn runs_alone_and_with_a_manifest(folder: &Path, greeting: &str) {
    let server = lanthorn("serve").arg(folder.join("app.wasm")).serve();
    assert_eq!(server.get("/hello").ok(), greeting);
    assert_eq!(server.request("GET", "/hello").http2().send().ok(), greeting);
    assert_eq!(server.get("/nowhere").expect(404).text(), "no such route");
    assert_eq!(server.get("/cookies").all("set-cookie"), ["a=1", "b=2"]);
    let body: Vec<u8> = (0..=255).cycle().take(100_000).collect();
    assert_eq!(server.request("POST", "/echo").body(&body).send().expect(200).body, body);
    server.get("/trap").expect(500);
    assert_eq!(server.get("/hello").ok(), greeting);

    let (allowed, other) = (Mock::text("upstream"), Mock::text("private"));
    let lines = format!(
        "[limits]\ncpu = '1s'\nbody = '1KiB'\n[allow]\nhttp = ['{}']\n\
         [[middleware]]\nuse = 'request-id'\n[[middleware]]\nuse = 'cors'",
        allowed.url("")
    );
    let app = app(folder, &lines).with("public/site.css", "p {}");
    let server = lanthorn("serve").folder(app).arg("--allow-private").serve();
    assert_eq!(server.get("/site.css").ok(), "p {}");
    for (path, status) in [("/hello", 200), ("/spin", 504)] {
        let answer = server.request("GET", path).header("origin", "https://a.example").send();
        assert!(answer.header("x-request-id").is_some(), "{path}");
        assert_eq!(answer.expect(status).header("access-control-allow-origin"), Some("*"));
    }
    server.request("POST", "/echo").body([0; 2000]).send().expect(413);
    assert_eq!(server.get(&format!("/fetch/{}", allowed.address())).ok(), "upstream");
    server.get(&format!("/fetch/{}", other.address())).expect(403);
    assert_eq!(allowed.requests()[0].headers().get_all("host").iter().count(), 1);
    assert!(other.requests().is_empty());
}

#[test]
fn a_component_of_the_wasip2_crate_runs_unchanged() {
    runs_alone_and_with_a_manifest(&rust(), "Hello from Rust");
}

#[test]
fn a_component_of_componentize_js_runs_unchanged() {
    runs_alone_and_with_a_manifest(&stock("javascript"), "Hello from JavaScript");
}

#[test]
fn a_component_of_componentize_py_runs_unchanged() {
    runs_alone_and_with_a_manifest(&stock("py"), "Hello from Python");
}

#[test]
fn it_sees_its_request_its_variables_and_its_files() {
    let app = app(rust(), "").with(".env", "COLOUR=red").with("note.txt", "noted");
    let server = lanthorn("serve").arg(&app).env("SECRET", "x").serve();
    let answer = server.request("GET", "/where/a%2Fb/?q=1").host("shop.example:8080").send();
    assert_eq!(answer.ok(), "shop.example:8080 /where/a%2Fb/?q=1");
    assert_eq!(server.get("/env/COLOUR").ok(), "red");
    assert_eq!(server.get("/env/SECRET").ok(), "");
    assert_eq!(server.get("/read/note.txt").ok(), "noted");
    let old_client = server.connect().send("GET /hello HTTP/1.0\r\n\r\n").read_to_end();
    assert_contains(&old_client, &[" 200 ", "Hello from Rust"]);
    assert_eq!(server.request("HEAD", "/hello").send().ok(), "");
    assert_eq!(lanthorn("call").arg(&app).args(["GET", "/hello"]).run().ok(), "Hello from Rust");
    assert_eq!(lanthorn("check").arg(&app).run().ok(), "plain: ok\n");
    assert_contains(&lanthorn("run").arg(&app).run().failed(), &["cannot serve console"]);
}

#[test]
fn an_error_or_no_answer_is_a_500_and_the_next_request_works() {
    let server = serve("[limits]\nmemory = '16MiB'");
    let causes = [
        ("/error", "answered with the error"),
        ("/nothing", "without setting a response"),
        ("/trap", "on purpose"),
        ("/grow", "16MiB of memory"),
    ];
    for (path, cause) in causes {
        server.get(path).expect(500);
        assert_contains(&server.wait_for_log(&format!("GET {path}:")), &[cause]);
        server.get("/hello").ok();
    }
}

#[test]
fn a_guest_that_waits_too_long_is_a_504() {
    serve("[limits]\ntimeout = '300ms'").get("/sleep").expect(504);
}

#[test]
fn what_the_host_keeps_behind_handles_is_bounded() {
    let config = Folder::empty().with("host.toml", "memory = '64MiB'");
    let command = lanthorn("serve").arg("--config").arg(config.join("host.toml"));
    let server = command.folder(app(rust(), "")).serve();
    assert_eq!(server.get("/texts/1024").ok(), "[true, true]");
    assert_eq!(server.get("/texts/1025").ok(), "[false, false]");
    server.get("/hoard/900").expect(500);
    for _ in 0..5 {
        assert_eq!(server.get("/hoard/50").ok(), "50");
    }
}

#[test]
fn a_chunked_body_past_the_limit_is_a_413() {
    let server = serve("[limits]\nbody = '1KiB'");
    let head = "POST /echo HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n";
    let request = format!("{head}800\r\n{}\r\n0\r\n\r\n", "x".repeat(0x800));
    assert_contains(&server.connect().send(request).read_until("\r\n"), &[" 413 "]);
}

#[test]
fn a_client_that_leaves_a_stream_frees_its_instance() {
    let server = serve("[limits]\nstreams = 1\nconcurrency = 1");
    let request = server.request("GET", "/events");
    for (round, request) in [request.clone(), request.clone().http2(), request].iter().enumerate() {
        let mut events = eventually_some("room for a stream", || {
            Some(request.open()).filter(|events| events.response.status == 200)
        });
        events.read_until("data: tick");
        server.get("/events").expect(503);
        assert_eq!(server.get("/hello").ok(), "Hello from Rust", "a short answer is no stream");
        // The stream that was refused is closed too.
        let closed = || server.log().matches("the stream was closed").count();
        drop(events);
        eventually("the guest's failed write", || closed() >= 2 * (round + 1));
    }
}

#[test]
fn a_shutdown_ends_event_streams() {
    let server = serve("");
    let mut events = server.request("GET", "/events").open();
    events.read_until("data: tick");
    assert!(!server.stop().exited(0).stderr.contains("timed out"));
    events.finish();
}
