//! Calls and scores, from the client to the registry, directly and through a sidecar.

use std::time::Duration;

use cuebook_client::{Call, Client, ErrorKind};
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Api, Proxy, Server, Sidecar, eventually};

use super::connect;

const LATENCY: Duration = Duration::from_millis(820);

async fn metrics(api: &Api) -> v1::VersionMetrics {
    let request = v1::CompareVersionsRequest { name: "p".into(), ..Default::default() };
    let reply = ComparisonServiceClient::new(api.channel()).compare_versions(request).await.unwrap();
    reply.into_inner().versions.pop().unwrap_or_default()
}

#[tokio::test]
async fn calls_and_scores_reach_the_registry_through_a_sidecar_without_a_flush() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let sidecar = Sidecar::start(&api).await;
    let client = connect(&sidecar.api()).await;
    let prompt = client.get("p").await.unwrap();
    let call = Call::new(&prompt, LATENCY).model("m").tokens(10, 20).cost_usd(0.5);
    client.score(call.id(), "helpful", 0.75);
    client.record(call);
    client.record(Call::new(&prompt, LATENCY).status_code(500));
    let seen = eventually("all is counted", async || {
        Some(metrics(&api).await).filter(|seen| seen.sample_count == 2 && seen.score_count == 1)
    })
    .await;
    assert_eq!((seen.error_count, seen.total_cost_usd, seen.avg_quality), (1, Some(0.5), Some(0.75)));
    assert_eq!((seen.avg_latency_ms, seen.total_output_tokens), (Some(820.0), Some(20)));

    let mut stranger = ComparisonServiceClient::new(sidecar.api().with_key("").channel());
    let refusal = stranger.record_calls(v1::RecordCallsRequest::default()).await.unwrap_err();
    assert_eq!(refusal.code(), tonic::Code::Unauthenticated);
}

#[tokio::test]
async fn a_batch_whose_reply_was_lost_is_sent_again_and_counts_once() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let client = connect(&api.at(&proxy.url())).await;
    let prompt = client.get("p").await.unwrap();
    proxy.silence_replies();
    (0..5).for_each(|_| client.record(Call::new(&prompt, LATENCY)));
    eventually("the registry has them", async || metrics(&api).await.sample_count == 5).await;
    assert_eq!(client.status().pending_records, 5);
    proxy.cut();
    proxy.heal();
    client.record(Call::new(&prompt, LATENCY));
    eventually("the flush works", async || client.flush().await.is_ok()).await;
    eventually("the last is counted", async || metrics(&api).await.sample_count >= 6).await;
    assert_eq!((metrics(&api).await.sample_count, client.status().dropped_records), (6, 0));
}

#[tokio::test]
async fn records_that_find_no_room_or_are_refused_are_counted_and_hold_up_no_others() {
    let server = Server::builder().env("CUEBOOK_MAX_BATCH_CALLS", 2).start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let client = Client::builder(proxy.url(), api.key()).record_capacity(4).connect().await.unwrap();
    let prompt = client.get("p").await.unwrap();
    let call = || Call::new(&prompt, LATENCY);
    proxy.refuse();
    for call in [call(), call().model("\0"), call().model("m".repeat(5 << 20)), call(), call(), call()] {
        client.record(call);
    }
    assert_eq!(client.flush().await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!((client.status().pending_records, client.status().dropped_records), (4, 2));
    proxy.heal();
    eventually("the flush works", async || client.flush().await.is_ok()).await;
    assert_eq!((client.status().pending_records, client.status().dropped_records), (0, 3));
    eventually("the good ones are counted", async || metrics(&api).await.sample_count == 3).await;
}

#[tokio::test]
async fn a_flush_fails_and_keeps_its_records_while_the_key_is_refused() {
    let server = Server::start().await;
    server.api().create("p", "text", &["production"]).await;
    let client = connect(&server.api().new_key("job", v1::Role::Reader).await).await;
    let prompt = client.get("p").await.unwrap();
    server.cli().ok(&["keys", "revoke", "job"]).await;
    client.record(Call::new(&prompt, LATENCY));
    assert_eq!(client.flush().await.unwrap_err().kind(), ErrorKind::Unauthenticated);
    assert_eq!((client.status().pending_records, client.status().dropped_records), (1, 0));
}
