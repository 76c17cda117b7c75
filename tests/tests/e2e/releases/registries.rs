//! Pushing to, and running from, an OCI registry.

use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use base64::Engine;
use lanthorn_tests::*;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use wasm_encoder::{ComponentSection, CustomSection};

use super::bad_bundles::{file, gzip};
use super::{files, shop, version};

const MANIFEST_TYPE: &str = "application/vnd.oci.image.manifest.v1+json";
const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";

/// Returns the reference by digest.
fn push(app: Folder, to: &str) -> String {
    let pushed = lanthorn("push").folder(app).arg(to).run().ok();
    pushed.trim().strip_prefix("pushed ").unwrap().to_owned()
}

fn digest(bytes: &[u8]) -> String {
    format!("sha256:{}", hex::encode(Sha256::digest(bytes)))
}

fn manifest(registry: &Registry, tag: &str) -> Value {
    let request = registry.client().request("GET", &format!("/v2/acme/shop/manifests/{tag}"));
    request.header("Accept", MANIFEST_TYPE).send().expect(200).json()
}

/// Publishes `acme/tool:1` as another tool would.
fn publish(registry: &Registry, config_type: &str, layers: &[&[u8]]) -> String {
    let client = registry.client();
    let upload = |media_type: &str, blob: &[u8]| {
        let begun = client.request("POST", "/v2/acme/tool/blobs/uploads/").send().expect(202);
        let location = begun.header("location").unwrap();
        let path =
            format!("{}&digest={}", &location[location.find("/v2/").unwrap()..], digest(blob));
        client.request("PUT", &path).body(blob).send().expect(201);
        json!({ "mediaType": media_type, "size": blob.len(), "digest": digest(blob) })
    };
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": MANIFEST_TYPE,
        "config": upload(config_type, b"{}"),
        "layers": layers.iter().map(|layer| upload("application/wasm", layer)).collect::<Vec<_>>(),
    });
    let put =
        client.request("PUT", "/v2/acme/tool/manifests/1").header("Content-Type", MANIFEST_TYPE);
    put.body(manifest.to_string()).send().expect(201);
    registry.reference("acme/tool:1")
}

#[test]
fn a_push_follows_the_wasm_artifact_layout_and_holds_no_env() {
    let registry = Registry::public();
    let to = registry.reference("acme/shop:1");
    let pinned = push(shop(1), &to);
    assert_eq!(push(shop(1).with(".env", "OTHER=secret"), &to), pinned);

    let manifest = manifest(&registry, "1");
    let blob = |it: &Value| {
        registry.client().get(&format!("/v2/acme/shop/blobs/{}", it["digest"].as_str().unwrap()))
    };
    assert_eq!(
        [&manifest["mediaType"], &manifest["config"]["mediaType"]],
        [MANIFEST_TYPE, CONFIG_TYPE]
    );
    let [layer] = &manifest["layers"].as_array().unwrap()[..] else { panic!("{manifest}") };
    assert_eq!(layer["mediaType"], "application/wasm");
    let config = blob(&manifest["config"]).json();
    assert_eq!([&config["architecture"], &config["os"]], ["wasm", "wasip2"]);
    assert_eq!(config["layerDigests"], json!([layer["digest"]]));
    assert_contains(&config["component"]["exports"].to_string(), &["lanthorn:app/"]);
    assert_contains(&config["component"]["imports"].to_string(), &["wasi:io/"]);

    // The layer is a component by itself, as a tool that knows nothing of bundles would take it.
    let alone = Folder::empty().with("shop.wasm", blob(layer).body);
    assert_eq!(
        lanthorn("call").arg(alone.join("shop.wasm")).args(["GET", "/hello"]).run().ok(),
        "Hello, World!"
    );
}

#[test]
fn an_app_is_served_from_a_registry_and_from_the_cache_when_that_is_away() {
    let (registry, data) = (Registry::public(), Folder::data());
    let tag = registry.reference("acme/shop:latest");
    let serve = |reference: &str| lanthorn("serve").data(&data).arg(reference).serve();
    let pinned = push(shop(1), &tag);
    let server = serve(&tag);
    assert_eq!(server.get("/version.txt").ok(), "1");
    server.get("/env/VERSION").expect(404);
    assert_contains(&server.log(), &["pulling oci://", "KiB"]);
    push(shop(2), &tag);
    assert_eq!(serve(&tag).get("/version.txt").ok(), "2");
    assert_eq!(serve(&pinned).get("/version.txt").ok(), "1");

    registry.stop();
    let server = serve(&tag);
    assert_eq!(server.get("/version.txt").ok(), "2");
    server.wait_for_log("using the cached copy");
    let server = serve(&pinned);
    assert_eq!(server.get("/version.txt").ok(), "1");
    assert_lacks(&server.stop().stderr, &["cached copy"]);
    assert_contains(&lanthorn("check").arg(&tag).run().failed(), &["cannot reach"]);
}

#[test]
fn every_command_that_takes_an_app_takes_a_reference() {
    let registry = Registry::public();
    let (tag, copy) = (registry.reference("acme/shop:1"), registry.reference("acme/shop:copy"));
    let pinned = push(shop(1), &tag);
    assert_contains(&lanthorn("push").args([&tag, &copy]).run().ok(), &[&pinned]);
    assert_eq!(lanthorn("check").arg(&tag).run().ok(), "shop: ok\n");
    assert_contains(&lanthorn("inspect").arg(&tag).run().ok(), &["/hello"]);
    assert_eq!(lanthorn("call").args([&tag, "GET", "/version.txt"]).run().ok(), "1");
    assert_contains(
        &lanthorn("run").args([&tag, "--", "greet", "you"]).run().ok(),
        &["Hello, you"],
    );

    let (host, app) = (Managed::on(&Folder::data()), shop(1));
    host.command("deploy").args([&tag, "--env-file"]).arg(app.join(".env")).run().ok();
    assert_eq!(version(&host), 1);
    assert_contains(&host.deploy(&app), &["release 1"]);
}

#[test]
fn the_build_command_of_a_pulled_app_is_never_run() {
    let (registry, marks) = (Registry::public(), Folder::empty());
    let build = format!("[build]\ncommand = \"touch {}/built\"", marks.display());
    let pinned =
        push(shop(1).with_more("lanthorn.toml", &build), &registry.reference("acme/shop:1"));
    lanthorn("build").arg(&pinned).run().failed();
    lanthorn("dev").arg(&pinned).serve().get("/hello").expect(200);
    assert!(files(&marks).is_empty());
}

#[test]
fn a_private_registry_takes_credentials_from_the_environment_or_from_docker() {
    let (registry, docker) = (Registry::private(), Folder::empty());
    let tag = registry.reference("acme/shop:1");
    let command = |name| lanthorn(name).env("DOCKER_CONFIG", &docker);
    let push = |password| {
        let push = command("push").folder(shop(1)).arg(&tag);
        push.env("LANTHORN_REGISTRY_USER", Registry::USER)
            .env("LANTHORN_REGISTRY_PASSWORD", password)
            .run()
    };
    assert_contains(&push("wrong").failed(), &["refuses access", "LANTHORN_REGISTRY_USER"]);
    push(Registry::PASSWORD).ok();
    assert_contains(&command("check").arg(&tag).run().failed(), &["refuses access"]);

    let login = format!("{}:{}", Registry::USER, Registry::PASSWORD);
    let auth = json!({ "auth": base64::prelude::BASE64_STANDARD.encode(login) });
    let server = registry.client().address().to_string();
    docker.write("config.json", json!({ "auths": { server: auth } }).to_string());
    command("check").arg(&tag).run().ok();
}

/// A token service that grants what is asked, and answers with `status`. A token is its scope.
fn token_service(status: Arc<AtomicU16>) -> Mock {
    let login = format!("{}:{}", Registry::USER, Registry::PASSWORD);
    let login = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(login));
    Mock::start(move |request| {
        let query = request.uri().query().unwrap_or_default();
        let is_known = request.headers().get("authorization").is_some_and(|it| *it == login)
            && query.contains("service=shops")
            && query.contains("scope=repository%3Aacme%2Fshop%3Apull");
        let token = if query.contains("push") { "push" } else { "pull" };
        let status = if is_known { status.load(Relaxed) } else { 401 };
        let body = if status == 200 { json!({ "access_token": token }) } else { json!({}) };
        http::Response::builder().status(status).body(body.to_string().into()).unwrap()
    })
}

/// Passes on to `registry` the requests that have a token of `tokens` which allows them.
fn guarded(registry: &Registry, tokens: &Mock) -> Mock {
    let challenge = format!("Bearer realm=\"{}\",service=\"shops\"", tokens.url("/token"));
    let client = registry.client();
    Mock::start(move |request| {
        let header = |name| request.headers().get(name).map_or("", |it| it.to_str().unwrap());
        let (method, answer) = (request.method(), http::Response::builder());
        let token = header("authorization");
        if !(token == "Bearer push" || token == "Bearer pull" && method.is_safe()) {
            let refusal = answer.status(401).header("WWW-Authenticate", &challenge);
            return refusal.body("".into()).unwrap();
        }
        let passed = client.request(method.as_str(), &request.uri().to_string());
        let passed = passed.host(header("host")).header("Accept", header("accept"));
        let got = passed.header("Content-Type", header("content-type")).body(request.body()).send();
        let mut answer = answer.status(got.status).body(got.body.into()).unwrap();
        *answer.headers_mut() = got.headers;
        answer
    })
}

#[test]
fn a_token_service_signs_in_and_only_its_outage_lets_the_cache_stand_in() {
    let (registry, status) = (Registry::public(), Arc::new(AtomicU16::new(200)));
    let (tokens, data) = (token_service(status.clone()), Folder::data());
    let front = guarded(&registry, &tokens);
    let tag = format!("oci://{}/acme/shop:1", front.address());
    let command = |name, password| {
        let command = lanthorn(name).env("LANTHORN_REGISTRY_USER", Registry::USER);
        command.env("LANTHORN_REGISTRY_PASSWORD", password)
    };
    let push = |password| command("push", password).folder(shop(1)).arg(&tag).run();
    let check = |password| command("check", password).data(&data).arg(&tag).run();
    assert_contains(&push("wrong").failed(), &["refuses access"]);
    push(Registry::PASSWORD).ok();
    assert_eq!(check(Registry::PASSWORD).ok(), "shop: ok\n");
    assert_contains(&check("wrong").failed(), &["refuses access"]);

    let starts_from_the_cache = || {
        let checked = check(Registry::PASSWORD);
        assert_contains(&checked.stderr, &["using the cached copy"]);
        checked.ok();
        assert_contains(&push(Registry::PASSWORD).failed(), &["cannot reach"]);
    };
    for outage in [503, 429] {
        status.store(outage, Relaxed);
        starts_from_the_cache();
    }
    drop(tokens);
    starts_from_the_cache();
}

#[test]
fn content_that_does_not_match_its_digest_is_refused() {
    let (registry, data) = (Registry::public(), Folder::data());
    let pinned = push(shop(1), &registry.reference("acme/shop:1"));
    let layer = manifest(&registry, "1")["layers"][0]["digest"].as_str().unwrap().to_owned();
    let alter = |digest: &str, change: fn(&mut Vec<u8>)| {
        let stored = format!("{}/data", digest.rsplit(':').next().unwrap());
        let path = files(registry.storage()).into_iter().find(|it| it.ends_with(&stored)).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        change(&mut bytes);
        std::fs::write(path, bytes).unwrap();
        lanthorn("check").data(&data).arg(&pinned).run().failed()
    };
    assert_contains(&alter(&layer, |bytes| bytes[1000] ^= 1), &["does not match the digest"]);
    assert_contains(&alter(&pinned, |bytes| bytes.push(b' ')), &["Digest error"]);
    assert!(files(data.join("oci")).is_empty());
}

#[test]
fn a_component_from_another_tool_runs_and_anything_else_is_refused() {
    let (registry, data) = (Registry::public(), Folder::data());
    let component = std::fs::read(probe().join("app.wasm")).unwrap();
    let check = |reference: &str| lanthorn("check").data(&data).arg(reference).run();
    let mut escaping = component.clone();
    let bundle = gzip(&[file("../escaped", b"x")]);
    CustomSection { name: "lanthorn:bundle".into(), data: bundle.into() }
        .append_to_component(&mut escaping);
    let cases: [(&str, &[&[u8]], &str); 4] = [
        ("application/vnd.oci.image.config.v1+json", &[b"files"], "not a Wasm artifact"),
        (CONFIG_TYPE, &[b"one", b"two"], "has 2 layers"),
        (CONFIG_TYPE, &[b"text"], "not a WebAssembly component"),
        (CONFIG_TYPE, &[&escaping], "leads outside"),
    ];
    for (config_type, layers, cause) in cases {
        assert_contains(&check(&publish(&registry, config_type, layers)).failed(), &[cause]);
    }
    assert_contains(
        &check(&registry.reference("acme/none:1")).failed(),
        &["check the name and the tag"],
    );
    assert_contains(&check("oci://Not A Reference").failed(), &["oci://REGISTRY/NAME:TAG"]);
    assert!(files(data.join("oci")).is_empty());
    assert_eq!(check(&publish(&registry, CONFIG_TYPE, &[&component])).ok(), "tool: ok\n");
}
