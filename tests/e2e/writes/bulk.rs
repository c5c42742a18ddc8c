//! Bulk writes hold nobody up. A test stops one half-way by locking a table that it writes and a move does not.

use cuebook_proto::v1::apply_changes_request::Kind;
use cuebook_proto::v1::{self, PromptChange};
use cuebook_tests::{Api, Server, eventually};
use serde_json::json;

use super::{Holder, in_background};
use crate::rpc::{Rpc, include};
use crate::transfer::{apply, save, stream};

const COUNT: usize = 300;
const STOP_BULK_WRITES: &str = "LOCK includes IN SHARE MODE";

/// Every prompt of it includes `part`.
fn library(text: &str) -> Vec<PromptChange> {
    let text = format!("{text} {}", include("part@production"));
    (0..COUNT).map(|n| save(&format!("p{n}"), &text)).collect()
}

async fn patient_server() -> Server {
    let server = Server::builder().env("CUEBOOK_STATEMENT_TIMEOUT", "60s").start().await;
    server.api().create("part", "one", &["production"]).await;
    server.api().create("part", "two", &[]).await;
    server
}

async fn count_prompts(api: &Api) -> usize {
    api.all("ListPrompts", json!({"page_size": 1000, "show_deleted": true}), "prompts").await.len()
}

#[tokio::test]
async fn moves_go_through_on_every_replica_while_a_push_stores_its_rows_and_it_then_takes_them_in() {
    let server = patient_server().await;
    let replica = server.replica().await;
    let api = server.api();
    let sibling = api.new_project("sibling").await;
    sibling.create("s", "", &[]).await;
    apply(&api, library("first")).await.unwrap();
    api.label("p7", 1, "canary").await;
    // A sequence also counts the rows of a transaction that was rolled back.
    let sql = server.database().connect().await;
    let count_inserts = "
        CREATE SEQUENCE inserts;
        CREATE FUNCTION counted() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('inserts'); RETURN NEW; END $$;
        CREATE TRIGGER counted BEFORE INSERT ON versions FOR EACH ROW EXECUTE FUNCTION counted()";
    sql.batch_execute(count_inserts).await.unwrap();

    let holder = Holder::of(server.database(), STOP_BULK_WRITES).await;
    let push = in_background!(api, apply(&api, library("second")));
    holder.until_waiting(1).await;
    sibling.label("s", 1, "production").await;
    // What the push includes, and one of its own prompts.
    api.at(&replica.url()).label("part", 2, "production").await;
    let unlabel = json!({"name": "p7", "version": 1, "remove": ["production"]});
    let last_move = api.ok("UpdateLabels", unlabel).await["revision"].as_i64().unwrap();
    assert_eq!(api.text("p0").await, "first two");
    holder.release().await;

    let pushed = push.await.unwrap().unwrap();
    assert_eq!((pushed.revision, &pushed.versions[..]), (last_move + 1, &[2; COUNT][..]));
    assert_eq!([api.text("p0").await, api.text("p7").await], ["second two", "second two"]);
    let inserts: i64 = sql.query_one("SELECT last_value FROM inserts", &[]).await.unwrap().get(0);
    assert_eq!(inserts as usize, COUNT, "the push started over");
    assert_eq!(api.text("p7@canary").await, "first two");
    let changes = api.ok("ListChanges", json!({"name": "p7", "page_size": 1})).await;
    assert_eq!(changes["events"][0]["labels_removed"], json!(["latest"]));
}

#[tokio::test]
async fn a_push_starts_over_when_a_version_takes_one_of_its_numbers() {
    let server = patient_server().await;
    let api = server.api();
    let holder = Holder::of(server.database(), STOP_BULK_WRITES).await;
    // The first prompt fills the first round trip, so that `p7` is not stored yet when the push stops.
    let big = save("big", &(include("part@1") + &"x".repeat(1_048_000)));
    let push = in_background!(api, apply(&api, [vec![big], library("pushed")].concat()));
    holder.until_waiting(1).await;
    api.create("p7", "saved meanwhile", &[]).await;
    holder.release().await;

    assert_eq!(push.await.unwrap().unwrap().versions[1 + 7], 2);
    assert_eq!([api.text("p7@1").await, api.text("p7").await], ["saved meanwhile", "pushed one"]);
}

#[tokio::test]
async fn a_save_that_meets_a_push_on_one_name_waits_without_holding_others_up() {
    let server = patient_server().await;
    let api = server.api();
    let holder = Holder::of(server.database(), STOP_BULK_WRITES).await;
    let push = in_background!(api, apply(&api, library("pushed")));
    holder.until_waiting(1).await;
    let save = in_background!(api, api.create("p7", "saved meanwhile", &[]));
    for version in [2, 1, 2] {
        api.label("part", version, "production").await;
    }
    assert!(!save.is_finished());
    holder.release().await;

    push.await.unwrap().unwrap();
    assert_eq!(save.await.unwrap().prompt.unwrap().version, 2);
}

#[tokio::test]
async fn a_push_is_refused_whole_if_what_it_includes_goes_away_meanwhile() {
    let server = patient_server().await;
    let api = server.api();
    let holder = Holder::of(server.database(), STOP_BULK_WRITES).await;
    let push = in_background!(api, apply(&api, library("pushed")));
    holder.until_waiting(1).await;
    api.ok("UpdateLabels", json!({"name": "part", "version": 1, "remove": ["production"]})).await;
    holder.release().await;

    assert_eq!(cuebook_tests::reason(&push.await.unwrap().unwrap_err()), "INCLUDE_MISSING");
    assert_eq!(count_prompts(&api).await, 1);
}

#[tokio::test]
async fn a_push_whose_replica_dies_leaves_nothing_behind() {
    let mut server = patient_server().await;
    let api = server.api();
    let holder = Holder::of_the_write_lock(server.database()).await;
    let push = in_background!(api, apply(&api, library("lost")));
    holder.until_waiting(1).await;
    server.restart().await;
    push.await.unwrap().unwrap_err();
    holder.release().await;

    let api = server.api();
    assert_eq!(count_prompts(&api).await, 1);
    assert_eq!(apply(&api, library("again")).await.unwrap().versions, [1; COUNT]);
}

#[tokio::test]
async fn a_bulk_dry_run_needs_no_lock_and_writes_no_row() {
    let server = patient_server().await;
    let sql = "SELECT FROM organizations FOR NO KEY UPDATE; LOCK names, prompts, versions, labels, includes IN SHARE MODE";
    let _holder = Holder::of(server.database(), sql).await;
    let dry = Kind::Commit(v1::ApplyChangesCommit { validate_only: true, ..Default::default() });
    let reply = stream(&server.api(), library("").into_iter().map(Kind::Change).chain([dry]).collect()).await;
    assert_eq!(reply.unwrap().effects.unwrap().event_count as usize, COUNT);
}

#[tokio::test]
async fn a_move_goes_through_while_an_import_stores_its_rows() {
    let server = patient_server().await;
    let api = server.api();
    apply(&api, library("exported")).await.unwrap();
    let export = api.cli().ok(&["export"]).await;
    let copy = api.new_project("copy").await;

    let holder = Holder::of(server.database(), STOP_BULK_WRITES).await;
    let cli = copy.cli().stdin(&export);
    tokio::join!(cli.json(&["import", "-"]), async {
        holder.until_waiting(1).await;
        api.label("part", 2, "production").await;
        holder.release().await;
    });
    assert_eq!([copy.text("p0").await, api.text("p0").await], ["exported one", "exported two"]);
}

#[tokio::test]
async fn a_push_is_not_starved_by_moves_of_what_it_includes_and_of_its_own_prompts() {
    let server = patient_server().await;
    let replica = server.replica().await;
    let api = server.api();
    apply(&api, library("first")).await.unwrap();
    let mover = api.at(&replica.url());
    let push = in_background!(api, apply(&api, library("second")));
    let mut moves = 0;
    eventually("the push ends", async || {
        moves += 1;
        mover.label("part", 1 + moves % 2, "production").await;
        mover.label("p7", 1, &format!("l{moves}")).await;
        push.is_finished()
    })
    .await;
    assert_eq!(push.await.unwrap().unwrap().versions, [2; COUNT]);
}
