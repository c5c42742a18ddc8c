//! Released sidecars and command lines against our replica, ours against theirs, and the files that they left.

use std::fs;

use cuebook_tests::{Proxy, Server, Sidecar, eventually, tools};

use super::seed::GREETING;
use super::{Pair, Release};

#[tokio::test]
async fn a_sidecar_follows_a_replica_of_the_other_release() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        for (binary, upstream) in
            [(&release.binary, pair.ours.api()), (&tools::binary(), pair.released.api())]
        {
            let sidecar = Sidecar::builder(&upstream).binary(binary).start().await;
            assert_eq!(sidecar.api().text("greet").await, GREETING);
            let mut watcher = sidecar.api().watch(None).await;
            for (version, text) in [(2, "<Be warm.>"), (1, GREETING)] {
                watcher.events_until(upstream.label("tone", version, "production").await.revision).await;
                assert_eq!(sidecar.api().text("greet").await, text);
            }
        }
    }
}

#[tokio::test]
async fn our_sidecar_serves_a_released_snapshot_in_an_outage_and_then_goes_on_from_it() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        let proxy = Proxy::to(pair.ours.address()).await;
        let mut sidecar =
            Sidecar::builder(&pair.ours.api().at(&proxy.url())).binary(&release.binary).start().await;
        let triage = sidecar.api().resolve("triage").await.unwrap();
        sidecar.terminate().await;
        proxy.refuse();
        pair.ours.api().label("tone", 2, "production").await;

        sidecar.set_binary(&tools::binary());
        sidecar.restart().await;
        let api = sidecar.api();
        assert_eq!(api.text("greet").await, GREETING);
        let restored = api.resolve("triage").await.unwrap();
        assert!(restored.stale);
        assert_eq!((restored.prompt, restored.experiment), (triage.prompt, triage.experiment));
        proxy.heal();
        eventually("it catches up", async || api.text("greet").await == "<Be warm.>").await;
    }
}

#[tokio::test]
async fn a_command_line_works_against_a_replica_of_the_other_release() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        for (name, cli) in [("by-released", release.cli(&pair.ours.api())), ("by-ours", pair.released.cli())]
        {
            assert!(cli.ok(&["get", "greet"]).await.contains(GREETING));
            cli.ok(&["create", name, "first", "--label", "production"]).await;
            cli.ok(&["create", name, "second", "--label", "production"]).await;
            cli.ok(&["rollback", &format!("{name}@1")]).await;
            assert!(cli.ok(&["get", &format!("{name}@3")]).await.contains("first"));
            assert!(cli.ok(&["diff", &format!("{name}@1"), &format!("{name}@2")]).await.contains("second"));
            for listing in [&["list"][..], &["changes", name], &["export"]] {
                assert!(cli.ok(listing).await.contains(name), "{name}: {listing:?}");
            }
        }
    }
}

#[tokio::test]
async fn what_the_release_exported_imports_whole_into_a_new_registry() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        let export = release.cli(&pair.released.api()).ok(&["export"]).await;
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &export).unwrap();
        let new = Server::start().await;
        new.cli().ok(&["import", file.path().to_str().unwrap()]).await;
        assert_eq!(new.api().text("greet").await, GREETING);
        assert_eq!(release.cli(&new.api()).ok(&["export"]).await, export);
    }
}

#[tokio::test]
async fn a_folder_that_the_release_pulled_has_nothing_to_push_and_its_lock_still_guards_edits() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        let dir = tempfile::tempdir().unwrap();
        let released = release.cli(&pair.released.api()).dir(&dir);
        let ours = pair.ours.cli().dir(&dir);
        released.ok(&["pull", "prompts"]).await;
        assert_eq!(ours.json(&["push", "prompts"]).await["changes"], serde_json::json!([]));

        let mut files = fs::read_dir(dir.path().join("prompts")).unwrap().map(|file| file.unwrap().path());
        let file =
            files.find(|file| file.file_name().unwrap().to_string_lossy().starts_with("trimmed.")).unwrap();
        let edit = |from, to| fs::write(&file, fs::read_to_string(&file).unwrap().replace(from, to)).unwrap();
        edit("kept", "edited");
        ours.ok(&["push", "prompts"]).await;
        assert_eq!(pair.ours.api().text("trimmed@latest").await, "edited");
        assert_eq!(released.json(&["push", "prompts"]).await["changes"], serde_json::json!([]));

        released.ok(&["pull", "prompts"]).await;
        pair.ours.api().create("trimmed", "by someone else", &[]).await;
        edit("edited", "edited again");
        assert_ne!(ours.run(&["push", "prompts"]).await.code, 0);
        assert_eq!(pair.ours.api().text("trimmed@latest").await, "by someone else");
    }
}
