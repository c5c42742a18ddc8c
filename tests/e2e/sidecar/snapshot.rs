//! What the sidecar keeps on disk, and serves from it after a restart.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::{Duration, Instant};

use cuebook_proto::v1;
use cuebook_tests::{Proxy, Server, Sidecar, eventually, run};
use tonic::Code;

use crate::client::revoke;

fn on_disk(sidecar: &Sidecar, text: &str) -> bool {
    let files =
        fs::read_dir(sidecar.data_dir()).unwrap().filter_map(|file| fs::read(file.unwrap().path()).ok());
    files.into_iter().any(|bytes| String::from_utf8_lossy(&bytes).contains(text))
}

async fn until_saved(sidecar: &Sidecar, text: &str) {
    eventually(&format!("the snapshot has {text:?}"), async || {
        fs::read(sidecar.snapshot()).is_ok_and(|bytes| String::from_utf8_lossy(&bytes).contains(text))
    })
    .await;
}

#[tokio::test]
async fn restarted_in_an_outage_it_answers_every_preloaded_prompt_stale_and_then_catches_up() {
    let mut server = Server::start().await;
    let api = server.api();
    let names: Vec<String> = (0..105).map(|i| format!("p{i}")).collect();
    for name in &names {
        api.create(name, name, &["production"]).await;
    }
    api.create("p0", "draft", &["staging"]).await;
    let mut sidecar = Sidecar::start(&api).await;
    assert_eq!(fs::metadata(sidecar.snapshot()).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!on_disk(&sidecar, api.key()));
    sidecar.kill();
    api.create("p1", "missed", &["production"]).await;
    api.create("added", "added meanwhile", &["production"]).await;
    server.kill();

    sidecar.restart().await;
    let local = sidecar.api();
    assert!(sidecar.is_ready().await);
    for name in &names {
        assert!(local.resolve(name).await.unwrap().stale);
        assert_eq!(local.text(name).await, *name);
    }
    assert_eq!(local.text("p0@staging").await, "draft");
    assert_eq!(local.resolve("added").await.unwrap_err().code(), Code::Unavailable);

    server.restart().await;
    until_saved(&sidecar, "added meanwhile").await;
    eventually("it has caught up", async || !local.resolve("p1").await.unwrap().stale).await;
    assert_eq!(local.text("p1").await, "missed");
}

#[tokio::test]
async fn what_is_labelled_or_shared_after_the_start_is_preloaded_too_if_its_label_is_chosen() {
    let server = Server::start().await;
    let api = server.api();
    let sibling = api.new_project("sibling").await;
    sibling.create("shared", "shared text", &["production"]).await;
    let sidecar = Sidecar::builder(&api).env("CUEBOOK_PRELOAD_LABELS", "production,canary").start().await;
    api.create("p", "only a draft", &["staging"]).await;
    api.create("p", "promoted text", &[]).await;
    api.label("p", 2, "canary").await;
    let share = v1::SetScopeRequest {
        name: "shared".into(),
        scope: v1::Scope::Organization.into(),
        ..Default::default()
    };
    sibling.authoring().set_scope(share).await.unwrap();
    until_saved(&sidecar, "promoted text").await;
    until_saved(&sidecar, "shared text").await;
    assert!(!on_disk(&sidecar, "only a draft"));
}

#[tokio::test]
async fn purged_text_leaves_the_disk_also_where_it_was_included() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "pasted-secret", &["production"]).await;
    api.create("whole", "[@@@langfusePrompt:name=part|label=production@@@]", &["production"]).await;
    let sidecar = Sidecar::start(&api).await;
    sidecar.api().resolve("part@1").await.unwrap();
    assert!(on_disk(&sidecar, "[pasted-secret]"));
    api.create("part", "clean", &["production"]).await;
    let delete = v1::DeleteVersionRequest { name: "part".into(), version: 1, ..Default::default() };
    api.authoring().delete_version(delete).await.unwrap();
    let purge = v1::PurgeVersionRequest { name: "part".into(), version: 1, ..Default::default() };
    api.authoring().purge_version(purge).await.unwrap();
    eventually("the secret is gone", async || {
        !on_disk(&sidecar, "pasted-secret") && on_disk(&sidecar, "[clean]")
    })
    .await;
}

#[tokio::test]
async fn a_damaged_snapshot_is_reported_never_served_and_rebuilt() {
    let server = Server::start().await;
    server.api().create("p", "right text", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let mut sidecar = Sidecar::start(&server.api().at(&proxy.url())).await;
    sidecar.kill();
    let mut bytes = fs::read(sidecar.snapshot()).unwrap();
    let text = bytes.windows(5).position(|window| window == b"right").unwrap();
    bytes[text] = b'f';
    fs::write(sidecar.snapshot(), bytes).unwrap();

    proxy.refuse();
    sidecar.restart().await;
    eventually("it says so", async || sidecar.logs().contains("the snapshot is damaged")).await;
    assert_eq!(sidecar.metric("cuebook_sidecar_snapshot_failures_total").await, 1.0);
    assert_eq!(sidecar.api().resolve("p").await.unwrap_err().code(), Code::Unavailable);
    proxy.heal();
    until_saved(&sidecar, "right text").await;
}

#[tokio::test]
async fn a_snapshot_of_another_key_is_not_served_and_not_lost_in_an_outage() {
    let mut server = Server::start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let mut sidecar = Sidecar::start(&api).await;
    server.kill();
    sidecar.set_env("CUEBOOK_API_KEY", "another-key");
    sidecar.restart().await;
    assert_eq!(
        sidecar.api().with_key("another-key").resolve("p").await.unwrap_err().code(),
        Code::Unavailable
    );
    sidecar.terminate().await;
    sidecar.set_env("CUEBOOK_API_KEY", api.key());
    sidecar.restart().await;
    assert_eq!(sidecar.api().text("p").await, "text");
}

#[tokio::test]
async fn a_snapshot_from_before_a_restore_is_dropped_on_first_contact() {
    let mut server = Server::start().await;
    server.api().create("p", "backed up", &["production"]).await;
    let backup = server.database().dump().await;
    server.api().create("p", "lost text", &["production"]).await;
    let mut sidecar = Sidecar::start(&server.api()).await;
    sidecar.kill();
    server.kill();
    server.database().restore(&backup).await;
    server.restart().await;
    for _ in 0..3 {
        server.api().create("other", "x", &[]).await;
    }
    sidecar.restart().await;
    assert_eq!(sidecar.api().text("p").await, "backed up");
    assert!(!on_disk(&sidecar, "lost text"));
}

#[tokio::test]
async fn with_a_revoked_key_it_stops_serving_also_after_a_restart_in_an_outage() {
    let mut server = Server::start().await;
    let api = server.api();
    api.create("p", "private text", &["production"]).await;
    let reader = api.new_key("app", v1::Role::Reader).await;
    let mut sidecar = Sidecar::start(&reader).await;
    let mut watcher = sidecar.api().watch(None).await;
    revoke(&api, &reader).await;
    assert_eq!(watcher.end().await.unwrap().code(), Code::Unauthenticated);
    assert_eq!(sidecar.api().resolve("p").await.unwrap_err().code(), Code::Unauthenticated);
    eventually("the snapshot is emptied", async || {
        !on_disk(&sidecar, "private text") && sidecar.snapshot().exists()
    })
    .await;

    server.kill();
    sidecar.restart().await;
    assert_eq!(sidecar.api().resolve("p").await.unwrap_err().code(), Code::Unauthenticated);
    assert!(!sidecar.is_ready().await);
}

/// A sidecar behind a proxy, with one prompt for each way of being withdrawn, and one that stays.
async fn with_prompts_to_withdraw(server: &Server) -> (Proxy, Sidecar) {
    let api = server.api();
    for name in ["deleted", "unlabelled", "part", "kept"] {
        api.create(name, &format!("{name} text"), &["production"]).await;
    }
    api.create("whole", "[@@@langfusePrompt:name=part|label=production@@@]", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let sidecar = Sidecar::start(&api.at(&proxy.url())).await;
    (proxy, sidecar)
}

async fn restart_in_an_outage(proxy: &Proxy, sidecar: &mut Sidecar) {
    sidecar.kill();
    proxy.refuse();
    sidecar.restart().await;
}

#[tokio::test]
async fn killed_before_the_next_snapshot_it_brings_back_nothing_that_was_withdrawn() {
    let server = Server::start().await;
    let api = server.api();
    let (proxy, mut sidecar) = with_prompts_to_withdraw(&server).await;
    // Opening a pipe that nobody reads never returns, so no snapshot is written from here on.
    let draft = sidecar.data_dir().join("snapshot.new");
    run(Command::new("mkfifo").arg(draft)).await.success();

    api.create("kept", "moved on", &["production"]).await;
    api.create("part", "clean", &["production"]).await;
    api.cli().ok(&["delete", "part@1"]).await;
    api.cli().ok(&["label", "unlabelled@1", "--remove", "production"]).await;
    api.cli().ok(&["delete", "deleted@1", "--force"]).await;
    eventually("it says that the prompt is gone", async || {
        sidecar.api().resolve("deleted").await.is_err_and(|status| status.code() == Code::NotFound)
    })
    .await;

    restart_in_an_outage(&proxy, &mut sidecar).await;
    for gone in ["deleted", "deleted@latest", "unlabelled", "part", "whole"] {
        assert_eq!(sidecar.api().resolve(gone).await.unwrap_err().code(), Code::Unavailable, "{gone}");
    }
    assert_eq!(sidecar.api().text("kept").await, "kept text");
    assert_eq!(sidecar.api().text("unlabelled@latest").await, "unlabelled text");
    assert!(!on_disk(&sidecar, "deleted text") && !on_disk(&sidecar, "part text"));
    assert!(!sidecar.data_dir().join("snapshot.withdrawn").exists());
}

#[tokio::test]
async fn a_snapshot_that_cannot_be_replaced_is_reported_and_removed_once_it_holds_what_was_deleted() {
    let server = Server::start().await;
    let api = server.api();
    let (proxy, mut sidecar) = with_prompts_to_withdraw(&server).await;
    let draft = sidecar.data_dir().join("snapshot.new");
    fs::create_dir(&draft).unwrap();
    let failing = async |sidecar: &Sidecar| sidecar.metric("cuebook_sidecar_snapshot_failing").await == 1.0;

    api.create("kept", "moved on", &["production"]).await;
    eventually("the metric says so", async || failing(&sidecar).await).await;
    eventually("the log says so", async || sidecar.logs().contains("could not write the snapshot")).await;
    assert!(on_disk(&sidecar, "kept text"), "an old snapshot is better than none");
    api.cli().ok(&["delete", "deleted@1", "--force"]).await;
    eventually("the text is off the disk", async || !on_disk(&sidecar, "deleted text")).await;

    fs::remove_dir(&draft).unwrap();
    eventually("it has recovered", async || !failing(&sidecar).await).await;
    restart_in_an_outage(&proxy, &mut sidecar).await;
    assert_eq!(sidecar.api().text("kept").await, "moved on");
    assert_eq!(sidecar.api().resolve("deleted").await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn with_no_room_even_to_note_a_delete_the_snapshot_is_removed() {
    let server = Server::start().await;
    let (_proxy, sidecar) = with_prompts_to_withdraw(&server).await;
    run(Command::new("mkfifo").arg(sidecar.data_dir().join("snapshot.new"))).await.success();
    fs::create_dir(sidecar.data_dir().join("snapshot.withdrawn")).unwrap();
    server.api().cli().ok(&["delete", "deleted@1", "--force"]).await;
    eventually("the snapshot is gone", async || !sidecar.snapshot().exists()).await;
}

#[tokio::test]
async fn a_large_snapshot_is_not_rewritten_for_each_move_in_a_burst() {
    const SIZE: usize = 12 << 20;
    let server = Server::start().await;
    let api = server.api();
    for i in 0..12 {
        api.create(&format!("large{i}"), &"x".repeat(SIZE / 12), &[]).await;
    }
    let sidecar = Sidecar::start(&api).await;
    let written = async || sidecar.metric("cuebook_sidecar_snapshot_written_bytes_total").await;
    let started = Instant::now();
    let before = written().await;
    let mut moves = 0;
    eventually("two more snapshots are written", async || {
        moves += 1;
        api.create("p", &format!("move {moves}"), &["production"]).await;
        written().await - before >= 2.0 * SIZE as f64
    })
    .await;
    // At 4 MiB a second, three seconds lie between the two. A slow machine only adds to that.
    assert!(started.elapsed() >= Duration::from_secs(3));
    until_saved(&sidecar, &format!("move {moves}")).await;
}

#[tokio::test]
async fn it_exits_with_a_failure_if_its_last_snapshot_cannot_be_written() {
    let server = Server::start().await;
    let mut sidecar = Sidecar::start(&server.api()).await;
    fs::create_dir(sidecar.data_dir().join("snapshot.new")).unwrap();
    server.api().create("p", "text", &["production"]).await;
    eventually("it has the prompt", async || sidecar.api().resolve("p").await.is_ok()).await;
    assert_eq!(sidecar.terminate().await.code(), Some(1));
    assert!(sidecar.logs().contains("the last snapshot could not be written"));
}
