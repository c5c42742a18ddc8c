//! What a restore does to a read that falls between two polls of the log. Chance seldom gets there.

use cuebook_tests::{Proxy, Server, eventually};
use tonic::Code;

/// A replica that learns of changes only by polling, over a connection that the test can cut.
struct Poller {
    server: Server,
    pool: Proxy,
    _listen: Proxy,
}

impl Poller {
    async fn beside(writer: &Server) -> Self {
        let database = writer.database();
        let (pool, listen) = (Proxy::to(database.address()).await, Proxy::to(database.address()).await);
        listen.refuse();
        let server = Server::builder()
            .database(database)
            .env("CUEBOOK_DATABASE_URL", database.url_via(pool.address()))
            .env("CUEBOOK_DATABASE_LISTEN_URL", database.url_via(listen.address()))
            .start()
            .await;
        // It follows an organization from its first request on.
        server.api().resolve("other").await.unwrap_err();
        Self { server, pool, _listen: listen }
    }
}

#[tokio::test]
async fn an_answer_that_was_read_before_its_event_came_is_dropped_when_its_commit_is_lost() {
    let mut writer = Server::start().await;
    let poller = Poller::beside(&writer).await;
    let (api, standby) = (poller.server.api(), writer.database().dump().await);

    writer.api().create("p", "lost", &["production"]).await;
    assert_eq!(api.text("p").await, "lost");
    poller.pool.refuse();
    writer.kill();
    writer.database().restore(&standby).await;
    poller.pool.heal();

    eventually("the lost prompt is gone", async || {
        api.resolve("p").await.is_err_and(|status| status.code() == Code::NotFound)
    })
    .await;
}

#[tokio::test]
async fn a_text_from_a_restored_database_never_bears_a_revision_of_the_lost_one() {
    let mut writer = Server::start().await;
    let backup = writer.database().dump().await;
    for text in ["lost", "lost too"] {
        writer.api().create("q", text, &[]).await;
    }
    let poller = Poller::beside(&writer).await;
    poller.pool.refuse();
    writer.database().restore(&backup).await;
    writer.restart().await;
    writer.api().create("p", "new", &["production"]).await;
    let expected = writer.api().resolve("p").await.unwrap();

    poller.pool.heal();
    let first = eventually("p is read", async || poller.server.api().resolve("p").await.ok()).await;

    assert_eq!((first.revision, first.revision_token), (expected.revision, expected.revision_token));
}
