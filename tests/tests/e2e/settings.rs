//! Where the environment and the directories come from, and what outlives the host.

use lanthorn_tests::{Command, Folder, assert_contains, built, lanthorn, probe};

const MANIFEST: &str = "[app]\nname = \"probe\"\n";

fn read_colour(app: &Folder) -> Command {
    lanthorn("call").arg(app).args(["GET", "/env/COLOUR"])
}

#[test]
fn dotenv_replaces_what_was_passed_only_with_overwrite() {
    let app = Folder::app(probe(), MANIFEST).with(".env", "COLOUR=red");
    let colour = |app| read_colour(app).args(["--env", "COLOUR"]).env("COLOUR", "blue").run().ok();
    assert_eq!(colour(&app), "\"blue\"");
    app.write("lanthorn.toml", format!("{MANIFEST}[env]\noverwrite = true"));
    assert_eq!(colour(&app), "\"red\"");
}

#[test]
fn dotenv_path_names_a_file_that_must_be_there() {
    let app =
        Folder::app(probe(), MANIFEST).with(".env", "COLOUR=red").with("ci.env", "COLOUR=green");
    let colour = |path| read_colour(&app).args(["--env", path]).run();
    assert_eq!(colour("DOTENV_PATH=ci.env").ok(), "\"green\"");
    assert_contains(&colour("DOTENV_PATH=lost.env").failed(), &["DOTENV_PATH", "lost.env"]);
}

#[test]
fn a_component_can_use_a_variable_that_a_system_provider_loads() {
    let call = |label: &str| {
        let app = Folder::copy_of(built("tests/apps/tour-rust"));
        let pin = format!("[pin]\nclass = \"Part\"\nconstruct = [\"{label}\"]");
        let app = app.with_more("config/components.toml", &pin);
        lanthorn("call").folder(app).args(["GET", "/get/pin"]).run()
    };
    assert_contains(&call("a pin ${EXTRA}").ok(), &["a pin from the provider"]);
    assert_contains(&call("a pin ${UNSET}").failed(), &["components", "UNSET"]);
}

#[test]
fn files_saved_on_windows_read_as_clean_ones() {
    let utf8 = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes();
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        String::from_utf8(utf8(text)).unwrap().encode_utf16().flat_map(order).collect()
    };
    for encode in [
        &utf8 as &dyn Fn(&str) -> Vec<u8>,
        &|text| text.replace('\n', "\r\n").into_bytes(),
        &|text| utf16(text, u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ] {
        let app = Folder::app(probe(), "").with("lanthorn.toml", encode(MANIFEST));
        let app = app.with(".env", encode("COLOUR=rosé\nOTHER=1\n"));
        assert_eq!(read_colour(&app).run().ok(), "\"rosé\"");
    }
}

#[test]
fn the_manifest_moves_and_adds_directories() {
    let app = Folder::copy_of(built("tests/apps/tour-rust"))
        .with_more("lanthorn.toml", "[directories]\npublic = \"web\"\nfonts = \"web/fonts\"")
        .with("web/[id].js", "moved");
    let server = lanthorn("serve").arg(&app).serve();
    assert_eq!(server.get("/%5Bid%5D.js").ok(), "moved");
    server.get("/style.css").expect(404);
    assert_eq!(server.get("/directory/fonts?path=a").ok(), "/web/fonts/a");
}

#[test]
fn storage_and_sessions_outlive_the_host_and_the_apps_folder() {
    let data = Folder::data();
    let start = || {
        let app = Folder::copy_of(built("tests/apps/tour-rust"));
        lanthorn("serve").folder(app).data(&data).serve()
    };
    let server = start();
    server.request("PUT", "/file?path=/storage/kept").body("a file").send().expect(200);
    let session = server.request("PUT", "/session/user").body("ada").send().expect(200);
    drop(server);

    let server = start();
    assert_eq!(server.get("/file?path=/storage/kept").ok(), "a file");
    let cookie = session.header("set-cookie").unwrap().split(';').next().unwrap();
    assert_eq!(
        server.request("GET", "/session/user").header("cookie", cookie).send().json(),
        "ada"
    );
}
