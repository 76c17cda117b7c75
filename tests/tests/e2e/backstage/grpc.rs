//! gRPC, as the `grpcio` client sees it.

use lanthorn_tests::{Command, Folder, Server, assert_contains, assert_lacks, built, lanthorn};
use serde_json::{Value, json};

use super::{app, serve, set};

/// Makes the calls in order, on one channel.
#[track_caller]
fn calls<const N: usize>(server: &Server, calls: [Value; N]) -> [Value; N] {
    calls_by(client(server), calls)
}

fn client(server: &Server) -> Command {
    let script = lanthorn_tests::repository().join("tests/clients/grpc_calls.py");
    Command::new("python3").arg(script).arg(server.address().to_string())
}

#[track_caller]
fn calls_by<const N: usize>(client: Command, calls: [Value; N]) -> [Value; N] {
    let output = client.stdin(json!(calls[..]).to_string()).run().ok();
    serde_json::from_str::<Vec<Value>>(&output).unwrap().try_into().unwrap()
}

fn call(method: &str, text: &str) -> Value {
    json!({ "method": method, "send": [text] })
}

#[track_caller]
fn assert_outcome(outcome: &Value, code: &str, replies: &[&str]) {
    assert_eq!(
        (&outcome["code"], &outcome["replies"]),
        (&json!(code), &json!(replies)),
        "{outcome}"
    );
}

#[test]
fn unary_calls_carry_messages_and_metadata_on_the_port_of_http() {
    let server = serve("");
    let (large, metadata) = ("é".repeat(500_000), json!({ "x-tag": "blue", "x-blob-bin": "\0\n" }));
    let [tagged, empty, plain, gzip, deflate] = calls(
        &server,
        [
            json!({ "method": "Echo", "send": ["hi"], "metadata": metadata }),
            call("Echo", ""),
            call("Echo", &large),
            json!({ "method": "Echo", "send": [large], "compression": "Gzip" }),
            json!({ "method": "Echo", "send": [large], "compression": "Deflate" }),
        ],
    );
    assert_outcome(&tagged, "OK", &["hi"]);
    assert_eq!(tagged["metadata"]["x-tag"], "blue");
    assert_eq!(tagged["metadata"]["x-blob-bin"], "\0\n");
    assert_outcome(&empty, "OK", &[""]);
    [plain, gzip, deflate].iter().for_each(|outcome| assert_outcome(outcome, "OK", &[&large]));
    set(&server.client(), "key", "value").expect(200);
}

#[test]
fn a_stream_ends_with_its_status_or_when_the_caller_leaves() {
    let server = serve("");
    let [whole, aborted, trapped, left] = calls(
        &server,
        [
            call("Words", "one  three"),
            call("Words", "one abort two"),
            call("Words", "one trap"),
            json!({ "method": "Endless", "take": 2 }),
        ],
    );
    assert_outcome(&whole, "OK", &["one", "", "three"]);
    assert_outcome(&aborted, "ABORTED", &["one"]);
    assert_eq!(aborted["message"], "it was called off");
    assert_outcome(&trapped, "INTERNAL", &["one"]);
    assert_outcome(&left, "CANCELLED", &["more", "more"]);
    server.wait_for_log("the caller left");
}

#[test]
fn errors_become_status_codes_and_keep_their_causes_private() {
    let server = serve("");
    let [own, http, error, trap, unknown, after] = calls(
        &server,
        [
            call("Fail", "9"),
            call("Fail", "401"),
            call("Fail", "error"),
            call("Fail", "trap"),
            call("Missing", ""),
            call("Echo", "still here"),
        ],
    );
    assert_outcome(&own, "FAILED_PRECONDITION", &[]);
    assert_eq!(own["message"], "100% café\nclosed");
    assert_outcome(&http, "UNAUTHENTICATED", &[]);
    for outcome in [error, trap] {
        assert_outcome(&outcome, "INTERNAL", &[]);
        assert_lacks(&outcome.to_string(), &["secret"]);
    }
    assert_outcome(&unknown, "UNIMPLEMENTED", &[]);
    assert_outcome(&after, "OK", &["still here"]);
    server.wait_for_log("/test.Stage/Fail: a secret cause");
}

#[test]
fn a_deadline_reaches_the_guest_and_ends_its_work() {
    let server = serve("[limits]\ntimeout = '1h'\nconcurrency = 1");
    let [none, some, late, endless, after] = calls(
        &server,
        [
            call("SecondsLeft", ""),
            json!({ "method": "SecondsLeft", "timeout": 1000 }),
            json!({ "method": "Fail", "send": ["hang"], "timeout": 0.3 }),
            json!({ "method": "Endless", "timeout": 0.3 }),
            call("Echo", "free again"),
        ],
    );
    assert_outcome(&none, "OK", &["none"]);
    let seconds: u32 = some["replies"][0].as_str().unwrap().parse().unwrap();
    assert!((800..=1020).contains(&seconds), "{seconds}");
    assert_outcome(&late, "DEADLINE_EXCEEDED", &[]);
    assert_eq!(endless["code"], "DEADLINE_EXCEEDED");
    assert_outcome(&after, "OK", &["free again"]);
}

#[test]
fn calls_past_the_limits_are_refused() {
    let server = serve("[limits]\nbody = '1KiB'");
    let large = "x".repeat(100_000);
    let [plain, packed, several, none] = calls(
        &server,
        [
            call("Echo", &large[..2000]),
            json!({ "method": "Echo", "send": [large], "compression": "Gzip" }),
            json!({ "method": "Echo", "send": ["a", "b"] }),
            json!({ "method": "Echo", "send": [] }),
        ],
    );
    [plain, packed].iter().for_each(|outcome| assert_outcome(outcome, "RESOURCE_EXHAUSTED", &[]));
    [several, none].iter().for_each(|outcome| assert_outcome(outcome, "UNIMPLEMENTED", &[]));
}

#[test]
fn calls_and_streams_pass_over_tls() {
    let folder = Folder::empty();
    crate::tls::issue(&folder, "a", "a.example");
    let (cert, key) = (folder.join("a.pem"), folder.join("a.key"));
    let serve = lanthorn("serve").folder(app("")).arg("--tls-cert").arg(&cert);
    let server = serve.arg("--tls-key").arg(key).serve();
    let large = "x".repeat(300_000);
    let [echo, words, failed] = calls_by(
        client(&server).arg(cert),
        [call("Echo", &large), call("Words", "a b"), call("Fail", "5")],
    );
    assert_outcome(&echo, "OK", &[&large]);
    assert_outcome(&words, "OK", &["a", "b"]);
    assert_outcome(&failed, "NOT_FOUND", &[]);
    assert_outcome(&calls(&server, [call("Echo", "in the clear")])[0], "UNAVAILABLE", &[]);
}

#[test]
fn a_host_can_serve_only_grpc() {
    let server = lanthorn("serve").folder(app("")).args(["--only", "grpc"]).serve();
    assert_outcome(&calls(&server, [call("Echo", "hi")])[0], "OK", &["hi"]);
    assert_contains(&server.get("/keys/a").expect(404).text(), &["only gRPC"]);
}

#[test]
fn the_pricing_example_answers_its_client_through_a_javascript_service() {
    let example = built("examples/pricing");
    assert_eq!(lanthorn("check").arg(&example).run().ok(), "pricing: ok\n");
    let server = lanthorn("serve").arg(&example).serve();
    let client = Command::new("python3").arg("client.py").arg(server.address().to_string());
    assert_eq!(
        client.env("no_grpc_proxy", "127.0.0.1").current_dir(example).run().ok(),
        "2 lanterns: 4930 cents (coupon welcome)\n\
         100 of candle: 33750 cents (100 or more)\n\
         100 of lantern: 217500 cents (100 or more)\n\
         100 of wick: 6000 cents (100 or more)\n\
         INVALID_ARGUMENT: the coupon FREE is not valid\n"
    );
}
