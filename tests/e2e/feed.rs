//! `Watch` and the audit trail.

mod odd_data;

use cuebook_proto::v1::{self, EventCause};
use cuebook_tests::{Postgres, Server, eventually, reason};
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, include, pluck};

/// An event as `type name@version +gained -lost`, or with what it depends on.
pub(crate) fn brief(events: &[v1::Event]) -> Vec<String> {
    let brief = |event: &v1::Event| {
        let mut words = vec![format!("{:?} {}", event.r#type(), event.name)];
        words[0].extend(event.version.map(|number| format!("@{number}")));
        words.extend(event.labels_added.iter().map(|label| format!("+{label}")));
        words.extend(event.labels_removed.iter().map(|label| format!("-{label}")));
        words.extend(
            (event.cause() == EventCause::Dependency).then(|| format!("through {}", event.dependency)),
        );
        words.join(" ")
    };
    events.iter().map(brief).collect()
}

#[tokio::test]
async fn a_label_move_reaches_whatever_includes_it_in_one_message_on_another_replica() {
    let server = Server::start().await;
    let replica = server.replica().await;
    let api = server.api();
    api.create("b", "one", &["production"]).await;
    api.create("b", "two", &[]).await;
    api.create("a", &include("b@production"), &["production"]).await;
    api.create("top", &include("a@1"), &["production"]).await;
    let head = api.create("pinned", &include("b@1"), &[]).await.revision;
    assert_eq!(replica.api().text("top").await, "one");

    let mut watcher = replica.api().watch(Some(head)).await;
    assert_eq!(watcher.next().await.revision, head);
    let moved = api.label("b", 2, "production").await.revision;
    let message =
        eventually("the move arrives", async || Some(watcher.next().await).filter(|m| !m.events.is_empty()))
            .await;
    assert_eq!((message.revision, message.more), (moved, false));
    assert_eq!(
        brief(&message.events),
        [
            "Updated b@2 +production",
            "Updated b@1 -production",
            "Updated a through b",
            "Updated top through b"
        ]
    );
    assert_eq!(replica.api().text("top").await, "two");
}

#[tokio::test]
async fn every_kind_of_write_has_its_events_from_any_cursor() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "", &["production"]).await;
    api.create("p", "", &[]).await;
    api.ok("UpdateTags", json!({"name": "p", "tags": {"values": ["t"]}})).await;
    api.ok("DeleteVersion", json!({"name": "p", "version": 2})).await;
    api.ok("DeletePrompt", json!({"name": "p", "force": true})).await;
    api.ok("Undelete", json!({"name": "p"})).await;
    let expected = [
        "Created p@1 +production +latest",
        "Created p@2 +latest",
        "Updated p@1 -latest",
        "Updated p",
        "Deleted p@2 -latest",
        "Updated p@1 +latest",
        "Deleted p@1 -latest -production",
        "Deleted p",
        "Created p@1 +latest",
    ];
    // The first has them in memory, and the second reads them from the log.
    let replica = server.replica().await;
    let events = api.watch(Some(0)).await.events_until(6).await;
    assert_eq!(brief(&events), expected);
    assert_eq!(replica.api().watch(Some(0)).await.events_until(6).await, events);
    assert_eq!(brief(&replica.api().watch(Some(4)).await.events_until(6).await), expected[6..]);
}

#[tokio::test]
async fn a_filter_passes_its_names_and_folder_and_skipped_revisions_are_still_reported() {
    let server = Server::builder().env("CUEBOOK_HEARTBEAT_INTERVAL", "5s").start().await;
    let api = server.api();
    let request = v1::WatchRequest { names: vec!["a ".into()], folder: "f".into(), ..Default::default() };
    let mut watcher = api.try_watch(request).await.unwrap();
    assert_eq!(watcher.next().await.revision, 0);
    for name in ["a", "ab", "f/x/y", "f", "fx/y"] {
        api.create(name, "", &[]).await;
    }
    assert_eq!(brief(&watcher.events_until(5).await), ["Created a@1 +latest", "Created f/x/y@1 +latest"]);
}

#[tokio::test]
async fn a_cursor_that_this_database_never_had_gets_a_reset_and_others_do_not() {
    let server = Server::builder().env("CUEBOOK_HEARTBEAT_INTERVAL", "50ms").start().await;
    let api = server.api();
    api.create("p", "", &[]).await;
    let token = api.resolve("p@1").await.unwrap().revision_token;
    api.create("p", "", &[]).await;
    let mut bystander = api.watch(None).await;
    let first = async |after: i64, token: &str| {
        let message = api.ok("Watch", json!({"after_revision": after, "after_revision_token": token})).await;
        (message["reset"] == true, message["revision"] == 2)
    };
    assert_eq!(first(1, &token).await, (false, true));
    assert_eq!(first(1, "00000000000000ff").await, (true, true));
    assert_eq!(first(2, &token).await, (true, true));
    assert_eq!(first(3, "").await, (true, true));
    assert!(!bystander.next().await.reset);
}

#[tokio::test]
async fn a_restore_that_is_written_past_the_old_head_resets_watchers_and_caches() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "kept", &["production"]).await;
    let backup = server.database().dump().await;
    api.create("p", "lost", &["production"]).await;
    assert_eq!(api.text("p").await, "lost");
    let mut watcher = api.watch(None).await;

    server.database().restore(&backup).await;
    let replica = server.replica().await;
    replica.api().create("q", "", &[]).await;
    replica.api().create("q", "", &[]).await;
    eventually("the watcher is reset", async || watcher.next().await.reset).await;
    assert_eq!(api.text("p").await, "kept");
}

#[tokio::test]
async fn a_replica_without_postgres_serves_what_it_holds_marked_stale_and_starts_no_watch() {
    let postgres = Postgres::private().await;
    let database = postgres.database().await;
    let server = Server::builder().database(&database).start().await;
    let api = server.api();
    api.create("p", "held", &["production"]).await;
    assert!(!api.resolve("p").await.unwrap().stale);

    postgres.stop().await;
    eventually("reads are marked stale", async || api.resolve("p").await.unwrap().stale).await;
    assert_eq!(api.resolve("other").await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(api.try_create("p", "", &[]).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(
        api.with_key("a key that was never checked").resolve("p").await.unwrap_err().code(),
        Code::Unavailable
    );
    assert_eq!(api.try_watch(Default::default()).await.unwrap_err().code(), Code::Unavailable);

    postgres.start().await;
    eventually("reads are fresh again", async || !api.resolve("p").await.unwrap().stale).await;
    api.create("p", "new", &["production"]).await;
    assert_eq!(api.text("p").await, "new");
}

#[tokio::test]
async fn a_revision_too_large_for_one_message_says_that_more_follows() {
    let server = Server::start().await;
    let api = server.api();
    // Long names and authors make each event large, so that few are needed.
    let (long, child) = ("𝕏".repeat(250), "𝕐".repeat(255));
    api.create(&child, "one", &["production"]).await;
    api.create(&child, "two", &[]).await;
    for i in 0..350 {
        api.create(&format!("{long}{i}"), &include(&format!("{child}@production")), &[]).await;
    }
    let mut watcher = api.watch(None).await;
    api.ok("UpdateLabels", json!({"name": child, "version": 2, "add": ["production"], "on_behalf_of": long}))
        .await;

    let first =
        eventually("the move arrives", async || Some(watcher.next().await).filter(|m| !m.events.is_empty()))
            .await;
    let second = watcher.next().await;
    assert_eq!([(first.revision, first.more), (second.revision, second.more)], [(352, true), (353, false)]);
    assert_eq!(first.events.len() + second.events.len(), 352);
}

#[tokio::test]
async fn shutdown_ends_open_streams_and_exits_cleanly() {
    let mut server = Server::start().await;
    let mut watcher = server.api().watch(None).await;
    assert!(server.terminate().await.success());
    assert_eq!(reason(&watcher.end().await.unwrap()), "SHUTTING_DOWN");
    assert!(!server.logs().contains("did not finish in time"));
}

#[tokio::test]
async fn the_audit_trail_says_who_moved_which_label_when() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "", &["production"]).await;
    let second = api.ok("CreateVersion", json!({"name": "p", "text": ""})).await;
    api.create("q", "", &["production"]).await;
    let deployer = api.new_key("deployer", v1::Role::Writer).await;
    deployer
        .ok(
            "UpdateLabels",
            json!({"name": "p", "version": 2, "add": ["production"], "on_behalf_of": "release 7"}),
        )
        .await;

    let list = async |mut filter: Value| {
        filter["page_size"] = json!(1);
        api.all("ListChanges", filter, "events").await
    };
    let moves = list(json!({"name": "p", "label": "production", "oldest_first": true})).await;
    assert_eq!(pluck(&moves, "author"), json!(["bootstrap", "deployer", "deployer"]));
    assert_eq!(pluck(&moves, "on_behalf_of"), json!(["", "release 7", "release 7"]));
    assert_eq!(pluck(&moves, "labels_removed"), json!([[], [], ["production"]]));
    assert_eq!(pluck(&list(json!({})).await, "revision"), json!([4, 4, 3, 2, 2, 1]));
    let window = json!({"start_time": second["prompt"]["create_time"], "end_time": moves[1]["time"]});
    assert_eq!(pluck(&list(window).await, "revision"), json!([3, 2, 2]));
}
