//! `instances = "snapshot"`: what a copy keeps from the boot, and what it does not.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use lanthorn_tests::{Command, Folder, assert_contains, built, lanthorn, precompiled, probe};
use serde_json::json;
use wasm_encoder::{
    BlockType, CodeSection, ComponentSection, ConstExpr, ExportSection, Function, FunctionSection,
    GlobalSection, GlobalType, InstanceSection, Module, ModuleSection, RefType, Section,
    StartSection, TableSection, TableType, TypeSection, ValType,
};
use wasmparser::{Parser, Payload};

const MANIFEST: &str = "[app]\nname = \"copy\"\ninstances = \"snapshot\"\n";

fn app() -> Folder {
    Folder::copy_of(built("tests/apps/snapshot-rust"))
}

fn serve(app: Folder) -> Command {
    lanthorn("serve").folder(app)
}

/// The probe with one more module, whose start function is `body`.
fn probe_with(body: &Function, definitions: &impl Section) -> Folder {
    let mut types = TypeSection::new();
    types.ty().function([], []);
    let mut module = Module::new();
    module.section(&types).section(FunctionSection::new().function(0)).section(definitions);
    module.section(&ExportSection::new()).section(&StartSection { function_index: 0 });
    module.section(CodeSection::new().function(body));
    let mut component = fs::read(probe().join("app.wasm")).unwrap();
    let payloads = Parser::new(0).parse_all(&component);
    let index = payloads.filter(|it| matches!(it, Ok(Payload::ModuleSection { .. }))).count();
    ModuleSection(&module).append_to_component(&mut component);
    InstanceSection::new()
        .instantiate::<_, &str>(index as u32, [])
        .append_to_component(&mut component);
    Folder::empty().with("lanthorn.toml", MANIFEST).with("app.wasm", component)
}

fn files_in(folder: &Path) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn the_app_boots_once_and_each_request_finds_what_the_boot_left() {
    let server = serve(app()).args(["--env", "SECRET=one"]).serve();
    let seen = json!({"file": "from a file", "variable": "one", "setting": "red", "boots": 1});
    for _ in 0..3 {
        assert_eq!(server.get("/seen").json(), seen);
        assert_eq!(server.get("/table").ok(), (2 << 20).to_string());
        assert_eq!(server.get("/grow").ok(), (8 << 20).to_string());
    }
    assert_eq!(server.stop().stderr.matches("still booting").count(), 1);
}

#[test]
fn constructors_do_not_run_again_and_each_copy_is_restored_once() {
    let server = serve(app()).serve();
    for _ in 0..3 {
        assert_eq!(server.get("/calls").json(), json!([1, 1]));
    }
}

#[test]
fn streams_and_folders_that_the_boot_used_still_work() {
    let server = serve(app()).args(["--log", "json"]).serve();
    for _ in 0..2 {
        assert!(server.get("/print").status < 300);
        assert_eq!(server.get("/file").ok(), "from a file");
    }
    let log = server.stop().stderr;
    for (text, level) in [("to output", "\"info\""), ("to errors", "\"warn\"")] {
        let lines = log.lines().filter(|line| line.contains(text) && line.contains(level));
        assert_eq!(lines.count(), 2, "{log}");
    }
}

#[test]
fn a_request_finds_nothing_of_the_one_before() {
    let server = serve(app()).serve();
    let descriptor = server.get("/leak").ok();
    for path in ["/scribble", "/scribble", "/grow", "/file", "/leak", "/swap"] {
        assert!(server.get(path).status < 300, "{path}");
        assert_eq!(server.get("/scribble").ok(), "0", "after {path}");
        assert!(server.get("/print").status < 300, "after {path}");
        assert_eq!(server.get("/leak").ok(), descriptor, "after {path}");
    }
    assert_eq!(server.stop().stderr.matches("to output").count(), 6);
}

#[test]
fn requests_that_leave_files_open_do_not_use_up_the_handles() {
    let server = serve(app().with_more("lanthorn.toml", "[limits]\nhandles = 32")).serve();
    (0..40).for_each(|_| _ = server.get("/leak").ok());
}

#[test]
fn a_start_function_runs_only_in_the_boot() {
    let mut globals = GlobalSection::new();
    let ty = GlobalType { val_type: ValType::I64, mutable: true, shared: false };
    globals.global(ty, &ConstExpr::i64_const(0));
    let mut body = Function::new([]);
    let mut code = body.instructions();
    code.global_get(0).i64_eqz().i32_eqz().if_(BlockType::Empty).unreachable().end();
    code.i64_const(1 << 40).global_set(0).end();
    let server = serve(probe_with(&body, &globals)).serve();
    assert_eq!(server.get("/hello").ok(), "Hello, World!");
}

#[test]
fn a_command_reads_on_from_the_input_that_its_boot_began() {
    let output = lanthorn("run").folder(app()).args(["--", "shout"]).stdin("first\nsecond").run();
    assert_contains(&output.ok(), &["booting\n", "SECOND\n"]);
}

#[test]
fn the_monotonic_clock_does_not_start_again() {
    assert_eq!(serve(app()).serve().get("/later").json(), json!(true));
}

#[test]
fn a_lazy_module_is_in_the_image() {
    let server = serve(app()).serve();
    for _ in 0..3 {
        assert_eq!(server.get("/lazy").ok(), "lazy");
    }
    assert_eq!(server.stop().stderr.matches("module boots").count(), 1);
}

#[test]
fn a_broken_lazy_module_fails_only_its_own_requests() {
    let server = serve(app()).args(["--env", "TWIST=broken-module"]).serve();
    server.get("/broken").expect(500);
    assert_eq!(server.get("/lazy").ok(), "lazy");
    server.wait_for_log("the snapshot leaves out the lazy modules");
}

#[test]
fn no_state_passes_between_the_requests_of_a_rust_app() {
    assert_requests_are_apart(&probe());
}

#[test]
fn no_state_passes_between_the_requests_of_a_javascript_app() {
    assert_requests_are_apart(&built("tests/apps/probe-js"));
}

#[test]
fn no_state_passes_between_the_requests_of_a_python_app() {
    assert_requests_are_apart(&built("tests/apps/probe-python"));
}

fn assert_requests_are_apart(probe: &Path) {
    let app = Folder::app(probe, MANIFEST);
    precompiled(&app);
    let server = serve(app).args(["--env", "PROBE_TRACE=1"]).serve();
    let visit = || {
        server.get("/trap").expect(500);
        assert_eq!([server.get("/count").ok(), server.get("/count").ok()], ["1", "1"]);
        server.get("/random").ok()
    };
    let numbers: HashSet<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..16).map(|_| scope.spawn(visit)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(numbers.len(), 16);
    let log = server.stop().stderr;
    assert_eq!(["hook on-create", "hook on-start"].map(|it| log.matches(it).count()), [1, 64]);
}

#[test]
fn new_settings_take_a_new_snapshot_that_is_neither_compiled_nor_stored() {
    // A secret that the test's own binary and the app's code do not hold.
    let secret = format!("secret-{}-of-the-boot", std::process::id());
    let (app, data) = (app(), Folder::empty());
    let look = |variable: &str| {
        let variable = format!("SECRET={variable}");
        let server = serve(app.clone()).data(&data).args(["--env", &variable]).serve();
        let code = files_in(&data.join("code")).into_iter();
        let code = code.filter(|path| !path.ends_with("digests-1"));
        let code = code.map(|path| (path.metadata().unwrap().modified().unwrap(), path));
        let code: HashSet<_> = code.collect();
        for path in files_in(&data) {
            let bytes = fs::read(&path).unwrap_or_default();
            assert!(!String::from_utf8_lossy(&bytes).contains(&secret), "{}", path.display());
        }
        (server.get("/seen").json(), code)
    };
    let (_, code) = look("one");
    app.write("config/shop.toml", "colour = \"blue\"");
    let (seen, same_code) = look(&secret);
    assert_eq!((&seen["variable"], &seen["setting"]), (&json!(secret), &json!("blue")));
    assert_eq!(code, same_code);
}

#[test]
fn check_tells_of_a_file_that_the_boot_holds_open() {
    let check = || lanthorn("check").folder(app());
    check().run().ok();
    let holding = || check().args(["--env", "TWIST=open-file"]);
    assert_contains(&holding().run().failed(), &["snapshot", "leaves a file or a folder open"]);
    holding().args(["--instances", "warm"]).run().ok();
}

#[test]
fn check_tells_of_code_whose_state_a_snapshot_would_lose() {
    let mut tables = TableSection::new();
    let element_type = RefType::FUNCREF;
    tables.table(TableType {
        element_type,
        table64: false,
        minimum: 1,
        maximum: None,
        shared: false,
    });
    let mut body = Function::new([]);
    body.instructions().i32_const(0).ref_null(element_type.heap_type).table_set(0).end();
    let report = lanthorn("check").folder(probe_with(&body, &tables)).run().failed();
    assert_contains(&report, &["cannot be captured", "table.set", "instances = \"warm\""]);
}
