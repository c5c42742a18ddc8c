//! What waits for a database or a registry that hangs leaves cached reads alone, and soon fails at once.

use cuebook_tests::{Database, Proxy, Sidecar};

use super::*;

/// Only a refusal that did not wait for an answer says when to try again.
fn assert_failed_at_once(rpc: &str, status: &Status, why: &str) {
    assert_eq!((status.code(), reason(status).as_str()), (Code::Unavailable, why), "{rpc}: {status}");
    assert!(status.get_details_retry_info().is_some(), "{rpc} waited: {status}");
}

/// Reads `p` in every way until the answer is marked stale. No read may fail meanwhile.
async fn read_until_stale(api: &Api) {
    let http = plain_client().build().unwrap();
    eventually("answers are stale", async || {
        for path in ["v2/prompts/p", "prompts?name=p"] {
            let request = http.get(format!("{}/api/public/{path}", api.url())).bearer_auth(api.key());
            assert_eq!(request.send().await.unwrap().status(), 200);
        }
        api.ok("Compile", json!({"ref": {"name": "p"}})).await;
        api.resolve("p").await.unwrap().stale
    })
    .await;
}

#[tokio::test]
async fn while_postgres_hangs_under_traffic_cached_reads_are_served_and_the_rest_fails_at_once() {
    let database = Database::new().await;
    let link = Proxy::to(database.address()).await;
    let builder = Server::builder().database(&database).env("CUEBOOK_MAX_IN_FLIGHT", 16);
    let server = builder.env("CUEBOOK_DATABASE_URL", database.url_via(link.address())).start().await;
    let api = organization(&server, "a").await;

    link.silence();
    let calls = Flood::of(&api, 40, "RecordCalls", one_call);
    let misses = Flood::of(&api, 40, "Resolve", |i| json!({"ref": {"name": format!("uncached-{i}")}}));
    calls.until_refused("places for intake").await;
    misses.until_refused("places for reads").await;
    read_until_stale(&api).await;

    drop((calls, misses));
    for (rpc, request) in [
        ("ListPrompts", json!({})),
        ("Resolve", json!({"ref": {"name": "uncached"}})),
        ("GetPrompt", json!({"name": "p"})),
        ("CompareVersions", json!({"name": "p"})),
        ("UpdateLabels", json!({"name": "p", "version": 2, "add": ["production"]})),
        ("RecordCalls", one_call(99)),
        ("Export", json!({})),
    ] {
        assert_failed_at_once(rpc, &api.call(rpc, request).await.unwrap_err(), "DATABASE_UNAVAILABLE");
    }
    let unchecked = api.with_key("never seen").resolve("p").await.unwrap_err();
    assert_failed_at_once("a new key", &unchecked, "DATABASE_UNAVAILABLE");

    link.heal();
    eventually("calls are stored again", async || api.call("RecordCalls", one_call(99)).await.is_ok()).await;
}

#[tokio::test]
async fn while_the_registry_hangs_under_traffic_a_sidecar_serves_cached_reads_and_the_rest_fails_at_once() {
    let server = Server::start().await;
    let direct = organization(&server, "a").await;
    let link = Proxy::to(server.address()).await;
    let sidecar = Sidecar::builder(&direct.at(&link.url())).env("CUEBOOK_MAX_IN_FLIGHT", 16).start().await;
    let api = sidecar.api();
    assert_eq!(api.text("p").await, "one");

    link.silence();
    let calls = Flood::of(&api, 40, "RecordCalls", one_call);
    calls.until_refused("places for intake").await;
    read_until_stale(&api).await;

    drop(calls);
    for (rpc, request) in [("ListChanges", json!({})), ("RecordCalls", one_call(99))] {
        assert_failed_at_once(rpc, &api.call(rpc, request).await.unwrap_err(), "UNREACHABLE");
    }
    link.heal();
    eventually("calls are stored again", async || api.call("RecordCalls", one_call(99)).await.is_ok()).await;
}
