//! A replica's memory cache.

use cuebook_tests::{Api, Database, Proxy, Server, eventually};
use futures_util::future::join_all;
use serde_json::json;
use tonic::Code;

use crate::operations::metric;
use crate::operations::overload::Blockade;
use crate::rpc::{Rpc, include};

const HITS: &str = r#"prompt_cache_hit_total{tier="memory"}"#;

/// Whether a read is answered from memory.
async fn hits(server: &mut Server, reference: &str) -> bool {
    let before = metric(server, HITS).await;
    let _ = server.api().resolve(reference).await;
    metric(server, HITS).await > before
}

async fn monitored() -> Server {
    Server::builder().env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0").start().await
}

async fn text_at(api: &Api, name: &str, revision: i64) -> serde_json::Value {
    let reply = api.ok("Resolve", json!({"ref": {"name": name}, "min_revision": revision})).await;
    assert!(reply["revision"].as_i64() >= Some(revision));
    reply["prompt"]["text"].clone()
}

#[tokio::test]
async fn a_change_drops_its_own_name_and_its_dependents_and_nothing_else() {
    let mut server = monitored().await;
    let api = server.api();
    for name in ["a", "ab", "a-b", "a/b"] {
        api.create(name, "one", &["production"]).await;
    }
    api.create("parent", &include("a@production"), &["production"]).await;
    let names = ["a", "parent", "ab", "a-b", "a/b", "missing"];
    for name in names {
        assert!(!hits(&mut server, name).await);
    }
    api.create("a", "two", &["production"]).await;
    for name in names {
        assert_eq!(hits(&mut server, name).await, !matches!(name, "a" | "parent"), "{name}");
    }
    api.create("missing", "found", &["production"]).await;
    assert_eq!(api.text("missing").await, "found");
}

#[tokio::test]
async fn a_hit_needs_no_table_and_concurrent_misses_make_one_load() {
    let mut server = monitored().await;
    let api = server.api();
    let id = api.create("hot", "hot", &["production"]).await.prompt.unwrap().id;
    api.create("cold", "cold", &["production"]).await;
    api.text("hot").await;
    api.text(&id).await;

    let blockade = Blockade::of(&server, "prompts, versions, names").await;
    assert_eq!((api.text("hot").await, api.text(&id).await), ("hot".into(), "hot".into()));

    let misses = r#"prompt_cache_miss_total{tier="memory"}"#;
    let before = metric(&mut server, misses).await;
    let (texts, ()) = tokio::join!(join_all((0..30).map(|_| api.text("cold"))), async {
        eventually("every reader has missed", async || metric(&mut server, misses).await == before + 30.0)
            .await;
        eventually("a load waits", async || blockade.waiting().await > 0).await;
        assert_eq!(blockade.waiting().await, 1);
        blockade.lift().await;
    });
    assert_eq!(texts, vec!["cold"; 30]);
}

#[tokio::test]
async fn a_load_that_a_label_move_overtakes_does_not_fill_the_cache() {
    let database = Database::new().await;
    let proxy = Proxy::to(database.address()).await;
    let writer = Server::builder().database(&database).start().await;
    let reader = Server::builder()
        .database(&database)
        .env("CUEBOOK_DATABASE_URL", database.url_via(proxy.address()))
        .start()
        .await;
    writer.api().create("p", "the first text", &["production"]).await;

    let (api, observer) = (reader.api(), database.connect().await);
    let last_load = async || {
        let sql = "SELECT max(query_start)::text FROM pg_stat_activity
            WHERE datname = current_database() AND state = 'idle' AND query LIKE '%RECURSIVE root%'";
        observer.query_one_scalar::<Option<String>, _>(sql, &[]).await.unwrap()
    };
    api.text("p@1").await;
    let warm_up = last_load().await;

    // The reply that holds version 1 is on its way to the reader when the label moves.
    proxy.silence_replies();
    let (slow, revision) = tokio::join!(api.text("p"), async {
        eventually("the load has read version 1", async || last_load().await > warm_up).await;
        let revision = writer.api().create("p", "second", &["production"]).await.revision;
        proxy.heal();
        revision
    });
    assert_eq!(slow, "the first text");
    assert_eq!(text_at(&api, "p", revision).await, "second");
}

#[tokio::test]
async fn min_revision_gives_a_write_on_another_replica_even_when_no_notify_arrives() {
    let writer = Server::start().await;
    let nowhere = Database::new().await;
    let reader = Server::builder()
        .database(writer.database())
        .env("CUEBOOK_DATABASE_LISTEN_URL", nowhere.url())
        .start()
        .await;
    for round in 0..10 {
        let revision = writer.api().create("p", &round.to_string(), &["production"]).await.revision;
        assert_eq!(text_at(&reader.api(), "p", revision).await, round.to_string());
    }
    writer.api().create("p", "polled", &["production"]).await;
    eventually("the poll finds the write", async || reader.api().text("p").await == "polled").await;
    let future = json!({"ref": {"name": "p"}, "min_revision": 1000});
    reader.api().refused("Resolve", future, Code::Unavailable, "REVISION_NOT_REACHED").await;
}

#[tokio::test]
async fn the_cache_holds_no_more_than_its_bytes() {
    let mut server = Server::builder()
        .env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0")
        .env("CUEBOOK_CACHE_BYTES", "1MiB")
        .start()
        .await;
    let names = Vec::from_iter((0..20).map(|i| format!("p{i}")));
    for name in &names {
        server.api().create(name, &"x".repeat(100_000), &["production"]).await;
        server.api().text(name).await;
    }
    let mut held = 0;
    for name in &names {
        held += usize::from(hits(&mut server, name).await);
    }
    assert!((1..=10).contains(&held), "{held}");
}
