//! The Rust SDK runs a line of middleware without the host. Nothing may show that it did.

use lanthorn_tests::{Folder, built, lanthorn};

#[test]
fn a_line_of_middleware_runs_as_if_each_step_came_from_the_host() {
    let manifest = "[app]\nname = 'app'\n[limits]\nconcurrency = 1";
    let app = Folder::app(built("tests/apps/hostile"), manifest);
    let server = lanthorn("serve").folder(app).serve();
    for (query, status, path) in [
        ("", 200, "abcH c:200 b:200 a:200"),
        ("b=refuse", 403, "ab a:403"),
        ("b=fail", 409, "ab a:409"),
        ("c=fail", 409, "abc b:409 a:409"),
        ("h=fail", 410, "abcH c:410 b:410 a:410"),
        ("a=retry", 200, "abcH c:200 b:200bcH c:200 b:200 a:200"),
        ("b=retry&c=refuse", 403, "abcc b:403 a:403"),
        ("b=retry&h=fail", 410, "abcH c:410cH c:410 b:410 a:410"),
        ("c=retry&h=fail", 410, "abcHH c:410 b:410 a:410"),
        ("b=terminate", 429, "ab b:429 a:429"),
        ("c=terminate", 429, "abc c:429 b:429 a:429"),
        ("", 200, "abcH c:200 b:200 a:200"),
    ] {
        for route in ["chain", "chain-by-host"] {
            let target = format!("/{route}/H?{query}");
            assert_eq!(server.get(&target).status, status, "{target}");
            assert_eq!(server.get("/chain-path").ok(), path, "{target}");
        }
    }
}
