//! A newcomer's first commands: `new`, `build`, `test`, `doctor` and `completions`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use lanthorn_tests::{Command, Folder, assert_contains, binary, lanthorn, probe};
use serde_json::{Value, json};

/// A command that may have to fetch and compile a toolchain.
fn slow(subcommand: &str, app: &Path) -> Command {
    let target = binary().with_file_name("new-apps");
    lanthorn(subcommand)
        .arg(app)
        .env("CARGO_TARGET_DIR", target)
        .patience(Duration::from_secs(1800))
}

fn new_app(language: &str) -> (Folder, PathBuf) {
    let home = Folder::empty();
    let app = home.join("Mes déjeuners");
    let said = lanthorn("new").arg(&app).args(["--lang", language]).run().ok();
    assert_contains(&said, &["lanthorn dev"]);
    (home, app)
}

/// `fault` is a source file, what to append to it, and what the error must say.
fn passes_its_own_test(language: &str, passed: &str, fault: [&str; 3]) {
    let (_home, app) = new_app(language);
    // As after a clone of the app's repository.
    _ = std::fs::remove_dir_all(app.join(".lanthorn"));
    let tested = slow("test", &app).run().exited(0);
    assert_contains(&tested.stdout, &[passed]);

    let [file, addition, complaint] = fault;
    let source = std::fs::read_to_string(app.join(file)).unwrap();
    std::fs::write(app.join(file), format!("{source}{addition}\n")).unwrap();
    let error = slow("build", &app).run().failed();
    assert_contains(
        &error,
        &[&complaint.replace("LINE", &(source.lines().count() + 1).to_string())],
    );
}

#[test]
fn a_new_rust_app_passes_its_own_test() {
    passes_its_own_test("rust", "3 passed", ["src/lib.rs", "fn 1() {}", "src/lib.rs:LINE"]);
}

#[test]
fn a_new_javascript_app_passes_its_own_test() {
    passes_its_own_test("js", "pass 3", ["src/index.ts", "const = 1;", "src/index.ts:LINE"]);
}

#[test]
fn a_new_python_app_passes_its_own_test() {
    passes_its_own_test("python", "3 passed", ["app.py", "def = 1", "app.py\", line LINE"]);
}

#[test]
fn a_new_c_app_passes_its_own_test() {
    passes_its_own_test("c", "3 passed", ["app.c", "int = 1;", "app.c:LINE"]);
}

#[test]
fn new_overwrites_nothing() {
    let folder = Folder::empty().with("notes.txt", "mine");
    assert_contains(&lanthorn("new").arg(&folder).run().failed(), &["not an empty folder"]);
    assert_eq!(folder.read_dir().unwrap().count(), 1);
    lanthorn("new").arg(folder.join("app")).args(["--lang", "cobol"]).run().exited(2);
}

#[test]
fn a_new_apps_name_keeps_the_letters_that_have_accents() {
    let home = Folder::empty();
    let said = lanthorn("new").arg(home.join("Café Grün")).run().ok();
    assert_contains(&said, &["`cafe-grun`"]);
}

#[test]
fn a_missing_toolchain_is_named_with_where_to_get_it() {
    for (language, advice) in [
        ("rust", "rustup.rs"),
        ("js", "nodejs.org"),
        ("python", "python.org"),
        ("c", "wit-bindgen-cli"),
    ] {
        let (_home, app) = new_app(language);
        let without_tools = |command| lanthorn(command).arg(&app).env("PATH", "/nonexistent").run();
        assert_contains(&without_tools("build").failed(), &[advice]);
        assert_contains(&without_tools("doctor").exited(1).stdout, &[advice]);
        assert_contains(&lanthorn("doctor").arg(&app).run().ok(), &[&format!("{language:<7} ok")]);
    }
}

#[test]
fn bash_completes_commands() {
    let script = lanthorn("completions").arg("bash").run().ok();
    let ask =
        "COMP_WORDS=(lanthorn ins); COMP_CWORD=1; _lanthorn lanthorn ins lanthorn; echo $COMPREPLY";
    assert_eq!(Command::new("bash").stdin(format!("{script}\n{ask}")).run().ok(), "inspect\n");
}

#[test]
fn the_harness_runs_jobs_only_when_told() {
    let request = |method, path| json!({ "do": "request", "method": method, "path": path, "headers": [], "body": "" });
    let orders = [
        request("POST", "/jobs/a"),
        request("GET", "/kv/a"),
        json!({ "do": "jobs" }),
        request("GET", "/kv/a"),
        json!({ "do": "command", "arguments": ["exit", "3"] }),
        json!({ "do": "dance" }),
    ];
    let input: String = orders.iter().map(|order| format!("{order}\n")).collect();
    let output = lanthorn("harness").arg(probe()).data(&Folder::data()).stdin(input).run().ok();
    let replies: Vec<Value> = output.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(replies[1]["status"], 202);
    assert_eq!(replies[2]["status"], 404);
    assert_eq!(replies[3]["count"], 1);
    assert_eq!(replies[4]["body"], "646f6e65");
    assert_eq!(replies[5]["code"], 3);
    assert_contains(replies[6]["error"].as_str().unwrap(), &["dance"]);
}
