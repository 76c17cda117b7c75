//! What a tenant has only if the operator grants it.

use lanthorn_tests::{Mock, assert_contains, built, probe};
use serde_json::json;

use super::{Pair, apps, hostile};

const PRIVATE: &str = "[apps.tenant]\nallow-private = true";

fn allow(mock: &Mock) -> String {
    format!("[allow]\nhttp = [\"{}\"]", mock.url(""))
}

#[test]
fn a_tenant_sees_only_its_own_variables_and_data() {
    let config = "[apps.tenant]\nenv.REGION = \"eu\"\n[apps.neighbour]\nsecrets.KEY = \"hidden\"";
    let pair = Pair::with_config(hostile(""), config);
    assert_eq!(pair.tenant.get("/environment").json(), json!({ "REGION": "eu" }));
    assert_eq!(pair.app("neighbour").get("/env/KEY").json(), "hidden");

    let pair = Pair::new(apps(probe(), ""));
    pair.app("neighbour").request("PUT", "/kv/key").body("hidden").send().ok();
    pair.tenant.get("/kv/key").expect(404);
}

#[test]
fn there_are_no_sockets_even_where_http_is_allowed() {
    let mock = Mock::text("reached");
    let pair = Pair::with_config(hostile(&allow(&mock)), PRIVATE);
    let tried = pair.tenant.get(&format!("/socket?to={}", mock.address())).json();
    assert_eq!(tried, json!({ "connected": false, "listens": false }));
}

#[test]
fn loopback_needs_the_operators_grant_by_address_and_by_name() {
    let mock = Mock::text("reached");
    let by_name = format!("http://localhost:{}", mock.address().port());
    let asked = format!("[allow]\nhttp = [\"{}\", \"{by_name}\"]", mock.url(""));
    for (config, status) in [("", 403), (PRIVATE, 200)] {
        assert!(mock.requests().is_empty());
        let pair = Pair::with_config(apps(probe(), &asked), config);
        for url in [mock.url("/"), by_name.clone()] {
            pair.tenant.get(&format!("/fetch?url={url}")).expect(status);
        }
    }
}

#[test]
fn the_allow_list_holds_for_port_scheme_and_redirects() {
    let other = Mock::text("not allowed");
    let (allowed, away) = (Mock::text("allowed"), Mock::redirect(other.url("/")));
    let asked = format!("[allow]\nhttp = ['{}', '{}']", allowed.url(""), away.url(""));
    let pair = Pair::with_config(apps(probe(), &asked), PRIVATE);
    let fetch = |url: String| pair.tenant.get(&format!("/fetch?url={url}"));
    assert_eq!(fetch(allowed.url("/")).ok(), "allowed");
    assert_eq!(allowed.requests()[0].headers().get_all("host").iter().count(), 1);
    for url in [other.url("/"), allowed.url("/").replace("http", "https"), away.url("/")] {
        fetch(url).expect(403);
    }
    assert_eq!((away.requests().len(), other.requests().len()), (1, 0));
}

#[test]
fn a_plain_guest_is_not_redirected_past_the_allow_list() {
    let other = Mock::text("not allowed");
    let allowed = Mock::redirect(other.url("/"));
    let pair = Pair::with_config(apps(built("tests/apps/plain-rust"), &allow(&allowed)), PRIVATE);
    pair.tenant.get(&format!("/fetch/{}", allowed.address())).expect(403);
    assert_eq!((allowed.requests().len(), other.requests().len()), (1, 0));
}

#[test]
fn outbound_calls_are_counted() {
    let mock = Mock::text("reached");
    let apps = hostile(&format!("[limits]\noutbound = 3\n{}", allow(&mock)));
    let pair = Pair::with_config(apps, PRIVATE);
    let called = pair.tenant.get(&format!("/outbound?url={}", mock.url("/"))).json();
    assert_eq!((called["done"].as_u64(), mock.requests().len()), (Some(3), 3));
    assert_contains(called["error"].as_str().unwrap(), &["`outbound`"]);
}
