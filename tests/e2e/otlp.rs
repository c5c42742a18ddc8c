//! OTLP trace intake: spans that name a prompt become calls.

use std::io::Write;

use cuebook_tests::{Api, run, tools};
use flate2::Compression;
use flate2::write::GzEncoder;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::{Value, json};

use crate::comparison::{listed, metrics, with_versions};

/// Stands for message text in every span sent here.
const SECRET: &str = "confidential words";

fn post(api: &Api, content_type: &str) -> RequestBuilder {
    let client = Client::builder().no_proxy().build().unwrap();
    client
        .post(format!("{}/v1/traces", api.url()))
        .bearer_auth(api.key())
        .header("content-type", content_type)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A span of 820 ms that began a moment ago.
fn span(id: u64, attributes: Value) -> Value {
    let start = chrono::Utc::now().timestamp_nanos_opt().unwrap();
    let attributes =
        attributes.as_object().unwrap().iter().map(|(key, value)| json!({"key": key, "value": value}));
    json!({
        "traceId": "5B8EFFF798038103D269B633813FC60C", "spanId": format!("{id:016x}"), "kind": 3, "name": SECRET,
        "startTimeUnixNano": start.to_string(), "endTimeUnixNano": start + 820_000_000,
        "attributes": attributes.collect::<Vec<_>>(), "events": [{"name": SECRET}], "links": null,
    })
}

fn request(spans: &[Value]) -> String {
    json!({"resourceSpans": [{"resource": {}, "scopeSpans": [{"spans": spans}, {}]}]}).to_string()
}

async fn export(api: &Api, spans: &[Value]) -> Value {
    let post = post(api, "application/json; charset=utf-8").header("content-encoding", "gzip");
    let reply = post.body(gzip(request(spans).as_bytes())).send().await.unwrap();
    assert_eq!(reply.status(), StatusCode::OK);
    reply.json().await.unwrap()
}

async fn send_with_sdk(api: &Api, how: &str) {
    let script = tools::repository().join("tests/python/send_spans.py");
    run(tools::python().arg(script).args([how, api.url(), SECRET]).env("CUEBOOK_API_KEY", api.key()))
        .await
        .success();
}

#[tokio::test]
async fn spans_from_the_python_sdks_show_up_in_a_comparison_without_their_text() {
    let (server, api) = with_versions(1).await;
    api.cli().ok(&["prices", "set", "small", "--input", "2", "--output", "10"]).await;
    for (sent, how) in (1..).zip(["grpc", "http", "langfuse"]) {
        send_with_sdk(&api, how).await;
        let row = metrics(&api).await;
        assert_eq!(
            (row.sample_count, row.error_count, row.cost_sample_count),
            (2 * sent, sent, sent),
            "{how}"
        );
        assert_eq!((row.avg_input_tokens, row.avg_output_tokens), (Some(1000.0), Some(100.0)), "{how}");
        assert_eq!(row.avg_cost_usd, Some(0.003), "{how}");
    }
    let stored = server.database().dump().await;
    assert!(stored.contains("small-2027") && !stored.contains(SECRET) && !server.logs().contains(SECRET));
}

#[tokio::test]
async fn json_is_read_as_exporters_write_it_and_a_resent_span_counts_once() {
    let (_server, api) = with_versions(1).await;
    let mut failed = span(
        1,
        json!({
            "cuebook.prompt": {"stringValue": "p@1"},
            "cuebook.subject": {"intValue": 42},
            "cuebook.cost_usd": {"doubleValue": 0.5},
            "gen_ai.usage.input_tokens": {"intValue": "12"},
            "gen_ai.usage.output_tokens": {"intValue": 3},
            "gen_ai.request.temperature": {"doubleValue": "NaN"},
            "gen_ai.input.messages": {"arrayValue": {"values": [{"stringValue": SECRET}]}},
            "from.the.future": {"newKindOfValue": {"a": 1}},
        }),
    );
    failed["status"] = json!({"code": 2, "message": SECRET});
    let spans = [failed, span(2, json!({"http.route": {"stringValue": "/"}}))];
    assert_eq!([export(&api, &spans).await, export(&api, &spans).await], [json!({}), json!({})]);

    let [call] = &listed(&api).await[..] else { panic!("one call is expected") };
    assert_eq!(call.id, "5b8efff798038103d269b633813fc60c-0000000000000001");
    assert_eq!((call.latency_ms, call.error, call.cost_usd), (Some(820.0), true, Some(0.5)));
    assert_eq!((call.input_tokens, call.output_tokens, call.subject.as_str()), (Some(12), Some(3), "42"));
}

#[tokio::test]
async fn wrong_spans_are_a_partial_success_and_unknown_prompts_a_warning() {
    let (_server, api) = with_versions(1).await;
    let named = |id, prompt: &str| span(id, json!({"cuebook.prompt": {"stringValue": prompt}}));
    let mut backwards = named(3, "p@1");
    backwards["endTimeUnixNano"] = json!("1");
    let reply = export(&api, &[named(1, "p@1"), named(2, "p\0"), backwards, named(0, "p@1")]).await;
    assert_eq!(reply["partialSuccess"]["rejectedSpans"], "3");
    let message = reply["partialSuccess"]["errorMessage"].as_str().unwrap();
    assert!(message.contains("0000000000000002") && message.contains("cuebook.prompt"), "{message}");
    assert_eq!(metrics(&api).await.sample_count, 1);

    let reply = export(&api, &[named(4, "typo@1")]).await;
    assert_eq!(reply["partialSuccess"]["rejectedSpans"], "0");
    assert!(reply["partialSuccess"]["errorMessage"].as_str().unwrap().contains("--unlinked"));
}

#[tokio::test]
async fn an_export_may_hold_more_calls_than_a_batch() {
    let server = cuebook_tests::Server::builder().env("CUEBOOK_MAX_BATCH_CALLS", 2).start().await;
    let api = server.api();
    api.create("p", "text", &[]).await;
    let spans: Vec<_> =
        (1..=5).map(|id| span(id, json!({"cuebook.prompt": {"stringValue": "p@1"}}))).collect();
    assert_eq!(export(&api, &spans).await, json!({}));
    assert_eq!(metrics(&api).await.sample_count, 5);
}

#[tokio::test]
async fn a_request_that_cannot_be_read_gets_the_status_that_says_why() {
    let (_server, api) = with_versions(0).await;
    let (json, protobuf) = (|| post(&api, "application/json"), || post(&api, "application/x-protobuf"));
    let bomb = gzip(&vec![b' '; 1 << 20]).repeat(200);
    for (request, status) in [
        (protobuf(), StatusCode::OK),
        (post(&api.with_key("wrong"), "application/json").body("{}"), StatusCode::UNAUTHORIZED),
        (post(&api, "text/plain").body("{}"), StatusCode::UNSUPPORTED_MEDIA_TYPE),
        (json().header("content-encoding", "br").body("{}"), StatusCode::UNSUPPORTED_MEDIA_TYPE),
        (json().body("{\"resourceSpans\": 1}"), StatusCode::BAD_REQUEST),
        (protobuf().body("\n\x7f"), StatusCode::BAD_REQUEST),
        (json().header("content-encoding", "gzip").body("{}"), StatusCode::BAD_REQUEST),
        (json().header("content-encoding", "gzip").body(bomb), StatusCode::PAYLOAD_TOO_LARGE),
    ] {
        assert_eq!(request.send().await.unwrap().status(), status);
    }
    let keyless = TraceServiceClient::new(api.with_key("").channel())
        .export(ExportTraceServiceRequest::default())
        .await;
    assert_eq!(keyless.unwrap_err().code(), tonic::Code::Unauthenticated);
}
