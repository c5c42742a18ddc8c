//! The client when the registry fails, falls silent or goes back in time.

use std::time::Duration;

use cuebook_client::{Arguments, Change, Client, ErrorKind};
use cuebook_tests::{Proxy, Server, eventually};

use super::{connect, next, text};

async fn until_fresh(client: &Client, name: &str, expected: &str) {
    eventually(&format!("{name} reads {expected}"), async || {
        client.get(name).await.is_ok_and(|prompt| prompt.text() == Some(expected) && !prompt.is_stale())
    })
    .await;
}

#[tokio::test]
async fn in_an_outage_what_is_held_is_served_stale_and_the_rest_falls_back() {
    let server = Server::start().await;
    let api = server.api();
    let id = api.create("held", "old", &["production"]).await.prompt.unwrap().id;
    api.create("other", "real", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let client = Client::builder(proxy.url(), api.key()).preload("held").connect().await.unwrap();
    let mut changes = client.subscribe();

    proxy.refuse();
    eventually("the client notices", async || client.status().error.is_some()).await;
    let revision = api.create("held", "new", &["production"]).await.revision;
    for get in [client.get("held"), client.get("held").version(1), client.get_by_id(id.parse().unwrap())] {
        let prompt = get.fallback("spare").await.unwrap();
        assert_eq!((prompt.text(), prompt.is_stale(), prompt.is_fallback()), (Some("old"), true, false));
    }
    assert_eq!(client.get("held").min_revision(revision).await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(client.get("other").await.unwrap_err().kind(), ErrorKind::Unavailable);
    let spare = client.get("other").fallback("Hi {{who}}").await.unwrap();
    assert!(spare.is_fallback() && spare.is_stale());
    assert_eq!(spare.compile(&Arguments::new().set("who", "Ada")).unwrap().text(), Some("Hi Ada"));

    proxy.heal();
    assert!(matches!(next(&mut changes).await, Change::Event(event) if event.revision() == revision));
    assert_eq!((text(&client, "held").await, text(&client, "other").await), ("new".into(), "real".into()));
}

#[tokio::test]
async fn a_client_that_starts_in_an_outage_falls_back_until_the_registry_is_up() {
    let mut server = Server::start().await;
    server.api().create("p", "real", &["production"]).await;
    server.kill();
    let client = Client::builder(server.url(), server.api().key()).preload("p").connect_lazy().unwrap();
    assert!(client.get("p").fallback("spare").await.unwrap().is_fallback());
    server.restart().await;
    until_fresh(&client, "p", "real").await;
}

#[tokio::test]
async fn a_rolling_restart_fails_no_read_and_loses_no_event() {
    let first = Server::start().await;
    let mut replicas = [first.replica().await, first];
    let urls = format!("{},{}", replicas[0].url(), replicas[1].url());
    let client = Client::connect(urls, replicas[0].api().key()).await.unwrap();
    let mut changes = client.subscribe();
    for (down, up) in [(0, 1), (1, 0)] {
        replicas[down].terminate().await;
        let name = format!("p{down}");
        let revision = replicas[up].api().create(&name, "text", &["production"]).await.revision;
        assert_eq!(client.get(&name).min_revision(revision).await.unwrap().text(), Some("text"));
        assert!(matches!(next(&mut changes).await, Change::Event(event) if event.revision() == revision));
        replicas[down].restart().await;
    }
}

#[tokio::test]
async fn a_connection_that_falls_silent_is_replaced() {
    let server = Server::builder().env("CUEBOOK_HEARTBEAT_INTERVAL", "100ms").start().await;
    let api = server.api();
    api.create("p", "old", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let builder = Client::builder(proxy.url(), api.key()).silence_timeout(Duration::from_secs(1));
    let client = builder.connect_lazy().unwrap();
    until_fresh(&client, "p", "old").await;
    proxy.abandon();
    api.create("p", "new", &["production"]).await;
    until_fresh(&client, "p", "new").await;
}

#[tokio::test]
async fn a_restored_database_resets_the_cache_even_once_written_past_its_old_head() {
    let mut server = Server::start().await;
    let api = server.api();
    api.create("p", "backed up", &["production"]).await;
    let backup = server.database().dump().await;
    api.create("p", "lost", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let client = connect(&api.at(&proxy.url())).await;
    let mut changes = client.subscribe();
    assert_eq!(text(&client, "p").await, "lost");

    proxy.refuse();
    server.kill();
    server.database().restore(&backup).await;
    server.restart().await;
    for _ in 0..3 {
        server.api().create("other", "x", &[]).await;
    }
    proxy.heal();
    assert_eq!(next(&mut changes).await, Change::Reset);
    assert_eq!(text(&client, "p").await, "backed up");
}

#[tokio::test]
async fn a_restore_that_takes_away_only_what_was_read_beyond_the_feed_is_a_reset_too() {
    let mut server = Server::start().await;
    let api = server.api();
    api.create("p", "backed up", &["production"]).await;
    let backup = server.database().dump().await;
    let (feed, reads) = (Proxy::to(server.address()).await, Proxy::to(server.address()).await);
    let builder = Client::builder(format!("{},{}", feed.url(), reads.url()), api.key());
    let builder = builder.timeout(Duration::from_secs(2)).silence_timeout(Duration::from_secs(600));
    let client = builder.connect().await.unwrap();
    let mut changes = client.subscribe();

    feed.silence();
    api.create("p", "lost", &["production"]).await;
    until_fresh(&client, "p", "lost").await;
    server.kill();
    server.database().restore(&backup).await;
    server.restart().await;
    feed.refuse();
    assert_eq!(next(&mut changes).await, Change::Reset);
    until_fresh(&client, "p", "backed up").await;
}
