//! What a released command line writes through a released replica, before ours first sees the database.

use cuebook_proto::v1;
use cuebook_tests::Api;
use serde_json::{Value, json};

use super::Release;
use crate::client::revoke;
use crate::rpc::Rpc;

#[rustfmt::skip]
const COMMANDS: &[&[&str]] = &[
    &["create", "tone", "Be brief, {{名前}}.", "--label", "production", "--config", r#"{"z": 9007199254740993, "a": 1}"#],
    &["create", "tone", "Be warm.", "-m", "A second try", "--on-behalf-of", "the night shift"],
    &["share", "tone"],
    &["create", "greet", "<@@@langfusePrompt:name=tone|label=production@@@>", "--label", "production"],
    &["create", "triage", "--label", "production", "--turn", "user={{ticket}}", "--input", "ticket:str=none",
        "--output", "urgent:bool", "--model", "openai/gpt-4o-mini", "--temperature", "0"],
    &["create", "triage", "--from", "triage@1", "--temperature", "0.2"],
    &["tag", "triage", "support"],
    &["experiment", "start", "triage", "1=50", "2=50"],
    &["create", "trimmed", "deleted"],
    &["create", "trimmed", "kept", "--label", "production"],
    &["delete", "trimmed@1"],
    &["protect", "canary"],
    &["projects", "create", "second"],
];

/// The text of `greet`, with `tone` in it.
pub(super) const GREETING: &str = "<Be brief, {{名前}}.>";

pub(super) struct Seed {
    pub(super) writer_key: String,
    pub(super) revoked_key: String,
    /// What the released replica answered to these requests, before any migration of ours.
    pub(super) answers: Vec<(&'static str, Value, Value)>,
}

impl Seed {
    pub(super) async fn write(release: &Release, api: &Api) -> Self {
        for command in COMMANDS {
            release.cli(api).ok(command).await;
        }
        let calls = json!({"calls": [{"id": "first", "prompt": "triage@1", "latency_ms": 820}]});
        assert_eq!(api.ok("RecordCalls", calls).await["recorded_count"], 1);
        let writer = api.new_key("writer", v1::Role::Writer).await;
        let revoked = api.new_key("revoked", v1::Role::Reader).await;
        revoke(api, &revoked).await;

        let mut answers = Vec::new();
        for (rpc, request) in [
            ("Resolve", json!({"ref": {"name": "greet"}})),
            ("Resolve", json!({"ref": {"name": "triage"}, "subject": "ada"})),
            ("ListPrompts", json!({})),
            ("ListVersions", json!({"name": "trimmed", "show_deleted": true})),
            ("ListDependents", json!({"name": "tone"})),
            ("ListExperiments", json!({})),
            ("ListChanges", json!({})),
            ("ListCalls", json!({"name": "triage"})),
            ("ListKeys", json!({"show_revoked": true})),
            ("ListProjects", json!({})),
        ] {
            let answer = api.ok(rpc, request.clone()).await;
            answers.push((rpc, request, answer));
        }
        Self { writer_key: writer.key().to_owned(), revoked_key: revoked.key().to_owned(), answers }
    }
}
