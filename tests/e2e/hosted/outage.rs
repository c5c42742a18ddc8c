//! What is served while Postgres is away, of prompts that changed just before.

use cuebook_tests::{Api, Database, Proxy, Server, Sidecar, eventually};
use serde_json::json;
use tonic::Code;

use super::replica_at;
use crate::rpc::{Rpc, include};

struct Setup {
    server: Server,
    network: Proxy,
    api: Api,
}

impl Setup {
    async fn new() -> Self {
        let database = Database::new().await;
        let network = Proxy::to(database.address()).await;
        let server = replica_at(&database, &database.url_via(network.address())).start().await;
        Self { api: server.api(), server, network }
    }

    /// Makes a prompt, and has the replica cache it.
    async fn serve(&self, name: &str, text: &str) {
        self.api.create(name, text, &["production"]).await;
        self.api.text(name).await;
    }

    async fn lose_postgres(&self) {
        self.network.refuse();
        eventually("the replica notices", async || self.server.logs().contains("lost touch")).await;
    }
}

async fn assert_stale(api: &Api, reference: &str, text: &str) {
    assert!(api.resolve(reference).await.unwrap().stale);
    assert_eq!(api.text(reference).await, text);
}

#[tokio::test]
async fn production_is_served_stale_though_drafts_were_saved_just_before() {
    let setup = Setup::new().await;
    let api = &setup.api;
    setup.serve("part", "live").await;
    setup.serve("whole", &include("part@production")).await;
    let elsewhere = api.new_project("other").await;
    let before = api.resolve("whole").await.unwrap().revision;
    api.create("part", "draft", &["staging"]).await;
    api.create("part", "a mistake", &[]).await;
    api.ok("DeleteVersion", json!({ "name": "part", "version": 3 })).await;
    elsewhere.create("part", "another project's", &["production"]).await;
    let draft = api.create("whole", "draft", &[]).await.revision;

    // Also before the replica knows that it is out of touch.
    setup.network.refuse();
    assert_stale(api, "part", "live").await;
    setup.lose_postgres().await;
    assert_stale(api, "part", "live").await;
    assert_stale(api, "whole", "live").await;

    let at_least = |revision| json!({ "ref": { "short": "whole" }, "min_revision": revision });
    assert_eq!(api.ok("Resolve", at_least(before)).await["revision"], before);
    api.refused("Resolve", at_least(draft), Code::Unavailable, "DATABASE_UNAVAILABLE").await;

    setup.network.heal();
    let fresh =
        eventually("it is back", async || api.resolve("whole").await.ok().filter(|reply| !reply.stale)).await;
    assert_eq!(fresh.revision, draft);
}

#[tokio::test]
async fn what_was_deleted_unlabelled_or_replaced_is_not_served_nor_is_a_text_that_included_it() {
    let setup = Setup::new().await;
    let api = &setup.api;
    for name in ["deleted", "purged", "unlabelled", "moved", "part"] {
        setup.serve(name, "old").await;
    }
    setup.serve("whole", &include("part@production")).await;
    api.text("purged@1").await;
    api.text("moved@latest").await;

    api.ok("DeletePrompt", json!({ "name": "deleted", "force": true })).await;
    api.ok("UpdateLabels", json!({ "name": "unlabelled", "version": 1, "remove": ["production"] })).await;
    for name in ["purged", "moved", "part"] {
        api.create(name, "new", &["production"]).await;
    }
    for name in ["purged", "part"] {
        api.ok("DeleteVersion", json!({ "name": name, "version": 1 })).await;
        api.ok("PurgeVersion", json!({ "name": name, "version": 1 })).await;
    }
    // A later change that is harmless must not hide an earlier one.
    for name in ["unlabelled", "moved", "whole"] {
        api.create(name, "draft", &[]).await;
    }

    setup.lose_postgres().await;
    for reference in ["deleted", "purged", "purged@1", "unlabelled", "moved", "moved@latest", "part", "whole"]
    {
        assert_eq!(api.resolve(reference).await.expect_err(reference).code(), Code::Unavailable);
    }
}

#[tokio::test]
async fn a_sidecar_that_heard_of_the_draft_and_could_not_reload_serves_production_too() {
    let setup = Setup::new().await;
    setup.serve("greeting", "live").await;
    let sidecar = Sidecar::start(&setup.api).await;
    let api = sidecar.api();
    assert_eq!(api.text("greeting").await, "live");
    let mut watcher = api.watch(None).await;

    // The replica's only request to Postgres that names the prompt is the load for the sidecar's refresh.
    let writer = setup.server.replica().await;
    setup.network.silence_at("greeting");
    let draft = writer.api().create("greeting", "draft", &[]).await.revision;
    watcher.events_until(draft).await;
    eventually("the refresh is on its way", async || setup.network.is_silent()).await;
    setup.lose_postgres().await;
    assert_stale(&api, "greeting", "live").await;
}
