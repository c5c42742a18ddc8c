//! A revocation waits for no write, and no write of the key commits after it.

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server, eventually, reason};
use serde_json::{Value, json};
use tonic::Code;

use super::{Holder, in_background};
use crate::rpc::{Rpc, include};
use crate::transfer::{apply, save};

async fn id_of(key: &Api) -> Value {
    json!({"id": key.ok("GetCaller", json!({})).await["key"]["id"]})
}

#[tokio::test]
async fn a_write_that_waits_for_the_lock_is_refused_once_its_key_is_revoked() {
    let server = Server::start().await;
    let other = server.replica().await;
    let admin = server.api().at(&other.url());
    admin.create("p", "", &[]).await;
    admin.new_project("spare").await;
    for (rpc, request) in [
        ("CreateKey", json!({"name": "back door", "role": "ROLE_ADMIN"})),
        ("UpdateLabels", json!({"name": "p", "version": 1, "add": ["production"]})),
        ("UpdateProtectedLabels", json!({"add": ["production"]})),
        ("DeleteProject", json!({"name": "spare"})),
    ] {
        let leaked = server.api().new_key("leaked", Role::OrganizationAdmin).await;
        let id = id_of(&leaked).await;
        let holder = Holder::of_the_write_lock(server.database()).await;
        let write =
            in_background!(leaked, leaked.refused(rpc, request, Code::Unauthenticated, "KEY_INVALID"));
        holder.until_waiting(1).await;
        admin.ok("RevokeKey", id).await;
        holder.release().await;
        write.await.unwrap();
    }
    assert_eq!(admin.all("ListKeys", json!({}), "keys").await.len(), 1);
    assert_eq!(admin.resolve("p").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_write_that_is_past_its_last_look_at_the_key_still_does_not_commit() {
    let server = Server::builder().env("CUEBOOK_STATEMENT_TIMEOUT", "60s").start().await;
    let admin = server.api();
    for (rpc, request, table) in [
        (
            "UpdateModelPrices",
            json!({"set": [{"model": "m", "input_usd_per_million": 2.5, "output_usd_per_million": 1}]}),
            "model_prices",
        ),
        (
            "ImportModelPrices",
            json!({"prices": [{"model": "m", "input_usd_per_million": 2.5, "output_usd_per_million": 1}]}),
            "model_prices",
        ),
        ("CreateProject", json!({"name": "new"}), "projects"),
    ] {
        let leaked = admin.new_key("leaked", Role::OrganizationAdmin).await;
        let id = id_of(&leaked).await;
        let holder = Holder::of(server.database(), &format!("LOCK {table} IN SHARE MODE")).await;
        let write =
            in_background!(leaked, leaked.refused(rpc, request, Code::Unauthenticated, "KEY_INVALID"));
        holder.until_waiting(1).await;
        admin.ok("RevokeKey", id).await;
        holder.release().await;
        write.await.unwrap();
    }
    assert_eq!(admin.all("ListModelPrices", json!({}), "prices").await.len(), 0);
}

#[tokio::test]
async fn a_key_is_revoked_in_the_middle_of_its_own_push_which_then_leaves_nothing() {
    let server = Server::start().await;
    let admin = server.api();
    admin.create("part", "", &[]).await;
    let leaked = admin.new_key("leaked", Role::Writer).await;
    let id = id_of(&leaked).await;
    let holder = Holder::of(server.database(), "LOCK includes IN SHARE MODE").await;
    let changes = (0..200).map(|n| save(&format!("p{n}"), &include("part@1"))).collect();
    let push = in_background!(leaked, apply(&leaked, changes));
    holder.until_waiting(1).await;

    admin.ok("RevokeKey", id).await;
    assert_eq!(reason(&push.await.unwrap().unwrap_err()), "KEY_INVALID");
    holder.release().await;
    assert_eq!(admin.all("ListPrompts", json!({}), "prompts").await.len(), 1);
}

#[tokio::test]
async fn every_replica_hears_of_a_revocation_while_the_write_lock_is_held_and_a_released_one_afterwards() {
    let server = Server::start().await;
    let other = server.replica().await;
    let leaked = server.api().new_key("leaked", Role::Reader).await;
    let mut watcher = leaked.at(&other.url()).watch(None).await;
    let database = server.database().connect().await;
    let released_stamp = async || {
        database
            .query_one("SELECT access_stamp::text FROM organizations", &[])
            .await
            .unwrap()
            .get::<_, String>(0)
    };
    let before = released_stamp().await;

    let holder = Holder::of_the_write_lock(server.database()).await;
    server.api().ok("RevokeKey", id_of(&leaked).await).await;
    assert_eq!(watcher.end().await.unwrap().code(), Code::Unauthenticated);
    // The replica that revoked dies before it can tell them, so another must.
    drop(server);
    holder.release().await;
    eventually("the stamp that released replicas watch changes", async || released_stamp().await != before)
        .await;
}

#[tokio::test]
async fn two_admins_who_revoke_each_other_at_once_leave_one_key() {
    let server = Server::start().await;
    let other = server.replica().await;
    let mut survivor = server.api();
    for _ in 0..5 {
        let rival = survivor.new_key("rival", Role::OrganizationAdmin).await.at(&other.url());
        let ids = (id_of(&survivor).await, id_of(&rival).await);
        let (lost, won) = tokio::join!(rival.call("RevokeKey", ids.0), survivor.call("RevokeKey", ids.1));
        assert_ne!(lost.is_ok(), won.is_ok());
        if lost.is_ok() {
            survivor = rival.at(&server.url());
        }
        assert_eq!(survivor.all("ListKeys", json!({}), "keys").await.len(), 1);
    }
}
