//! Keys that the database once had, and has lost.

use cuebook_proto::v1;
use cuebook_tests::{Api, Postgres, Server, Standby, Watcher};
use tonic::Code;

use super::replica_at;

/// A new key and its stream, once the replica has checked the key and has no cause to again.
async fn settled_key(api: &Api) -> (Api, Watcher) {
    let key = api.new_key("lost", v1::Role::Reader).await;
    let mut watcher = key.watch(None).await;
    // A heartbeat takes several polls.
    watcher.next().await;
    (key, watcher)
}

async fn assert_refused((key, mut watcher): (Api, Watcher)) {
    assert_eq!(watcher.end().await.unwrap().code(), Code::Unauthenticated);
    assert_eq!(key.resolve("p").await.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test]
async fn a_key_that_a_restore_has_removed_is_refused_though_the_log_is_unchanged() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let backup = server.database().dump().await;
    let key = settled_key(&api).await;

    server.database().restore(&backup).await;
    assert_refused(key).await;
    assert_eq!(api.text("p").await, "text");
}

#[tokio::test]
async fn a_key_that_a_promoted_standby_never_got_is_refused() {
    let primary = Postgres::private().await;
    let database = primary.database().await;
    let standby = Standby::of(&primary).await;
    let url = database.url_among(&[primary.address(), standby.postgres().address()]);
    let server = replica_at(&database, &url).start().await;
    standby.catch_up().await;
    standby.fall_behind();
    let key = settled_key(&server.api()).await;

    primary.stop().await;
    standby.promote().await;
    assert_refused(key).await;
}
