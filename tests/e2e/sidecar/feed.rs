//! The sidecar's own Watch.

use cuebook_client::Client;
use cuebook_proto::v1;
use cuebook_tests::{Proxy, Server, Sidecar, eventually};
use tonic::Code;

use super::until_out_of_touch;

#[tokio::test]
async fn any_cursor_gives_the_registrys_events_and_a_filter_only_its_own() {
    let server = Server::start().await;
    let api = server.api();
    api.create("before", "x", &[]).await;
    let sidecar = Sidecar::start(&api).await;
    let start = api.create("f/a", "x", &[]).await.revision;
    let mut watchers = Vec::new();
    for (after, folder) in [(0, ""), (0, "f"), (start, ""), (start, "f")] {
        let request =
            v1::WatchRequest { after_revision: Some(after), folder: folder.into(), ..Default::default() };
        watchers.push((
            api.try_watch(request.clone()).await.unwrap(),
            sidecar.api().try_watch(request).await.unwrap(),
        ));
    }
    api.create("f/a", "y", &[]).await;
    let end = api.create("b", "x", &[]).await.revision;
    for (there, here) in &mut watchers {
        let expected = there.events_until(end).await;
        assert!(!expected.is_empty());
        assert_eq!(here.events_until(end).await, expected);
    }
}

#[tokio::test]
async fn whoever_has_an_event_from_it_reads_the_new_text_from_it() {
    let server = Server::start().await;
    let (api, sidecar) = (server.api(), Sidecar::start(&server.api()).await);
    let local = sidecar.api();
    let mut watcher = local.watch(None).await;
    for version in 1..20 {
        let text = version.to_string();
        let reading = async {
            while watcher.next().await.events.is_empty() {}
            local.text("p").await
        };
        assert_eq!(tokio::join!(api.create("p", &text, &["production"]), reading).1, text);
    }
}

#[tokio::test]
async fn a_cursor_from_another_history_gets_a_reset() {
    let server = Server::start().await;
    let revision = server.api().create("p", "x", &[]).await.revision;
    let sidecar = Sidecar::start(&server.api()).await;
    for (after, token) in [(revision, "00000000deadbeef"), (revision + 100, "")] {
        let request = v1::WatchRequest {
            after_revision: Some(after),
            after_revision_token: token.into(),
            ..Default::default()
        };
        let first = sidecar.api().try_watch(request).await.unwrap().next().await;
        assert_eq!((first.reset, first.revision), (true, revision));
    }
}

#[tokio::test]
async fn it_beats_only_while_in_touch_so_a_client_behind_it_knows_of_the_outage() {
    let server = Server::builder().env("CUEBOOK_HEARTBEAT_INTERVAL", "100ms").start().await;
    let api = server.api();
    api.create("p", "old", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let mut sidecar = Sidecar::start(&api.at(&proxy.url())).await;
    let mut watcher = sidecar.api().watch(None).await;
    assert!(watcher.next().await.events.is_empty());
    let client = Client::builder(sidecar.url(), api.key()).silence_timeout(std::time::Duration::from_secs(1));
    let client = client.connect().await.unwrap();

    proxy.refuse();
    until_out_of_touch(&sidecar).await;
    eventually("the client notices", async || !client.status().in_touch).await;
    let held = client.get("p").await.unwrap();
    assert_eq!((held.text(), held.is_stale()), (Some("old"), true));
    assert_eq!(
        sidecar.api().try_watch(v1::WatchRequest::default()).await.unwrap_err().code(),
        Code::Unavailable
    );

    let revision = api.create("p", "new", &["production"]).await.revision;
    proxy.heal();
    assert_eq!(watcher.events_until(revision).await.len(), 2);
    eventually("the client has it", async || {
        client.get("p").await.is_ok_and(|prompt| prompt.text() == Some("new") && !prompt.is_stale())
    })
    .await;
    let (exit, end) = tokio::join!(sidecar.terminate(), watcher.end());
    assert_eq!((exit.code(), end.unwrap().code()), (Some(0), Code::Unavailable));
}
