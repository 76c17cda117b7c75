//! What is particular to the JavaScript SDK: its engine, its build and its example.

use std::path::PathBuf;
use std::sync::Barrier;

use lanthorn_tests::{
    Command, Folder, Managed, Mock, Server, assert_contains, assert_lacks, binary, built, lanthorn,
    repository,
};
use serde_json::{Value, json};

fn engine() -> PathBuf {
    built("tests/apps/engine-js")
}

/// One instance serves every request, so each sees what the last left behind.
fn serve_with(more: &str) -> Server {
    let manifest = format!("[app]\nname = \"engine\"\n[limits]\nconcurrency = 1\n{more}");
    let app = Folder::app(engine(), &manifest);
    lanthorn("serve").folder(app).args(["--allow-private", "--threads", "1"]).serve()
}

fn serve() -> Server {
    serve_with("")
}

fn serve_allowing(mock: &Mock) -> Server {
    serve_with(&format!("[allow]\nhttp = [\"{}\"]\n", mock.url("")))
}

#[test]
fn web_apis_and_promises_behave_as_in_node() {
    let script = "const { runCases } = await import('./src/standards.js');
                  console.log(JSON.stringify(await runCases()))";
    let node = Command::new("node").args(["--input-type=module", "-e", script]);
    let expected: Value = node.current_dir(engine()).run().ok().parse().unwrap();
    assert_eq!(expected["badUrl"], "throws TypeError");

    let actual = serve().get("/standards").expect(200).json();
    for (case, result) in expected.as_object().unwrap() {
        assert_eq!(&actual[case], result, "{case}");
    }
}

#[test]
fn fetches_that_start_together_run_together() {
    let both = Barrier::new(2);
    let mock = Mock::start(move |request| {
        both.wait();
        http::Response::new(request.uri().path().to_owned().into())
    });
    let path = format!("/together?url={}&url={}", mock.url("/a"), mock.url("/b"));
    assert_eq!(serve_allowing(&mock).get(&path).json(), json!(["/a", "/b"]));
}

#[test]
fn a_request_can_be_passed_to_fetch_and_its_response_returned() {
    let mock = Mock::start(|request| {
        let response = http::Response::builder().status(201).header("x-from", "mock");
        response.body(request.body().clone()).unwrap()
    });
    let server = serve_allowing(&mock);
    let request = server.request("POST", &format!("/proxy?url={}", mock.url("/")));
    let response = request.header("x-to", "mock").body("é".repeat(100_000)).send().expect(201);
    assert_eq!(response.header("x-from"), Some("mock"));
    assert!(response.text() == "é".repeat(100_000));
    assert_eq!(mock.requests()[0].headers()["x-to"], "mock");
}

#[test]
fn a_signal_gives_up_on_a_fetch() {
    let (mock, _release) = Mock::held("");
    let path = format!("/impatient?url={}", mock.url("/"));
    assert_eq!(serve_allowing(&mock).get(&path).ok(), "TimeoutError");
}

#[test]
fn an_exception_shows_the_apps_own_file_and_line() {
    let server = serve();
    assert_lacks(&server.get("/throws").expect(500).text(), &["failing.ts"]);
    let log = server.wait_for_log("RangeError: cannot parse");
    assert_contains(&log, &["src/failing.ts:8", "caused by: SyntaxError", "src/failing.ts:6"]);
    assert_lacks(&log, &["lanthorn-bundle", "guest-sdk"]);
}

#[test]
fn promises_that_go_wrong_are_logged() {
    let server = serve();
    server.get("/stalls").expect(500);
    server.wait_for_log("awaits a promise that no timer or request is left to settle");
    assert_eq!(server.get("/unhandled").ok(), "answered");
    server.wait_for_log("uncaught in a promise: Error: nobody listens");
}

#[test]
fn nothing_of_one_request_reaches_the_next() {
    let server = serve();
    server.get("/leaves-a-timer").ok();
    assert_eq!(server.get("/ticks").ok(), "0");
    for mark in ["a", "b"] {
        assert_eq!(server.get(&format!("/constant?mark={mark}")).all("x-mark"), [mark]);
    }
    assert_eq!([(); 3].map(|()| server.get("/disposed").ok()), ["0", "1", "2"]);
}

#[test]
fn values_that_the_host_cannot_take_do_not_trap() {
    let server = serve();
    let response = server.get("/odd-values");
    assert_eq!(response.header("x-number"), Some("7"));
    assert_eq!(response.ok(), "\u{fffd} \u{fffd} seven");
    server.get("/odd-status").expect(500);
    server.wait_for_log("65736 is not a status");
}

#[test]
fn a_middleware_can_retry_and_read_both_answers() {
    assert_eq!(serve().get("/retried").ok(), "404 true, then found");
}

#[test]
fn a_values_lifetime_is_a_number_of_seconds() {
    let server = serve();
    assert_eq!(server.get("/expiry").ok(), "kept");
    server.get("/expiry?text=1").expect(500);
    server.wait_for_log("must be a number of seconds");
}

#[test]
fn a_controller_is_one_object_for_each_request() {
    let server = serve();
    for _ in 0..2 {
        assert_eq!(server.get("/tally").text(), "2 calls");
    }
}

#[test]
fn memory_stays_level() {
    // An instance that outgrew this would trap, and the count would start again.
    let server = serve_with("memory = \"8MiB\"\n");
    for count in 1..=1500 {
        let request = server.request("POST", &format!("/churn/{count}?mark=a")).body([b'x'; 8192]);
        assert_eq!(request.send().ok(), count.to_string());
    }
}

#[test]
fn one_instance_answers_fifty_thousand_requests_and_does_not_grow() {
    const BATCH: u32 = 100;
    let manifest = "[app]\nname = 'probe'\n[limits]\nconcurrency = 1";
    let serve = lanthorn("serve").folder(Folder::app(built("tests/apps/probe-js"), manifest));
    let host = Managed::start(serve.args(["--only", "http", "--threads", "1"]));
    let mut socket = host.connect();
    let mut count_through = |batches: std::ops::Range<u32>| {
        for batch in batches {
            socket.send("GET /count HTTP/1.1\r\nHost: a\r\n\r\n".repeat(BATCH as usize));
            // A new instance would count from 1 again.
            for count in batch * BATCH + 1..=(batch + 1) * BATCH {
                assert_contains(&socket.read_until("\r\n\r\n"), &["HTTP/1.1 200"]);
                assert_eq!(socket.read_until(&count.to_string()), count.to_string());
            }
        }
        host.memory_of("probe")
    };
    let (warm, last) = (count_through(0..50), count_through(50..500));
    // Three bytes a request would be more than this.
    assert!(warm > 0 && last <= warm + (128 << 10), "{warm} bytes became {last}");
}

/// A project that uses the SDK of this repository.
fn project(source: &str) -> Folder {
    let sdk = repository().join("guest-sdk/js");
    let package = json!({ "dependencies": { "lanthorn": format!("file:{}", sdk.display()) } });
    Folder::empty()
        .with("lanthorn.toml", "[app]\nname = \"app\"\n")
        .with("package.json", package.to_string())
        .with("src/index.ts", source)
}

fn build_error(project: &Folder) -> String {
    engine();
    lanthorn("build").arg(project).run().failed()
}

#[test]
fn faults_of_the_source_are_shown_where_they_are() {
    let project = project("const fine = 1;\nconst = 2;\n").with("app.wasm", "the last build");
    assert_contains(&build_error(&project), &["src/index.ts:2:6", "mend the errors above"]);
    assert_eq!(project.read("app.wasm"), "the last build");

    project.write("src/index.ts", "import 'node:fs';\nexport default 1;");
    assert_contains(&build_error(&project), &["`node:fs` is part of Node.js", "src/index.ts:1"]);

    project.write("src/index.ts", "export default await 1;");
    assert_contains(&build_error(&project), &["move this into `onCreate`", "src/index.ts:1"]);

    project.write("src/index.ts", "export const app = 1;");
    assert_contains(&build_error(&project), &["export default app"]);
}

#[test]
fn top_level_code_that_asks_the_host_is_told_where_to_move() {
    let source = "import { App, getUri } from 'lanthorn';\n\ngetUri();\nexport default new App();";
    assert_contains(
        &build_error(&project(source)),
        &["move this call into a hook", "src/index.ts:3"],
    );
}

#[test]
fn a_missing_toolchain_or_sdk_is_named() {
    let without_node = Command::new(binary()).env("PATH", "").arg("build").folder(project(""));
    assert_contains(&without_node.run().failed(), &["cannot run npm", "https://nodejs.org"]);
    let without_sdk = project("").with("package.json", "{}");
    assert_contains(&build_error(&without_sdk), &["add `lanthorn` to its dependencies"]);
}

#[test]
fn the_packed_sdk_builds_an_app() {
    let source = "import { App } from 'lanthorn';
                  const app = new App();
                  app.get('/{name}', (c) => `Hello, ${c.req.param('name')}`);
                  export default app;";
    let package = json!({ "dependencies": { "lanthorn": "file:lanthorn.tgz" } });
    let project =
        project("").with("package.json", package.to_string()).with("src/index.ts", source);
    // Packing adds and removes a folder, so it is done on a copy that no other test builds with.
    let copy = Folder::empty().with_copy("wit", repository().join("wit"));
    let copy = copy.with_copy("guest-sdk/js", repository().join("guest-sdk/js"));
    let pack = Command::new("npm").args(["pack", "--silent", "--pack-destination"]).arg(&project);
    let packed = pack.current_dir(copy.join("guest-sdk/js")).run().ok();
    std::fs::rename(project.join(packed.trim()), project.join("lanthorn.tgz")).unwrap();
    drop(copy);

    lanthorn("build").arg(&project).run().ok();
    assert_eq!(lanthorn("call").arg(&project).args(["GET", "/Ada"]).run().ok(), "Hello, Ada");
}

#[test]
fn an_app_with_a_world_of_its_own_calls_a_service_component() {
    let source = "import { App } from 'lanthorn';
                  import workshop from 'test:lab/workshop@1.0.0';
                  const app = new App();
                  app.get('/', () => workshop.divide(12, 4));
                  export default app;";
    let world = "package my:app;
                 world caller { include lanthorn:app/app@1.0.0; import test:lab/workshop@1.0.0; }";
    let caller = built("tests/apps/service-caller");
    let project = project(source)
        .with("wit/world.wit", world)
        .with_copy("wit/deps/lab", caller.join("wit"))
        .with("service.wasm", std::fs::read(caller.join("workshop/service.wasm")).unwrap())
        .with_more(
            "lanthorn.toml",
            "[services.\"test:lab/workshop\"]\ncomponent = \"service.wasm\"",
        );
    engine();
    lanthorn("build").arg(&project).run().ok();
    assert_eq!(lanthorn("call").arg(&project).args(["GET", "/"]).run().ok(), "3");
}

fn notes(subcommand: &str) -> Command {
    lanthorn(subcommand).arg(built("examples/notes-js"))
}

#[test]
fn the_example_checks_notes_with_zod_and_renders_markdown() {
    let server = notes("serve").serve();
    let post = |note: Value| server.request("POST", "/api/notes").json(&note).send();
    let refused = post(json!({ "title": " ", "body": 1 })).expect(400).text();
    assert_contains(&refused, &["title: write a title", "body: Invalid input: expected string"]);

    let body = "*fine* <script>alert(1)</script> [a](javascript:alert(1))";
    let note = post(json!({ "title": " <b>One ", "body": body })).expect(201).json();
    assert_eq!(note, json!({ "id": 1, "title": "<b>One", "body": body }));
    assert_eq!(server.get("/api/notes").json(), json!([note]));
    let page = server.get("/notes/1").ok();
    assert_contains(&page, &["<em>fine</em>", "&lt;script&gt;", "&lt;b&gt;One"]);
    assert_lacks(&page, &["<script>", "href=\"javascript"]);
    let listed = notes("run").data(server.data()).args(["--", "notes", "list"]).run().ok();
    assert_eq!(listed, "1\t<b>One\n");

    server.request("DELETE", "/api/notes/1").send().expect(204);
    server.get("/notes/1").expect(404);
    server.request("POST", "/api/notes").body("{\"title\": \"a\"}").send().expect(415);
}

#[test]
fn the_examples_form_keeps_a_refused_draft() {
    let server = notes("serve").serve();
    let home = server.get("/");
    let cookie = home.header("set-cookie").unwrap().split(';').next().unwrap().to_owned();
    let page = home.ok();
    let token = page.split("name=\"_token\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    let post = |form: &str| server.request("POST", "/").header("cookie", &cookie).form(form).send();

    post("title=a").expect(403);
    let refused = post(&format!("_token={token}&title=&body=kept")).expect(422).text();
    assert_contains(&refused, &["write a title", ">kept</textarea>"]);
    let saved = post(&format!("_token={token}&title=a")).expect(303);
    assert_eq!(saved.header("location"), Some("/notes/1"));
}
