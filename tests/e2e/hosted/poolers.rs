//! PgBouncer, in transaction mode and in session mode.

use cuebook_tests::{Api, Database, Pooler, Server, eventually};
use serde_json::json;
use tonic::Code;

use super::{LISTENING, replica_at, sessions};
use crate::operations::overload::Blockade;
use crate::rpc::{Rpc, include};

async fn behind(pooler: &Pooler, database: &Database) -> Server {
    replica_at(database, &database.url_via(pooler.address())).start().await
}

/// Writes, reads, lists, and records and compares calls.
async fn work(api: &Api, round: usize) {
    let (child, parent) = (format!("child{round}"), format!("parent{round}"));
    api.create(&child, "one", &["production"]).await;
    api.create(&parent, &include(&format!("{child}@production")), &["production"]).await;
    api.create(&child, "two", &[]).await;
    api.label(&child, 2, "production").await;
    assert_eq!(api.text(&parent).await, "two");
    assert_eq!(api.all("ListVersions", json!({ "name": child }), "versions").await.len(), 2);

    let call = |id| json!({ "id": format!("{round}-{id}"), "prompt": format!("{child}@2"), "latency_ms": 5 });
    api.ok("RecordCalls", json!({ "calls": Vec::from_iter((0..200).map(call)) })).await;
    let compared = api.ok("CompareVersions", json!({ "name": child })).await;
    assert_eq!(compared["versions"][0]["sample_count"], 200);
}

#[tokio::test]
async fn in_transaction_mode_everything_works_and_nothing_stays_on_the_servers_connections() {
    let database = Database::new().await;
    let settings = ["pool_mode = transaction", "server_round_robin = 1", "default_pool_size = 3"];
    let pooler = Pooler::start(database.address(), &settings).await;
    let (first, second) = tokio::join!(behind(&pooler, &database), behind(&pooler, &database));
    let apis = [first.api(), second.api()];
    futures_util::future::join_all((0..6).map(|round| work(&apis[round % 2], round))).await;
    let mut watcher = second.api().watch(None).await;
    let revision = first.api().create("watched", "", &[]).await.revision;
    assert!(watcher.events_until(revision).await.iter().any(|event| event.name == "watched"));

    // Three open transactions hold all three of the server's connections.
    let mut clients = Vec::new();
    for _ in 0..3 {
        let client = database.connect_via(pooler.address()).await;
        client.batch_execute("BEGIN").await.unwrap();
        clients.push(client);
    }
    let left_behind = "
        SELECT name FROM pg_settings WHERE source = 'session'
            AND name NOT IN ('application_name', 'client_encoding') AND name NOT LIKE 'transaction%'
        UNION ALL SELECT statement FROM pg_prepared_statements
        UNION ALL SELECT pg_listening_channels()
        UNION ALL SELECT 'a lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()";
    for client in clients.iter() {
        let rows = client.query_typed(left_behind, &[]).await.unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.get::<_, &str>(0))), [""; 0]);
    }
    for server in [&first, &second] {
        assert!(!server.logs().contains("ERROR"), "{}", server.logs());
    }
}

#[tokio::test]
async fn transaction_mode_is_recognised_whichever_way_connections_are_reused() {
    for order in ["server_round_robin = 0", "server_round_robin = 1"] {
        let database = Database::new().await;
        let pooler = Pooler::start(database.address(), &["pool_mode = transaction", order]).await;
        let server = behind(&pooler, &database).await;
        eventually("it says that it polls", async || server.logs().contains("is in transaction mode")).await;
    }
}

#[tokio::test]
async fn in_transaction_mode_postgres_still_enforces_the_statement_timeout() {
    let database = Database::new().await;
    let pooler = Pooler::transactions(database.address()).await;
    let replica = replica_at(&database, &database.url_via(pooler.address()));
    let server = replica.env("CUEBOOK_STATEMENT_TIMEOUT", "2s").env("CUEBOOK_LOG", "debug").start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;

    let blockade = Blockade::of(&server, "prompts").await;
    let lone = async { assert_eq!(api.resolve("p").await.unwrap_err().code(), Code::Unavailable) };
    tokio::join!(lone, api.refused("ListPrompts", json!({}), Code::Unavailable, "DATABASE_UNAVAILABLE"));
    eventually("Postgres has stopped both", async || {
        server.logs().matches("due to statement timeout").count() >= 2
    })
    .await;
    blockade.lift().await;
    assert_eq!(api.text("p").await, "text");
}

#[tokio::test]
async fn a_poolers_restart_needs_no_restart_of_the_replica() {
    let database = Database::new().await;
    let mut pooler = Pooler::transactions(database.address()).await;
    let server = behind(&pooler, &database).await;
    let api = server.api();
    work(&api, 0).await;

    pooler.kill();
    eventually("it serves what it holds", async || api.resolve("parent0").await.unwrap().stale).await;
    pooler.restart().await;
    eventually("it is back in touch", async || !api.resolve("parent0").await.unwrap().stale).await;
    work(&api, 1).await;
}

#[tokio::test]
async fn a_replica_listens_through_session_mode_or_by_a_url_of_its_own() {
    for mode in ["session", "transaction"] {
        let database = Database::new().await;
        let pooler = Pooler::start(database.address(), &[&format!("pool_mode = {mode}")]).await;
        let listen_url = if mode == "session" { String::new() } else { database.url() };
        let replica = replica_at(&database, &database.url_via(pooler.address()));
        let server = replica.env("CUEBOOK_DATABASE_LISTEN_URL", listen_url).start().await;
        work(&server.api(), 0).await;
        let observer = database.connect().await;
        eventually("it listens", async || sessions(&observer, LISTENING).await == 1).await;
    }
}
