//! A failover to a standby that lacks the last commit. The window is too narrow for chance to hit.

use cuebook_tests::{Proxy, Server, eventually};
use tonic::Code;

#[tokio::test]
async fn an_answer_that_was_read_before_its_event_came_is_dropped_when_its_commit_is_lost() {
    let mut writer = Server::start().await;
    let database = writer.database().clone();
    let (pool, listen) = (Proxy::to(database.address()).await, Proxy::to(database.address()).await);
    listen.refuse();
    let reader = Server::builder()
        .database(&database)
        .env("CUEBOOK_DATABASE_URL", database.url_via(pool.address()))
        .env("CUEBOOK_DATABASE_LISTEN_URL", database.url_via(listen.address()))
        .start()
        .await;
    let api = reader.api();
    api.resolve("other").await.unwrap_err();
    let standby = database.dump().await;

    // With no LISTEN, the reader loads the prompt and is cut off before its next poll.
    writer.api().create("p", "lost", &["production"]).await;
    assert_eq!(api.text("p").await, "lost");
    pool.refuse();
    writer.kill();
    database.restore(&standby).await;
    pool.heal();

    eventually("the lost prompt is gone", async || {
        api.resolve("p").await.is_err_and(|status| status.code() == Code::NotFound)
    })
    .await;
}
