//! What the Python SDK offers beyond the conformance suite, its build, and its example.

use lanthorn_tests::{
    Command, Folder, Mock, Server, assert_contains, assert_lacks, built, lanthorn, repository,
};
use serde_json::json;

/// The tour's code with the files that it needs to boot.
fn tour() -> Folder {
    let files = Folder::copy_of(repository().join("tests/apps/tour-rust"));
    files.with_app(
        "",
        built("tests/apps/tour-python"),
        "[app]\nname = \"tour\"\n[limits]\ncpu = \"30s\"\n",
    )
}

fn serve_tour() -> Server {
    lanthorn("serve").folder(tour()).serve()
}

fn serve_probe() -> Server {
    lanthorn("serve").arg(built("tests/apps/probe-python")).serve()
}

#[test]
fn a_json_body_becomes_a_dataclass_and_a_misfit_names_its_field() {
    let server = serve_tour();
    let post = |body: &str| server.request("POST", "/python/orders").body(body).send();
    let order = post(r#"{"due": "2030-01-02", "lines": [{"size": "large"}]}"#).expect(201);
    let lines = json!([{"size": "large", "count": 1}]);
    assert_eq!(order.json(), json!({"due": "2030-01-02", "lines": lines, "note": null}));
    for (body, complaint) in [
        ("{}", "`due` is missing"),
        (r#"{"due": "soon"}"#, "`due` must be a date"),
        (r#"{"due": "2030-01-02", "lines": [{"size": 1}]}"#, "`lines.0.size` must be one of"),
        (r#"{"due": "2030-01-02", "note": NaN}"#, "NaN is not JSON"),
        ("[", "the JSON body is not valid"),
        (&"[".repeat(1_000_000), "nested too deeply"),
    ] {
        assert_contains(&post(body).expect(400).text(), &[complaint]);
    }
}

#[test]
fn a_lone_surrogate_from_a_client_does_not_trap() {
    let body = r#"{"due": "2030-01-02", "note": "a\ud800"}"#;
    let order = serve_tour().request("POST", "/python/orders").body(body).send().expect(201);
    assert_eq!(order.json()["note"], "a?");
}

#[test]
fn a_parameter_that_names_no_placeholder_reads_the_query() {
    let server = serve_tour();
    let found = server.get("/python/search/top?tag=a&tag=b&page=2").expect(200);
    assert_eq!(found.json(), json!(["top", ["a", "b"], 2, "new"]));
    assert_contains(
        &server.get("/python/search/top?page=x").expect(400).text(),
        &["`page` must be"],
    );
    assert_contains(&server.get("/python/search/top?sort=x").expect(400).text(), &["new, old"]);
}

#[test]
fn a_dependency_function_takes_arguments_and_may_refuse() {
    let server = serve_tour();
    let me = server.request("GET", "/python/teams/red/me");
    me.send().expect(401);
    assert_eq!(me.header("x-user", "ada").send().ok(), "ada of red");
}

#[test]
fn an_upload_is_found_by_the_name_of_its_parameter() {
    let server = serve_tour();
    let send = |field: &str| {
        let part = format!("Content-Disposition: form-data; name=\"{field}\"; filename=\"a.png\"");
        let request = server.request("POST", "/python/photos");
        let request = request.header("content-type", "multipart/form-data; boundary=B");
        request.body(format!("--B\r\n{part}\r\n\r\ndots\r\n--B--\r\n")).send()
    };
    assert_eq!(send("photo").expect(200).json(), json!(["a.png", "dots"]));
    assert_contains(&send("other").expect(400).text(), &["no file `photo`"]);
}

#[test]
fn an_event_has_its_type_and_id_and_json_data() {
    let stream = serve_tour().get("/python/events").ok();
    assert_contains(&stream, &["data: plain\n", "event: tick\n", "id: 7\n", "data: {\"n\":1}\n"]);
}

#[test]
fn the_standard_library_files_and_the_environment_work_in_every_mode() {
    for mode in ["warm", "snapshot", "fresh"] {
        let options = ["--instances", mode, "--env", "COLOUR=teal"];
        let server = lanthorn("serve").folder(tour()).args(options).serve();
        assert_eq!(server.get("/python/encode/koi8-r?text=%D1%8F").ok(), "d1");
        assert_eq!(server.get("/python/import/xml.dom.minidom").ok(), "xml.dom.minidom");
        for text in ["one", "two"] {
            assert_eq!(server.request("PUT", "/python/file").body(text).send().ok(), text);
        }
        server.get("/python/say/COLOUR").ok();
        for line in ["printed teal", "complained teal", "logged teal"] {
            server.wait_for_log(line);
        }
    }
}

#[test]
fn an_exception_shows_the_apps_own_file_and_line_and_none_of_the_sdks() {
    let source = std::fs::read_to_string(repository().join("tests/apps/probe-python/pages.py"));
    let line = 1 + source.unwrap().lines().position(|line| line.contains("on purpose")).unwrap();
    let server = serve_probe();
    server.get("/fail").expect(500);
    server.wait_for_log(&format!("File \"pages.py\", line {line}, in fail"));
    assert_contains(&server.log(), &["raise RuntimeError("]);
    assert_lacks(&server.log(), &["lanthorn/_"]);
}

#[test]
fn a_wrong_argument_to_a_service_is_an_exception_and_not_a_trap() {
    let server = serve_tour();
    server.request("GET", "/python/mistake").body("7").send().expect(500);
    server.wait_for_log("TypeError: expected str, not int");
    assert_contains(&server.log(), &["idioms.py"]);
}

#[test]
fn an_instance_can_send_more_bytes_than_it_has_memory() {
    let manifest = "[app]\nname = \"probe\"\n[limits]\nmemory = \"32MiB\"\n";
    let app = Folder::app(built("tests/apps/probe-python"), manifest);
    let server = lanthorn("serve").folder(app).serve();
    assert_eq!(server.get("/count").ok(), "1");
    assert_eq!(server.get("/bytes/40000000").ok().len(), 40_000_000);
    let body = "x".repeat(1 << 20);
    for _ in 0..40 {
        assert!(server.request("POST", "/echo").body(&body).send().ok() == body);
    }
}

#[test]
fn the_stores_take_and_give_python_values() {
    let server = serve_tour();
    let keys = json!([[true, false], ["python-a", "python-b"], {"n": 1}]);
    assert_eq!(server.get("/python/keys").expect(200).json(), keys);
    let rows = json!([{"size": "large", "count": 3}]);
    assert_eq!(server.get("/python/rows").expect(200).json(), rows);
}

#[test]
fn a_listener_stops_its_event_by_returning_false() {
    assert_eq!(serve_tour().get("/python/stopped").ok(), "2");
}

#[test]
fn the_client_sends_a_query_and_json() {
    let mock = Mock::text("thanks");
    let app = tour().with_more("lanthorn.toml", &format!("[allow]\nhttp = [{:?}]", mock.url("")));
    let server = lanthorn("serve").folder(app).arg("--allow-private").serve();
    assert_eq!(server.get(&format!("/python/relay?url={}", mock.url("/in"))).ok(), "thanks");
    let sent = &mock.requests()[0];
    assert_eq!((sent.uri().query(), &sent.body()[..]), (Some("q=a+b"), &b"[1]"[..]));
    assert_eq!(sent.headers()["content-type"], "application/json");
}

#[test]
fn a_grpc_method_takes_a_message_and_yields_messages() {
    let server = serve_tour();
    let call = server.request("POST", "/python.Words/Spell").http2();
    let reply = call.header("content-type", "application/grpc").body("\0\0\0\0\x02ab").send();
    assert_eq!(reply.ok(), "\0\0\0\0\x01a\0\0\0\0\x01b");
}

#[test]
fn a_command_takes_typed_input_by_name_and_may_call_exit() {
    let run = |words: &[&str]| lanthorn("run").folder(tour()).args(["--", "add"]).args(words).run();
    assert_eq!(run(&["1", "2", "--exit-with", "4"]).exited(4).stdout, "3\n");
    assert_contains(&run(&["1", "x"]).exited(2).stderr, &["`numbers.1` must be an integer"]);
}

#[test]
fn the_shortener_makes_follows_and_counts_links_with_a_package_from_pypi() {
    let (app, data) = (built("examples/shortener-python"), Folder::data());
    let server = lanthorn("serve").arg(&app).data(&data).serve();
    let shorten = |url: &str| server.request("POST", "/links").json(&json!({"url": url})).send();
    let made = shorten("https://example.com/long").expect(201).json();
    let code = made["code"].as_str().unwrap();
    assert_eq!((code.len(), made["short"].as_str()), (6, Some(&*server.url(&format!("/{code}")))));
    let followed = server.get(&format!("/{code}")).expect(302);
    assert_eq!(followed.header("location"), Some("https://example.com/long"));
    assert_eq!(server.get(&format!("/links/{code}")).json()["visits"], 1);
    server.get("/zzzzzz").expect(404);
    assert_contains(&shorten("javascript:alert(1)").expect(400).text(), &["must start with http"]);
    server.stop();
    let top = lanthorn("run").arg(&app).data(&data).args(["--", "top"]).run();
    assert_eq!(top.ok(), format!("1 {code} https://example.com/long\n"));
}

fn project(source: &str) -> Folder {
    let sdk = repository().join("guest-sdk/python");
    Folder::empty()
        .with("lanthorn.toml", "[app]\nname = \"new\"\n")
        .with("pyproject.toml", format!("[tool.lanthorn]\nsdk = {sdk:?}\n"))
        .with("app.py", source)
}

/// Builds with the toolchain that the probe has installed.
fn build(project: &Folder) -> Command {
    let python = built("tests/apps/probe-python").join(".lanthorn/venv/bin/python");
    lanthorn("build").arg(project).env("LANTHORN_PYTHON", python)
}

#[test]
fn a_syntax_error_shows_its_line_and_leaves_the_last_component() {
    let project = project("import lanthorn\n\ndef broken(:\n").with("app.wasm", "the last one");
    let complaint = build(&project).patience(std::time::Duration::from_secs(600)).run().failed();
    assert_contains(
        &complaint,
        &["File \"app.py\", line 3", "def broken(:", "SyntaxError", "build again"],
    );
    assert_eq!(project.read("app.wasm"), "the last one");
}

#[test]
fn a_missing_entry_file_says_how_to_name_it() {
    let project = project("").with_more("lanthorn.toml", "[build]\nentry = \"shop.py\"");
    assert_contains(&build(&project).run().failed(), &["there is no shop.py"]);
}

#[test]
fn a_missing_python_or_sdk_says_what_to_do() {
    let without_python = lanthorn("build").folder(project("")).env("PATH", "");
    assert_contains(&without_python.run().failed(), &["install Python 3.11 or later"]);
    let without_sdk = lanthorn("build").folder(project("").with("pyproject.toml", ""));
    assert_contains(&without_sdk.run().failed(), &["set `sdk` under [tool.lanthorn]"]);
}
