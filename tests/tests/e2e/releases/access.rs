//! Tokens, secrets and the log of changes.

use lanthorn_tests::*;
use serde_json::json;

use super::{holds, named, shop};

fn token(host: &Managed, name: &str) -> String {
    host.command(&format!("tokens create {name} --label CI")).run().ok().trim().to_owned()
}

#[test]
fn the_admin_api_does_not_start_without_a_token() {
    let serve = || lanthorn("serve").args(["--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0"]);
    assert_contains(&serve().run().failed(), &["LANTHORN_TOKEN"]);
    assert_contains(&serve().env("LANTHORN_TOKEN", " ").run().failed(), &["LANTHORN_TOKEN"]);
}

#[test]
fn every_operation_in_the_description_holds_callers_to_its_security() {
    let host = Managed::on(&Folder::data());
    let (own, foreign) = (token(&host, "shop"), token(&host, "other"));
    let description = host.stranger().get("/openapi.json").json();
    let mut guarded = 0;
    for (template, item) in description["paths"].as_object().unwrap() {
        let path = template.replace("{name}", "shop").replace("{id}", "1");
        for (method, operation) in item.as_object().unwrap().iter().filter(|it| it.1.is_object()) {
            let status = |client: Client| {
                client.request(&method.to_uppercase(), &path).open().response.status
            };
            let security = operation.get("security").unwrap_or(&description["security"]);
            if *security == json!([]) {
                // The path's `{id}` names nothing that exists.
                let expected = if template.contains("{id}") { 404 } else { 200 };
                assert_eq!(status(host.stranger()), expected, "{path}");
                continue;
            }
            guarded += 1;
            assert_eq!(status(host.stranger()), 401, "{method} {path}");
            for wrong in ["wrong", &Managed::TOKEN[1..], &own[..own.len() - 1], "lanthorn.../x"] {
                assert_eq!(status(host.api_as(wrong)), 401, "{method} {path}");
            }
            let for_tenants = security.to_string().contains("tenant");
            assert_eq!(status(host.api_as(&own)) != 403, for_tenants, "{method} {path}");
            if template.contains("{name}") {
                assert_eq!(status(host.api_as(&foreign)), 403, "{method} {path}");
            }
        }
    }
    assert!(guarded >= 12);
}

#[test]
fn the_admin_api_is_only_on_its_own_listener_and_explains_bad_requests() {
    let host = Managed::on(&Folder::data());
    assert_eq!(host.stranger().get("/healthz").ok(), "ok\n");
    host.get("/v1/apps").expect(404);
    let api = host.api();
    assert_eq!(api.request("PUT", "/v1/apps").send().expect(405).header("allow"), Some("GET"));
    for (path, status) in
        [("/v2", 404), ("/v1/apps/..", 400), ("/v1/apps/none", 404), ("/v1/apps?limit=0", 400)]
    {
        assert!(api.get(path).expect(status).json()["error"].is_string());
    }
    api.request("POST", "/v1/apps/shop/releases").body("text").send().expect(415);
    let secrets = || api.request("PATCH", "/v1/apps/shop/secrets");
    assert_lacks(&secrets().body("\"hunter2\"").send().expect(400).text(), &["hunter2"]);
    secrets().json(&json!({ "NOT A NAME": "x" })).send().expect(400);
    secrets().json(&json!({ "LARGE": "x".repeat(70_000) })).send().expect(413);
}

#[test]
fn a_command_says_what_is_wrong_with_its_token_or_address() {
    let host = Managed::on(&Folder::data());
    let deploy = |token| host.command("deploy").folder(shop(1)).env("LANTHORN_TOKEN", token).run();
    assert_contains(&deploy("").failed(), &["set LANTHORN_TOKEN"]);
    assert_contains(&deploy("wrong").failed(), &["check LANTHORN_TOKEN"]);
    let public = lanthorn("list").args(["--admin", &host.url("")]).env("LANTHORN_TOKEN", "any");
    assert_contains(&public.run().failed(), &["the host's --admin"]);
    lanthorn("list").run().exited(2);
}

#[test]
fn a_tenant_token_is_good_for_its_own_app_until_it_is_revoked() {
    let host = Managed::on(&Folder::data());
    host.deploy(named("other", ""));
    let token = token(&host, "shop");
    let tenant = |line: &str| host.command(line).env("LANTHORN_TOKEN", &token);
    tenant("deploy").folder(shop(1)).run().ok();
    let refusal = tenant("deploy").folder(named("other", "")).run().failed();
    assert_contains(&refusal, &["good only for the app `shop`"]);
    let listed = tenant("list").run().ok();
    assert_contains(&listed, &["shop"]);
    assert_lacks(&listed, &["other"]);
    assert!(!holds(host.data().join("releases"), &token));

    let tokens = host.api().get("/v1/apps/shop/tokens").json();
    let id = tokens["tokens"][0]["id"].as_str().unwrap();
    assert_contains(&host.command("tokens list shop").run().ok(), &[id, "CI"]);
    host.command(&format!("tokens revoke shop {id}")).run().ok();
    tenant("list").run().failed();
}

#[test]
fn a_tenant_keeps_the_host_names_that_the_operator_deployed_and_gets_no_others() {
    let host = Managed::on(&Folder::data());
    host.deploy(named("shop", "hosts = [\"shop.example\"]"));
    let token = token(&host, "shop");
    let status = |name| host.client().with_host(name).get("/hello").status;
    let greedy = named("shop", "hosts = [\"shop.example\", \"bank.example\"]");
    let deploy = host.command("deploy").arg(&greedy).env("LANTHORN_TOKEN", &token).run().exited(0);
    assert_contains(&deploy.stderr, &["bank.example is not granted"]);
    assert_lacks(&deploy.stderr, &["shop.example"]);
    assert_eq!(["shop.example", "bank.example"].map(status), [200, 404]);

    // The operator has not chosen to grant anything by these.
    host.command("secrets set shop A=1").run().ok();
    host.command("rollback shop --to 2").run().ok();
    assert_eq!(status("bank.example"), 404);
    host.deploy(greedy);
    assert_eq!(status("bank.example"), 200);
}

#[test]
fn secrets_reach_the_app_and_only_their_names_come_back() {
    let host = Managed::on(&Folder::data());
    host.command("secrets set shop PIPED VERSION=hunter1").stdin("hunter2\n").run().ok();
    host.deploy(shop(1).with_more(".env", "LOCAL=hunter3"));
    let seen = |name| host.app("shop").get(&format!("/env/{name}")).json();
    assert_eq!(["VERSION", "PIPED", "LOCAL"].map(seen), ["hunter1", "hunter2", "hunter3"]);
    assert_eq!(host.command("secrets list shop").run().ok(), "PIPED\nVERSION\n");
    for path in ["", "/shop", "/shop/secrets", "/shop/changes", "/shop/logs"] {
        assert_lacks(&host.api().get(&format!("/v1/apps{path}")).ok(), &["hunter"]);
    }
    host.command("secrets unset shop VERSION").run().ok();
    assert_eq!(seen("VERSION"), "1");
    for saved in [&b"\xEF\xBB\xBFab\r\n"[..], b"\xFF\xFEa\0b\0\r\0\n\0"] {
        host.command("secrets set shop PIPED").stdin(saved).run().ok();
        assert_eq!(seen("PIPED"), "ab");
    }
    assert_lacks(&host.stop().stderr, &["hunter", Managed::TOKEN]);
}

#[test]
fn an_empty_change_of_secrets_changes_nothing() {
    let host = Managed::on(&Folder::data());
    host.command("secrets set shop KEY=1").run().ok();
    host.deploy(super::named("shop", "[limits]\nconcurrency = 1"));
    let state =
        || ["", "/shop/changes"].map(|path| host.api().get(&format!("/v1/apps{path}")).ok());
    assert_eq!(host.app("shop").get("/count").ok(), "1");
    let before = state();
    for (name, secrets) in [("shop", json!(["KEY"])), ("other", json!([]))] {
        let patch = host.api().request("PATCH", &format!("/v1/apps/{name}/secrets"));
        assert_eq!(patch.json(&json!({})).send().expect(200).json()["secrets"], secrets);
    }
    assert_eq!(state(), before);
    assert_eq!(host.app("shop").get("/count").ok(), "2");
}

#[test]
fn changes_are_logged_with_who_made_them() {
    let data = Folder::data();
    let host = Managed::on(&data);
    let token = token(&host, "shop");
    host.deploy(shop(1));
    host.command("deploy").folder(shop(2)).env("LANTHORN_TOKEN", &token).run().ok();
    for line in ["secrets set shop KEY=1", "rollback shop", "remove shop"] {
        host.command(line).run().ok();
    }
    let changes = [
        "created the token",
        "deployed release 2",
        "set KEY",
        "rolled back to release 1",
        "removed the app",
    ];
    assert_contains(&host.stop().stderr, &changes);

    let listed = Managed::on(&data).command("list shop --changes").run().ok();
    assert_contains(&listed, &changes);
    let line = |what| listed.lines().find(|line| line.contains(what)).unwrap();
    assert_contains(line("deployed release 1"), &["operator"]);
    assert_contains(line("deployed release 2"), &["token "]);
}
