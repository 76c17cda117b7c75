//! The stores on real NATS servers.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use lanthorn_kernel::ErrorKind::{Invalid, Limit, Unavailable};
use lanthorn_store::fleet::Write;
use lanthorn_store::{Backend, Embedded, JetStream, MAX_KEY, MAX_VALUE, NatsOptions, QueueDepth};
use lanthorn_tests::{Folder, Link, Nats, Proxy};

use crate::fixture::*;

const STATE: &str = "KV_lanthorn_state";

struct Servers(Nats, Folder);

impl Servers {
    fn single() -> Self {
        Self(Nats::single(""), Folder::empty())
    }

    async fn through(&self, urls: String) -> JetStream {
        let mut options = NatsOptions::default();
        options.urls = urls;
        JetStream::connect(&options, Arc::new(Embedded::new(&self.1))).await.unwrap()
    }

    async fn joined(&self, urls: String) -> JetStream {
        let backend = self.through(urls).await;
        eventually(async || backend.prepare().await.inspect_err(|error| eprintln!("{error}")).ok())
            .await;
        backend
    }
}

impl Site for Servers {
    async fn connect(&self) -> Arc<dyn Backend> {
        Arc::new(self.joined(self.0.urls()).await)
    }
}

contract!(key_value, Servers::single());
contract!(work, Servers::single());

/// A cluster checks conditional writes with other code than a lone server does.
#[tokio::test]
async fn races_are_settled_on_a_cluster_too() {
    let site = Servers(Nats::cluster(3), Folder::empty());
    crate::contract::key_value::racing_increments_all_count_and_bad_ones_fail_alone(&site).await;
    crate::contract::key_value::one_of_many_swaps_wins(&site).await;
    crate::contract::key_value::keys_are_listed_by_page_in_byte_order(&site).await;
    crate::contract::key_value::a_read_sees_every_write_of_another_process(&site).await;
    crate::contract::work::racing_processes_never_share_a_job(&site).await;
}

#[tokio::test]
async fn a_leader_without_its_quorum_answers_no_read_and_replicas_follow_the_cluster() {
    let site = Servers(Nats::cluster(3), Folder::empty());
    let nats = &site.0;
    let replicas =
        || Vec::from_iter(nats.streams(0).iter().map(|it| it["config"]["num_replicas"].clone()));
    nats.stop(2);
    let backend = site.joined(nats.urls()).await;
    backend.stores("a", QUOTA).key_value.set("k", vec![1], None).await.unwrap();
    nats.start(2);
    eventually(async || (backend.prepare().await.is_ok() && replicas() == [3; 4]).then_some(()))
        .await;

    let leader = nats.leader(STATE, 0);
    let store = site.joined(nats.address(leader).to_string()).await.stores("a", QUOTA).key_value;
    assert_eq!(eventually(async || store.get("k").await.ok()).await, Some(vec![1]));
    (0..3).filter(|server| *server != leader).for_each(|server| nats.kill(server));
    refused(store.get("k").await, Unavailable, "NATS");
}

#[tokio::test]
async fn a_worker_keeps_its_concurrency_across_nodes() {
    let site = Servers::single();
    let nodes = join_all((0..4).map(|_| site.connect())).await;
    nodes[0].work().record("a", "1", &mail(1, 3)).await.unwrap();
    let queue = nodes[0].stores("a", QUOTA).queue;
    let serves = everyone();
    // Each node claims right after its own push, before it has heard of the others' claims.
    let round = || {
        join_all(nodes.iter().map(async |node| {
            node.stores("a", QUOTA).queue.push("mail", vec![], NOW).await.unwrap();
            node.work().claim_jobs(&serves, 9).await.unwrap()
        }))
    };
    for _ in 0..10 {
        let jobs = round().await.concat();
        assert!(jobs.len() <= 3, "{jobs:?}");
        assert_eq!(queue.depth().await.unwrap().running, jobs.len() as u64);
        join_all(jobs.iter().map(async |job| nodes[0].work().ack(&job.lease).await.unwrap())).await;
    }
}

#[tokio::test]
async fn a_call_whose_answer_is_lost_takes_effect_once_and_a_cut_link_confirms_nothing() {
    let site = Servers::single();
    let proxy = Proxy::to([site.0.address(0)]);
    let stores = site.joined(proxy.address().to_string()).await.stores("a", QUOTA);
    let other = site.stores("a").await;
    let (mut confirmed, mut unknown) = (0, 0);
    for pause in 0..12 {
        let count = async {
            for _ in 0..10 {
                let counted = stores.key_value.increment("n", 1).await.is_ok();
                *(if counted { &mut confirmed } else { &mut unknown }) += 1;
            }
        };
        let disturb = async {
            tokio::time::sleep(Duration::from_millis(pause)).await;
            proxy.set(Link::Deaf);
            tokio::time::sleep(Duration::from_millis(10)).await;
            proxy.set(Link::Up);
        };
        tokio::join!(count, disturb);
    }
    let sum = other.key_value.increment("n", 0).await.unwrap();
    assert!(
        confirmed > 0 && (confirmed..=confirmed + unknown).contains(&sum),
        "{sum} of {confirmed}"
    );

    proxy.set(Link::Refusing);
    refused(stores.key_value.set("cut", vec![], None).await, Unavailable, "NATS");
    refused(stores.key_value.get("n").await, Unavailable, "NATS");
    refused(stores.key_value.list("", None, 1).await, Unavailable, "NATS");
    refused(stores.rate_limits.hit("k", 1, HOUR).await, Unavailable, "NATS");
    refused(stores.queue.push("mail", vec![], NOW).await, Unavailable, "NATS");
    proxy.set(Link::Up);
    assert_eq!(eventually(async || stores.key_value.get("cut").await.ok()).await, None);
    assert_eq!(other.queue.depth().await, Ok(QueueDepth::default()));
}

#[tokio::test]
async fn many_tenants_share_four_streams_and_one_consumer() {
    let site = Servers::single();
    let backend = site.connect().await;
    join_all((0..100).map(async |tenant| {
        let (tenant, key) = (format!("app.{tenant} *"), "é".repeat(MAX_KEY / 2));
        let stores = backend.stores(&tenant, QUOTA);
        backend.work().record(&tenant, "1", &mail(1, 1)).await.unwrap();
        stores.key_value.set(&key, tenant.clone().into(), None).await.unwrap();
        stores.queue.push("mail", vec![], NOW).await.unwrap();
        assert_eq!(stores.key_value.list(&key[..40], None, 9).await.unwrap().keys, [key]);
    }))
    .await;
    assert!(next_job(&*backend.work()).await.tenant.ends_with(" *"));
    let counts = || ["streams", "consumers"].map(|name| site.0.monitor(0, "/jsz")[name].clone());
    eventually(async || (counts() == [4, 1]).then_some(())).await;
}

#[tokio::test]
async fn the_quota_counts_what_is_stored_and_not_what_was_written() {
    let site = Servers::single();
    let store = site.connect().await.stores("a", 100_000).key_value;
    for _ in 0..20 {
        store.set("same", vec![0; 30_000], None).await.unwrap();
    }
    store.set("second", vec![0; 60_000], None).await.unwrap();
    let elsewhere = site.connect().await.stores("a", 100_000).key_value;
    refused(elsewhere.set("third", vec![0; 30_000], None).await, Limit, "quota");
    elsewhere.delete("second").await.unwrap();
    eventually(async || elsewhere.set("third", vec![0; 30_000], None).await.ok()).await;
}

#[tokio::test]
async fn the_largest_payload_is_delivered_and_then_deleted() {
    let site = Servers::single();
    let backend = site.connect().await;
    backend.work().record("a", "1", &mail(1, 1)).await.unwrap();
    backend.stores("a", QUOTA).queue.push("mail", vec![7; MAX_VALUE], NOW).await.unwrap();
    let job = next_job(&*backend.work()).await;
    assert!(job.payload == [7; MAX_VALUE]);
    backend.work().ack(&job.lease).await.unwrap();
    assert!(site.0.monitor(0, "/jsz")["bytes"].as_u64().unwrap() < 10_000);
}

#[tokio::test]
async fn a_server_with_small_messages_is_refused() {
    let site = Servers(Nats::single("max_payload: 64KB"), Folder::empty());
    let backend = site.through(site.0.urls()).await;
    let verdict = eventually(async || {
        Some(backend.prepare().await)
            .filter(|it| !it.as_ref().is_err_and(|it| it.kind == Unavailable))
    });
    refused(verdict.await, Invalid, "`max_payload`");
}

#[tokio::test]
async fn an_import_keeps_expiry_delays_dead_letters_and_the_fleets_own_values() {
    let (site, folder) = (Servers::single(), Folder::empty());
    let (node, fleet) = (Embedded::new(&folder), site.joined(site.0.urls()).await);
    let (old, new) = (node.stores("a b", QUOTA), fleet.stores("a b", QUOTA));
    join_all(
        (0..70u8).map(async |n| old.key_value.set(&n.to_string(), vec![n], None).await.unwrap()),
    )
    .await;
    old.sessions.save("id", vec![1], HOUR).await.unwrap();
    new.key_value.set("7", b"newer".into(), None).await.unwrap();
    node.work().record("a b", "1", &mail(1, 1)).await.unwrap();
    old.queue.push("mail", b"dead".into(), NOW).await.unwrap();
    node.work().fail(&next_job(&*node.work()).await.lease, "no").await.unwrap();
    old.queue.push("mail", b"later".into(), HOUR).await.unwrap();
    old.queue.push("mail", vec![1; 5000], NOW).await.unwrap();
    old.key_value.set("brief", vec![], Some(Duration::from_secs(2))).await.unwrap();

    assert_eq!(Vec::from_iter(node.tenants().await.unwrap()), ["a b"]);
    let first = fleet.import(&node, "a b").await.unwrap();
    assert_eq!((first.kept, first.jobs), (1, 3));
    let again = fleet.import(&node, "a b").await.unwrap();
    assert_eq!((again.keys, again.jobs), (0, 0));
    assert_eq!(new.key_value.get("69").await, Ok(Some(vec![69])));
    assert_eq!(new.key_value.get("7").await, Ok(Some(b"newer".into())));
    assert_eq!(new.sessions.load("id").await, Ok(Some(vec![1])));
    assert_eq!(new.queue.depth().await, Ok(QueueDepth { waiting: 2, running: 0, dead: 1 }));
    fleet.work().record("a b", "1", &mail(1, 9)).await.unwrap();
    assert_eq!(next_job(&*fleet.work()).await.payload, [1; 5000]);
    assert_eq!(fleet.work().claim_jobs(&everyone(), 9).await, Ok(vec![]));
    eventually(async || new.key_value.get("brief").await.unwrap().is_none().then_some(())).await;
}

#[tokio::test]
async fn a_bundle_spans_many_messages_and_only_garbage_is_collected() {
    let site = Servers::single();
    let backend = site.joined(site.0.urls()).await;
    let (bundles, content) =
        (backend.bundles(), Vec::from_iter((0..3 << 20).map(|n| (n % 251) as u8)));
    bundles.collect(|_, _| true).await.unwrap();
    for name in ["a/kept", "a/old"] {
        bundles.put(name, &content[..], HOUR).await.unwrap();
    }
    bundles.collect(|name, age| name == "a/old" || age > HOUR).await.unwrap();
    let mut copy = Vec::new();
    bundles.get("a/kept", &mut copy, u64::MAX).await.unwrap();
    assert!(copy == content);
    refused(bundles.get("a/old", Vec::new(), u64::MAX).await, Unavailable, "not found");
    bundles.put("a/old", &b"again"[..], HOUR).await.unwrap();
    bundles.get("a/old", Vec::new(), u64::MAX).await.unwrap();
}

#[tokio::test]
async fn a_stream_of_a_newer_format_is_refused_untouched() {
    let site = Servers::single();
    site.connect().await.stores("a", QUOTA).key_value.set("k", vec![1], None).await.unwrap();
    let server = async_nats::jetstream::new(async_nats::connect(site.0.urls()).await.unwrap());
    let before = server.get_stream(STATE).await.unwrap().cached_info().clone();
    let mut config = before.config;
    assert_eq!(config.metadata.insert("lanthorn-format".into(), "2".into()).unwrap(), "1");
    server.update_stream(config).await.unwrap();

    let store = site.through(site.0.urls()).await.stores("a", QUOTA).key_value;
    refused(store.set("k", vec![2], None).await, Unavailable, "format 2");
    let after = server.get_stream(STATE).await.unwrap().cached_info().state.last_sequence;
    assert_eq!(after, before.state.last_sequence);
}

#[tokio::test]
async fn a_node_whose_jobs_were_moved_away_still_runs_those_of_other_apps() {
    let (site, folder) = (Servers::single(), Folder::empty());
    let node = Embedded::new(&folder);
    for tenant in ["moved", "stays"] {
        node.work().record(tenant, "1", &mail(1, 1)).await.unwrap();
        node.stores(tenant, QUOTA).queue.push("mail", vec![], NOW).await.unwrap();
    }
    site.joined(site.0.urls()).await.import(&node, "moved").await.unwrap();
    assert_eq!(next_job(&*node.work()).await.tenant, "stays");
}

#[tokio::test]
async fn the_queue_works_again_after_nats_has_lost_its_data() {
    let site = Servers::single();
    let backend = site.joined(site.0.urls()).await;
    let queue = backend.stores("a", QUOTA).queue;
    join_all((0..500).map(async |_| queue.push("mail", vec![], NOW).await.unwrap())).await;
    site.0.kill(0);
    std::fs::remove_dir_all(site.0.folder(0).join("jetstream")).unwrap();
    site.0.start(0);
    eventually(async || backend.prepare().await.ok()).await;
    eventually(async || queue.depth().await.ok()).await;

    backend.work().record("a", "1", &mail(1, 1)).await.unwrap();
    queue.push("mail", b"new".into(), NOW).await.unwrap();
    assert_eq!(next_job(&*backend.work()).await.payload, b"new");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_listing_has_the_keys_that_are_overwritten_while_it_runs() {
    let site = Servers::single();
    let (reader, writer) = (site.stores("a").await.key_value, site.stores("a").await.key_value);
    let keys = ["a", "b", "c", "d"];
    let mut writers = tokio::task::JoinSet::new();
    for key in keys {
        let writer = writer.clone();
        writer.set(key, vec![], None).await.unwrap();
        writers.spawn(async move { while writer.set(key, vec![], None).await.is_ok() {} });
    }
    for round in 0..1000 {
        assert_eq!(reader.list("", None, 9).await.unwrap().keys, keys, "in round {round}");
    }
}

#[tokio::test]
async fn large_records_are_read_without_flooding_the_connection() {
    let site = Servers(Nats::single("max_pending: 8MB"), Folder::empty());
    let backend = site.joined(site.0.urls()).await;
    let (bucket, mut seen) = (backend.fleet(), 0);
    for n in 0..64 {
        bucket.put(&format!("app.{n}"), Write::bytes(vec![0; 900_000])).await.unwrap();
    }
    let mut watch = bucket.watch(&["app.*"], 0).await.unwrap();
    watch.next().await.unwrap();
    // This stalls the node, while the server sends all that was asked for.
    std::thread::sleep(Duration::from_secs(1));
    while !watch.next().await.unwrap().caught_up {}
    bucket.scan("app.*", true, |_| seen += 1).await.unwrap();
    assert_eq!(seen, 64);
}

#[tokio::test]
async fn a_record_that_fits_no_message_is_refused_as_too_large() {
    let site = Servers::single();
    let backend = site.joined(site.0.urls()).await;
    let put = async |size| backend.fleet().put("app.a", Write::json(&"x".repeat(size))?).await;
    put(1_000_000).await.unwrap();
    refused(put(1 << 20).await, Limit, "record");
}
