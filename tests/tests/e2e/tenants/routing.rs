//! Whose a request is, and when a tenant is in memory.

use std::thread;

use lanthorn_tests::{Folder, assert_contains, eventually, lanthorn, probe};

use super::{Pair, apps, manifest};

/// A probe that says who it is at `/env/WHO`.
fn add(folder: Folder, name: &str, more: &str) -> Folder {
    folder
        .with_app(name, probe(), &manifest(name, more))
        .with(format!("{name}/.env"), format!("WHO={name}"))
}

#[test]
fn apps_are_found_by_host_name_and_by_path() {
    let all = add(Folder::empty(), "shop", "hosts = [\"shop.example\", \"*.shop.example\"]");
    let all = add(all, "blog", "paths = [\"/blog\"]");
    let all = add(all, "thief", "hosts = [\"shop.example\", \"blog.localhost\"]");
    let all =
        all.with("broken/lanthorn.toml", manifest("broken", "")).with("broken/app.wasm", "text");
    let server =
        lanthorn("serve").args(["shop", "blog", "broken", "thief"].map(|it| all.join(it))).serve();
    for (host, prefix, who) in [
        ("shop.localhost:8080", "", Some("shop")),
        ("SHOP.Example.", "", Some("shop")),
        ("a.b.shop.example", "", Some("shop")),
        ("blog.localhost", "", Some("blog")),
        ("anything.example", "/blog", Some("blog")),
        ("anything.example", "/blogger", None),
        ("myshop.example", "", None),
        ("broken.localhost", "", None),
    ] {
        let request = server.request("GET", &format!("{prefix}/env/WHO")).host(host);
        let expected = who.map_or((404, None), |who| (200, Some(who)));
        for answer in [request.send(), request.http2().send()] {
            assert_eq!((answer.status, answer.json().as_str()), expected, "{host}{prefix}");
        }
    }
    assert_contains(&server.log(), &["stays with the app `shop`", "broken"]);
}

#[test]
fn a_tenant_cannot_take_a_name_or_a_host_name() {
    let all = add(apps(probe(), "hosts = [\"shop.example\"]"), "shop", "");
    let all = all.with_app("aaa", probe(), &manifest("shop", "")).with("aaa/.env", "WHO=aaa");
    let pair = Pair::with_config(all, "[apps.shop]\nhosts = [\"shop.example\"]");
    for host in ["shop.example", "shop.localhost"] {
        assert_eq!(pair.request("GET", "/env/WHO").host(host).send().json(), "shop");
    }
    pair.app("aaa").get("/hello").expect(404);
    pair.wait_for_log("it can only be `aaa`");
}

#[test]
fn an_app_is_loaded_once_and_the_least_used_make_way() {
    let all = (0..6).fold(apps(probe(), ""), |all, number| add(all, &format!("t{number}"), ""));
    let config = "max-loaded = 2\nonly = [\"http\"]\n[apps.tenant]\nenv.PROBE_TRACE = \"1\"\nlimits.concurrency = 1";
    let pair = Pair::with_config(all, config);
    thread::scope(|scope| {
        (0..12).for_each(|_| drop(scope.spawn(|| pair.tenant.get("/count").ok())))
    });
    assert_eq!(pair.tenant.get("/count").ok(), "13");
    for number in 0..6 {
        pair.app(&format!("t{number}")).get("/hello").ok();
    }
    pair.wait_for_log("hook on-destroy");
    assert_eq!(pair.log().matches("hook on-create").count(), 1);
    assert_eq!(pair.tenant.get("/count").ok(), "1");
}

#[test]
fn folders_come_and_go_while_the_host_runs() {
    let all = apps(probe(), "");
    let pair = Pair::new(all.clone());
    std::fs::remove_dir_all(add(all, "late", "").join("tenant")).unwrap();
    eventually("the new app answers", || pair.app("late").get("/hello").status == 200);
    eventually("the old one is gone", || pair.tenant.get("/hello").status == 404);
}
