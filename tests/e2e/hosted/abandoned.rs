//! Callers who give up while their statements wait.

use cuebook_tests::{Database, Pooler, eventually};
use futures_util::future::join_all;
use serde_json::json;

use super::{WAITING, replica_at, sessions};
use crate::operations::overload::Blockade;
use crate::rpc::Rpc;

const POOL_SIZE: i64 = 4;

async fn abandoned_reads_stop(database: &Database, url: &str) {
    // Long enough that only a cancel can end a wait.
    let replica = replica_at(database, url).env("CUEBOOK_STATEMENT_TIMEOUT", "10m");
    let server = replica.env("CUEBOOK_POOL_SIZE", POOL_SIZE).start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let observer = database.connect().await;
    let blockade = Blockade::of(&server, "prompts").await;

    let mut most_waiting = 0;
    for round in 0..8 {
        let api = &api;
        let read = async |reader: usize| match reader % 2 {
            0 => drop(api.resolve(&format!("p{round}-{reader}")).await),
            _ => drop(api.call("ListPrompts", json!({})).await),
        };
        let callers_hang_up = eventually("the reads wait", async || {
            let waiting = blockade.waiting().await;
            most_waiting = most_waiting.max(waiting);
            waiting >= POOL_SIZE
        });
        tokio::select! {
            _ = join_all((0..12).map(read)) => panic!("a read got past the lock"),
            () = callers_hang_up => {}
        }
        if round % 2 == 1 {
            eventually("Postgres has stopped them", async || sessions(&observer, WAITING).await == 0).await;
        }
    }
    assert_eq!(most_waiting, POOL_SIZE);

    // No cancel is left over for those who come next. It takes two kinds of read to use the whole pool.
    let reads = [("ListPrompts", json!({})), ("GetPrompt", json!({"name": "p"}))];
    let reads = reads.iter().cycle().take(12).map(|(rpc, request)| api.ok(rpc, request.clone()));
    tokio::join!(join_all(reads), async {
        eventually("they wait", async || blockade.waiting().await == POOL_SIZE).await;
        blockade.lift().await;
    });
}

#[tokio::test]
async fn reads_that_are_given_up_stop_waiting_in_postgres_and_open_no_flood_of_connections() {
    let database = Database::new().await;
    abandoned_reads_stop(&database, &database.url()).await;
}

#[tokio::test]
async fn reads_that_are_given_up_stop_through_a_pooler_too() {
    let database = Database::new().await;
    let pooler = Pooler::transactions(database.address()).await;
    abandoned_reads_stop(&database, &database.url_via(pooler.address())).await;
}
