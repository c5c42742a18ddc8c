//! Recording calls and scores, and comparing versions on them. All traffic here is generated.

mod commands;
mod figures;
mod listing;
mod prices;
mod recording;
mod retention;
mod scores;

use chrono::{DateTime, TimeDelta, Utc};
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Api, Channel, Server};
use prost_types::Timestamp;

fn client(api: &Api) -> ComparisonServiceClient<Channel> {
    ComparisonServiceClient::new(api.channel())
}

/// A server with a prompt `p` of so many versions.
pub(crate) async fn with_versions(count: usize) -> (Server, Api) {
    let server = Server::start().await;
    let api = server.api();
    for number in 1..=count {
        api.create("p", &format!("text {number}"), &[]).await;
    }
    (server, api)
}

fn call(id: impl ToString, prompt: &str) -> v1::Call {
    v1::Call { id: id.to_string(), prompt: prompt.to_owned(), ..Default::default() }
}

fn score(call_id: impl ToString, name: &str, value: f64) -> v1::Score {
    v1::Score {
        call_id: call_id.to_string(),
        name: name.to_owned(),
        value: Some(value),
        ..Default::default()
    }
}

fn ago(time: TimeDelta) -> Option<Timestamp> {
    Some(timestamp(Utc::now() - time))
}

async fn record(api: &Api, calls: impl IntoIterator<Item = v1::Call>) -> v1::RecordCallsResponse {
    let request = v1::RecordCallsRequest { calls: calls.into_iter().collect() };
    client(api).record_calls(request).await.unwrap().into_inner()
}

async fn record_scores(api: &Api, scores: impl IntoIterator<Item = v1::Score>) -> v1::RecordScoresResponse {
    let request = v1::RecordScoresRequest { scores: scores.into_iter().collect() };
    client(api).record_scores(request).await.unwrap().into_inner()
}

fn query(name: &str) -> v1::CompareVersionsRequest {
    v1::CompareVersionsRequest { name: name.to_owned(), ..Default::default() }
}

fn between(start: DateTime<Utc>, end: DateTime<Utc>) -> v1::CompareVersionsRequest {
    v1::CompareVersionsRequest {
        start_time: Some(timestamp(start)),
        end_time: Some(timestamp(end)),
        ..query("p")
    }
}

async fn compare(api: &Api, request: v1::CompareVersionsRequest) -> v1::CompareVersionsResponse {
    client(api).compare_versions(request).await.unwrap().into_inner()
}

/// The figures of the highest version of `p` that has any.
pub(crate) async fn metrics(api: &Api) -> v1::VersionMetrics {
    compare(api, query("p")).await.versions.remove(0)
}

/// Each version's number and its count of calls.
async fn counts(api: &Api, name: &str) -> Vec<(i32, i64)> {
    compare(api, query(name)).await.versions.iter().map(|row| (row.version, row.sample_count)).collect()
}

/// The first page of the calls of `p`.
pub(crate) async fn listed(api: &Api) -> Vec<v1::Call> {
    let request = v1::ListCallsRequest { name: "p".into(), ..Default::default() };
    let page = client(api).list_calls(request).await.unwrap().into_inner();
    page.calls.into_iter().map(|recorded| recorded.call.unwrap()).collect()
}

#[track_caller]
fn assert_close(found: Option<f64>, expected: Option<f64>, tolerance: f64) {
    let close = match (found, expected) {
        (Some(found), Some(expected)) => (found - expected).abs() <= tolerance * expected.abs(),
        _ => found == expected,
    };
    assert!(close, "found {found:?}, expected {expected:?}");
}
