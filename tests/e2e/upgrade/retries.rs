//! A `request_id` that is first used on one replica and retried on the other.
//!
//! The retry gets the first result only if both work out the same fingerprint, and read what the other remembered.

use std::collections::BTreeSet;

use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::v1::{self, apply_changes_request, import_versions_request};
use cuebook_tests::{Api, tools};
use prost_reflect::{DescriptorPool, MessageDescriptor};
use serde_json::{Value, json};

use super::{Pair, Release, assert_keeps};
use crate::rpc::{Rpc, include};

/// Sends writes to one replica, and each again to the other.
struct Retrier {
    direction: &'static str,
    first: Api,
    second: Api,
    count: usize,
    tried: BTreeSet<String>,
}

impl Retrier {
    fn next_id(&mut self, rpc: &str) -> String {
        self.tried.insert(rpc.to_owned());
        self.count += 1;
        format!("{}-{}", self.direction, self.count)
    }

    async fn write(&mut self, rpc: &str, mut request: Value) -> Value {
        request["request_id"] = self.next_id(rpc).into();
        let mut result = self.first.ok(rpc, request.clone()).await;
        // 0.1.0 has no warnings to give.
        result.as_object_mut().unwrap().remove("warnings");
        self.write_in_between().await;
        assert_keeps(&self.second.ok(rpc, request).await, &result, &format!("{}: {rpc}", self.direction));
        result
    }

    /// Moves the head. A retry that ran again and changed nothing would then give another revision.
    async fn write_in_between(&self) {
        self.first.create("in-between", "", &[]).await;
    }

    async fn apply_changes(&mut self, name: &str) {
        let change = v1::PromptChange {
            name: name.to_owned(),
            definition: Some(text("pushed")),
            labels: vec!["staging".into()],
            ..Default::default()
        };
        let commit =
            v1::ApplyChangesCommit { request_id: self.next_id("ApplyChanges"), ..Default::default() };
        let parts =
            [apply_changes_request::Kind::Change(change), apply_changes_request::Kind::Commit(commit)]
                .map(|kind| v1::ApplyChangesRequest { kind: Some(kind) });
        let send = async |api: &Api| {
            let mut client = TransferServiceClient::new(api.channel());
            client.apply_changes(tokio_stream::iter(parts.clone())).await.unwrap().into_inner()
        };
        let result = send(&self.first).await;
        self.write_in_between().await;
        assert_eq!(send(&self.second).await, result, "{}", self.direction);
    }

    async fn import_versions(&mut self, name: &str) {
        let time = Some(prost_types::Timestamp { seconds: 1_700_000_000, nanos: 0 });
        let version = v1::VersionRecord {
            version: 1,
            definition: Some(text("imported")),
            labels: vec!["latest".into()],
            author: "ada".into(),
            create_time: time,
            update_time: time,
            ..Default::default()
        };
        let prompt = v1::PromptHistory {
            name: name.to_owned(),
            r#type: v1::PromptType::Text.into(),
            versions: vec![version],
            create_time: time,
            update_time: time,
            ..Default::default()
        };
        let commit =
            v1::ImportVersionsCommit { request_id: self.next_id("ImportVersions"), ..Default::default() };
        let parts =
            [import_versions_request::Kind::Prompt(prompt), import_versions_request::Kind::Commit(commit)]
                .map(|kind| v1::ImportVersionsRequest { kind: Some(kind) });
        let send = async |api: &Api| {
            let mut client = TransferServiceClient::new(api.channel());
            let reply = client.import_versions(tokio_stream::iter(parts.clone())).await.unwrap().into_inner();
            // 0.1.0 reports no effects of an import.
            v1::ImportVersionsResponse { effects: None, ..reply }
        };
        let result = send(&self.first).await;
        assert_eq!(result.added_count, 1);
        assert_eq!(send(&self.second).await, result, "{}", self.direction);
    }
}

fn text(text: &str) -> v1::VersionDefinition {
    v1::VersionDefinition {
        content: Some(v1::version_definition::Content::Text(text.into())),
        ..Default::default()
    }
}

/// The RPCs that take a `request_id` in a release's API.
fn retryable_rpcs(release: &Release) -> BTreeSet<String> {
    let image = tools::repository().join("tests/released").join(&release.version).join("api.binpb");
    let api = DescriptorPool::decode(&*std::fs::read(image).unwrap()).unwrap();
    let has_id = |message: &MessageDescriptor| message.get_field_by_name("request_id").is_some();
    let takes_id = |request: MessageDescriptor| {
        has_id(&request) || request.fields().any(|field| field.kind().as_message().is_some_and(has_id))
    };
    let methods = api.services().flat_map(|service| service.methods().collect::<Vec<_>>());
    methods.filter(|method| takes_id(method.input())).map(|method| method.name().to_owned()).collect()
}

#[tokio::test]
async fn every_kind_of_write_retried_on_the_other_replica_gets_its_first_result() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        for (direction, first, second) in pair.directions() {
            let mut retrier = Retrier { direction, first, second, count: 0, tried: BTreeSet::new() };
            let name = direction;
            let with_a_contract = json!({
                "name": format!("{name}-chat"),
                "chat": {"messages": [{"role": "user", "content": "{{ticket}}"}]},
                "inputs": [{"name": "ticket", "type": "INPUT_TYPE_STR"}],
                "model_settings": {"model": "openai/gpt-4o-mini", "temperature": 0.2},
                "config_json": r#"{"z": 1, "a": 2}"#,
                "tags": {"values": ["support"]},
                "commit_message": "why",
                "on_behalf_of": "ada",
                "expected_version": 0,
            });
            for (rpc, request) in [
                ("CreateVersion", with_a_contract),
                ("CreateVersion", json!({"name": name, "text": "one", "labels": ["production"]})),
                ("CreateVersion", json!({"name": name, "text": include("tone@production")})),
                ("UpdateLabels", json!({"name": name, "version": 2, "add": ["staging"]})),
                ("UpdateTags", json!({"name": name, "tags": {"values": ["a"]}})),
                ("Rollback", json!({"name": name, "version": 1})),
                ("SetScope", json!({"name": name, "scope": "SCOPE_ORGANIZATION"})),
            ] {
                retrier.write(rpc, request).await;
            }
            let start = json!({
                "name": name,
                "label": "production",
                "arms": [{"version": 1, "weight": 1}, {"version": 2, "weight": 1}],
                "primary_metric": "EXPERIMENT_METRIC_LATENCY",
            });
            let id = retrier.write("StartExperiment", start).await["experiment"]["id"].take();
            for (rpc, request) in [
                ("StopExperiment", json!({"id": id, "promote_version": 2})),
                ("DeleteVersion", json!({"name": name, "version": 1, "force": true})),
                ("Undelete", json!({"name": name, "version": 1})),
                ("DeletePrompt", json!({"name": name, "force": true})),
                ("PurgeVersion", json!({"name": name, "version": 1})),
            ] {
                retrier.write(rpc, request).await;
            }
            retrier.apply_changes(&format!("{name}-pushed")).await;
            retrier.import_versions(&format!("{name}-imported")).await;
            assert_eq!(retrier.tried, retryable_rpcs(&release), "a kind of write has no case here");
        }
    }
}
