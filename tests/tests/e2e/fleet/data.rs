use std::time::Instant;

use lanthorn_tests::{
    Folder, Managed, Nats, Postgres, assert_contains, assert_lacks, built, eventually, lanthorn,
};

use super::{KEY, deploy, node, release, wait_for_nodes, wait_for_version};

/// What the tour logs when its schedule runs.
const TICK: &str = r#"["tick","work","__cron__""#;

fn tour() -> Folder {
    Folder::copy_of(built("tests/apps/tour-rust"))
}

#[test]
fn migrations_and_ticks_run_once_in_the_fleet_and_nodes_share_postgres_and_rate_limits() {
    let (nats, postgres) = (Nats::single(""), Postgres::start(None));
    let files =
        Folder::empty().with("host.toml", format!("[apps.tour]\nsql = \"{}\"", postgres.url()));
    let config = files.join("host.toml");
    let start = |name| Managed::start(node(name, &nats.urls()).arg("--config").arg(&config));
    let nodes = ["a", "b", "c"].map(start);
    let count =
        |text: &str| nodes.iter().map(|node| node.log().matches(text).count()).sum::<usize>();

    let app = tour().with_more(".env", "TOUR=cron\nTOUR_TAG=tick");
    let began = Instant::now();
    assert_lacks(&deploy(&nodes[0], &app).exited(0).stderr, &["SQLite"]);
    wait_for_nodes(&nodes[0], "tour", &["a 1 current", "b 1 current", "c 1 current"]);
    nodes[1].app("tour").request("POST", "/notes").body("shared").send().ok();
    assert_eq!(nodes[2].app("tour").get("/notes?text=shared").json()[0]["weight"], 0.5);
    let attempts = nodes.iter().map(|node| node.app("tour").get("/attempt").status);
    assert!(attempts.eq([200, 200, 429]));

    eventually("some ticks", || count(TICK) >= 6);
    assert!(count(TICK) as u64 <= began.elapsed().as_secs() + 1);

    nodes[1].deploy(app.with("migrations/3.sql", "INSERT INTO notes (text) VALUES ('once')"));
    wait_for_nodes(&nodes[0], "tour", &["a 2 current", "b 2 current", "c 2 current"]);
    for node in &nodes {
        assert_eq!(node.app("tour").get("/notes?text=once").json().as_array().unwrap().len(), 1);
    }

    let databases =
        || postgres.sql("SELECT count(*) FROM pg_database WHERE datname LIKE 'lanthorn_tour%'");
    assert_eq!(databases(), "1");
    nodes[1].command("remove tour --purge").run().ok();
    assert_eq!(databases(), "0");
}

#[test]
fn a_lone_node_uses_postgres_and_a_check_does_not_migrate_it() {
    let (postgres, app) = (
        Postgres::start(None),
        tour().with("migrations/3.sql", "CREATE SEQUENCE only_in_postgres"),
    );
    let files =
        Folder::empty().with("host.toml", format!("[apps.tour]\nsql = \"{}\"", postgres.url()));
    let command = |name| lanthorn(name).arg(&app).arg("--config").arg(files.join("host.toml"));
    let checked = command("check").run();
    assert_contains(&checked.stderr, &["its migrations have not been tried"]);
    checked.ok();
    let server = command("serve").serve();
    server.wait_for_log("applied the migration 001_notes.sql");
    server.request("POST", "/notes").body("kept").send().ok();
    assert_eq!(command("serve").serve().get("/notes?text=kept").json()[0]["stars"], 3);
}

#[test]
fn a_deploy_names_the_data_that_stays_on_each_node_and_a_purge_erases_it_on_all() {
    let nats = Nats::single("");
    let [a, b] = ["a", "b"].map(|name| Managed::start(node(name, &nats.urls())));
    let warnings = deploy(&a, &tour()).exited(0).stderr;
    assert_contains(
        &warnings,
        &["SQLite, which is node-local", "[apps.tour]", "storage are node-local"],
    );
    wait_for_nodes(&a, "tour", &["a 1 current", "b 1 current"]);
    b.app("tour").request("POST", "/notes").body("mine").send().ok();
    assert_eq!(a.app("tour").get("/notes?text=mine").ok(), "[]");

    a.command("remove tour --purge").run().ok();
    deploy(&a, &tour()).ok();
    eventually("an empty database", || b.app("tour").get("/notes?text=mine").text() == "[]");
}

#[test]
fn a_lone_nodes_keys_jobs_and_releases_move_into_a_fleet() {
    let (nats, data) = (Nats::single(""), Folder::data());
    let lone = Managed::start(lanthorn("serve").args(["--only", "http"]).data(&data));
    deploy(&lone, &release("shop", 1)).ok();
    deploy(&lone, &release("shop", 2)).ok();
    lone.app("shop").request("PUT", "/kv/colour").body("red").send().ok();
    lone.app("shop").request("POST", "/jobs/pending").send().expect(202);
    let import = || lanthorn("fleet").args(["import", "--nats", &nats.urls()]).data(&data);
    let keyed = || import().env("LANTHORN_FLEET_KEY", KEY);

    assert_contains(&keyed().run().failed(), &["stop it"]);
    lone.stop();
    assert_contains(&import().run().failed(), &["`shop`", "--fleet-key"]);
    assert_contains(&keyed().arg("shoe").run().failed(), &["`shoe`"]);
    assert_contains(&keyed().run().ok(), &["shop: keys and sessions 1, jobs 1, releases 2"]);

    let other = Managed::start(node("other", &nats.urls()));
    wait_for_version(&other, 2);
    assert_eq!(other.app("shop").get("/kv/colour").ok(), "red");
    eventually("the job", || other.app("shop").get("/kv/pending").text() == "done");
    other.app("shop").request("PUT", "/kv/colour").body("blue").send().ok();
    assert_contains(&keyed().run().ok(), &["keys and sessions 0, jobs 0, releases 0"]);
    other.command("rollback shop").run().ok();
    let joined = Managed::start(node("first", &nats.urls()).data(&data));
    wait_for_version(&joined, 1);
    assert_eq!(joined.app("shop").get("/kv/colour").ok(), "blue");
}
