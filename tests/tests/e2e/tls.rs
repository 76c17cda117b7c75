//! HTTPS, with certificates from OpenSSL and curl as the client.

use lanthorn_tests::{
    Command, Folder, Managed, Output, Server, Socket, assert_contains, eventually, lanthorn, probe,
};

/// Writes `FILE.pem` and `FILE.key`, for a host name and for 127.0.0.1.
pub fn issue(folder: &Folder, file: &str, name: &str) {
    let kind =
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test";
    let files = format!(
        "-keyout {file}.key -out {file}.pem -addext subjectAltName=DNS:{name},IP:127.0.0.1 \
         -addext basicConstraints=CA:FALSE"
    );
    Command::new("openssl")
        .args(kind.split(' ').chain(files.split(' ')))
        .current_dir(folder)
        .run()
        .ok();
}

/// curl, trusting only one certificate. It prints the body, and then the version of HTTP.
fn curl(server: &Server, trusted: &std::path::Path, host: &str, options: &[&str]) -> Output {
    let port = server.address().port();
    let curl =
        Command::new("curl").args(["-sS", "--noproxy", "*", "-w", " %{http_version}", "--cacert"]);
    let to = [
        "--resolve".to_owned(),
        format!("{host}:{port}:127.0.0.1"),
        format!("https://{host}:{port}/cookies"),
    ];
    curl.arg(trusted).args(options).args(to).run()
}

fn serve(folder: &Folder, file: &str) -> Command {
    let [cert, key] = ["pem", "key"].map(|extension| folder.join(file).with_extension(extension));
    lanthorn("serve").arg(probe()).arg("--tls-cert").arg(cert).arg("--tls-key").arg(key)
}

#[test]
fn alpn_chooses_the_protocol_and_sni_the_certificate() {
    let folder =
        Folder::empty().with("host.toml", "[[certificates]]\ncert = \"b.pem\"\nkey = \"b.key\"");
    issue(&folder, "a", "a.example");
    issue(&folder, "b", "*.b.example");
    let server = serve(&folder, "a").arg("--config").arg(folder.join("host.toml")).serve();
    assert_contains(&server.stdout(), &["listening on https://"]);
    let (a, b) = (folder.join("a.pem"), folder.join("b.pem"));
    assert_eq!(curl(&server, &a, "a.example", &[]).ok(), "two cookies 2");
    assert_eq!(curl(&server, &b, "shop.b.example", &["--http1.1"]).ok(), "two cookies 1.1");
    assert_ne!(curl(&server, &b, "a.example", &[]).code, Some(0));
    assert_contains(&curl(&server, &a, "a.example", &["-i"]).ok(), &["Secure"]);
}

#[test]
fn a_renewed_certificate_is_taken_and_a_bad_one_is_not() {
    let folder = Folder::empty();
    ["live", "new"].iter().for_each(|file| issue(&folder, file, "a.example"));
    folder.write("old.pem", folder.read("live.pem"));
    let server = serve(&folder, "live").serve();
    let trusts = |file: &str| curl(&server, &folder.join(file), "a.example", &[]).code == Some(0);

    folder.write("live.pem", &folder.read("new.pem")[..200]);
    server.wait_for_log("is not a whole certificate");
    folder.write("live.pem", folder.read("new.pem"));
    server.wait_for_log("is not a usable key of");
    assert!(trusts("old.pem"));

    folder.write("live.key", folder.read("new.key"));
    eventually("the new certificate is served", || trusts("new.pem"));
    assert!(!trusts("old.pem"));
}

#[test]
fn a_host_does_not_start_with_a_bad_certificate() {
    let folder = Folder::empty().with("text.pem", "hello").with("text.key", "hello");
    assert_contains(&serve(&folder, "text").run().failed(), &["text.pem", "PEM"]);
    assert_contains(&serve(&folder, "absent").run().failed(), &["cannot read", "absent.pem"]);
    lanthorn("serve").args(["--tls-cert", "alone.pem"]).run().exited(2);
}

#[test]
fn a_stalled_handshake_is_dropped_and_holds_up_no_shutdown() {
    let folder = Folder::empty().with("host.toml", "head-timeout = \"1s\"");
    issue(&folder, "a", "a.example");
    let server = serve(&folder, "a").arg("--config").arg(folder.join("host.toml")).serve();
    assert_eq!(server.connect().send([0x16, 3, 1]).read_to_end(), "");
    let _silent = server.connect();
    assert_eq!(server.stop().code, Some(0));
}

/// A command for the admin API of `host` by this scheme, which trusts only one certificate.
fn manage(host: &Managed, scheme: &str, trusted: &std::path::Path, line: &[&str]) -> Output {
    let url = format!("{scheme}://{}", host.stranger().address());
    let command = lanthorn(line[0]).args(&line[1..]).args(["--admin", &url]);
    let command = command.env("SSL_CERT_FILE", trusted).env("NO_PROXY", "127.0.0.1");
    command.env("LANTHORN_TOKEN", Managed::TOKEN).run()
}

#[test]
fn the_admin_api_speaks_tls_when_it_is_told_to() {
    let folder = Folder::empty();
    ["a", "other"].iter().for_each(|file| issue(&folder, file, "a.example"));
    let (own, other) = (folder.join("a.pem"), folder.join("other.pem"));
    let host = Managed::start(serve(&folder, "a").config("admin-tls = true\nhead-timeout = '5s'"));
    assert_contains(&host.stdout(), &["admin API on https://"]);
    let mut stalled = Socket::connect(host.stranger().address());
    stalled.send([0x16, 3, 1]);

    let app = Folder::app(probe(), "[app]\nname = 'shop'");
    manage(&host, "https", &own, &["deploy", app.to_str().unwrap()]).ok();
    assert_contains(&manage(&host, "https", &own, &["list"]).ok(), &["shop"]);
    assert_contains(&manage(&host, "https", &other, &["list"]).failed(), &["SSL_CERT_FILE"]);
    assert_contains(&manage(&host, "http", &own, &["list"]).failed(), &["write https://"]);
    assert_eq!(stalled.read_to_end(), "");

    let host = Managed::start(serve(&folder, "a"));
    assert_eq!(host.stranger().get("/healthz").ok(), "ok\n");
    assert_contains(&manage(&host, "https", &own, &["list"]).failed(), &["`admin-tls`"]);
}

#[test]
fn admin_tls_needs_a_certificate() {
    let serve = lanthorn("serve").arg(probe()).config("admin-tls = true");
    assert_contains(&serve.run().failed(), &["`admin-tls`", "--tls-cert"]);
}
