//! What earlier releases stored must open whole. `make record-release` writes the files.

use std::path::PathBuf;

use cuebook_tests::{Database, Server, tools};
use serde_json::json;

use crate::rpc::{Rpc, pluck};

pub(crate) fn releases() -> Vec<PathBuf> {
    let folders = std::fs::read_dir(tools::repository().join("tests/released")).unwrap();
    let folders: Vec<_> = folders.map(|entry| entry.unwrap().path()).collect();
    assert!(!folders.is_empty());
    folders
}

/// The dump holds each migration's checksum, and a server refuses to start if its own differs.
#[tokio::test]
async fn a_released_database_opens_whole_and_none_of_its_migrations_has_changed() {
    for release in releases() {
        let read = |file| std::fs::read_to_string(release.join(file)).unwrap();
        let database = Database::new().await;
        database.restore(&read("database.sql")).await;
        let server = Server::builder().database(&database).start().await;
        let api = server.api();
        assert_eq!(server.cli().ok(&["export"]).await, read("export.jsonl"));

        let triage = api.ok("Resolve", json!({"ref": {"name": "triage"}})).await;
        assert_eq!(triage["prompt"]["chat"]["messages"][0]["content"], "Be brief, {{名前}}.");
        assert_eq!(pluck(triage["experiment"]["arms"].as_array().unwrap(), "version"), json!([1, 2]));
        assert_eq!(api.ok("GetCaller", json!({})).await["project"]["protected_labels"], json!(["canary"]));
        let events = api.all("ListChanges", json!({"oldest_first": true}), "events").await;
        let day = events[0]["time"].as_str().unwrap()[..10].parse::<chrono::NaiveDate>().unwrap();
        let window = json!({"name": "triage", "start_time": format!("{day}T00:00:00Z"), "end_time": format!("{}T00:00:00Z", day + chrono::Days::new(2))});
        let versions = api.ok("CompareVersions", window).await["versions"].take();
        assert!(
            versions.as_array().unwrap().iter().any(|version| version["avg_latency_ms"] == 820.0),
            "{versions}"
        );
        assert_eq!(api.create("shared/tone", "", &[]).await.prompt.unwrap().version, 4);
    }
}

#[tokio::test]
async fn a_released_export_imports_whole() {
    for release in releases() {
        let (server, export) = (Server::start().await, release.join("export.jsonl"));
        server.cli().ok(&["import", export.to_str().unwrap()]).await;
        assert_eq!(server.cli().ok(&["export"]).await, std::fs::read_to_string(export).unwrap());
    }
}
