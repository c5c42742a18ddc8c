//! What RecordCalls keeps, links, refuses and counts once.

use cuebook_tests::{eventually, reason, short};
use futures_util::future::join_all;
use tonic::Code;

use super::*;

#[tokio::test]
async fn an_id_counts_once_whatever_time_its_retry_gives() {
    let (server, api) = with_versions(1).await;
    let first = record(&api, [call("a", "p@1"), call("b", "p@1"), call("a", "p@1")]).await;
    assert_eq!((first.recorded_count, first.duplicate_count), (2, 1));

    let redated = v1::Call { time: ago(TimeDelta::days(3)), ..call("b", "p@1") };
    let retry = record(&api, [call("a", "p@1"), redated]).await;
    assert_eq!((retry.recorded_count, retry.duplicate_count), (0, 2));

    // As if midnight had passed since they arrived.
    let yesterday = "
        CREATE TABLE calls_of_yesterday PARTITION OF calls FOR VALUES FROM (MINVALUE) TO ((now() AT TIME ZONE 'UTC')::date);
        UPDATE calls SET arrived_on = arrived_on - 1";
    server.database().connect().await.batch_execute(yesterday).await.unwrap();
    assert_eq!(record(&api, [call("a", "p@1")]).await.duplicate_count, 1);
    assert_eq!(counts(&api, "p").await, [(1, 2)]);
}

#[tokio::test]
async fn overlapping_batches_on_two_replicas_count_each_id_once() {
    let (server, api) = with_versions(2).await;
    let replica = server.replica().await;
    let apis = [api.clone(), replica.api()];
    let batch = |n: usize| {
        let mut ids: Vec<usize> = (n * 20..n * 20 + 200).collect();
        if n.is_multiple_of(3) {
            ids.reverse();
        }
        let dated = |id: usize| v1::Call {
            time: ago(TimeDelta::hours(id as i64 % 5)),
            latency_ms: Some(id as f64),
            ..call(id, ["p@1", "p@2"][id % 2])
        };
        record(&apis[n % 2], ids.into_iter().map(dated))
    };
    let receipts = join_all((0..41).map(batch)).await;
    assert_eq!(receipts.iter().map(|receipt| receipt.recorded_count).sum::<i32>(), 1000);
    assert!(receipts.iter().all(|receipt| receipt.recorded_count + receipt.duplicate_count == 200));
    assert_eq!(counts(&api, "p").await, [(2, 500), (1, 500)]);
    assert_eq!(metrics(&api).await.avg_latency_ms, Some(500.0));
}

#[tokio::test]
async fn an_acknowledged_call_outlives_a_killed_server() {
    let (mut server, api) = with_versions(1).await;
    record(&api, [call("a", "p@1")]).await;
    server.kill();
    server.restart().await;
    assert_eq!(record(&server.api(), [call("a", "p@1")]).await.duplicate_count, 1);
    assert_eq!(counts(&server.api(), "p").await, [(1, 1)]);
}

#[tokio::test]
async fn a_wrong_call_is_refused_by_position_and_the_rest_are_kept() {
    let (_server, api) = with_versions(1).await;
    let good = || call("x", "p@1");
    let wrong = [
        ("id", call("", "p@1")),
        ("id", call("a\0", "p@1")),
        ("id", call("a".repeat(129), "p@1")),
        ("prompt", call("x", "")),
        ("prompt", call("x", "p\0@1")),
        ("ref", v1::Call { r#ref: short("p@1"), ..good() }),
        ("latency_ms", v1::Call { latency_ms: Some(f64::NAN), ..good() }),
        ("cost_usd", v1::Call { cost_usd: Some(f64::INFINITY), ..good() }),
        ("input_tokens", v1::Call { input_tokens: Some(-1), ..good() }),
        ("model", v1::Call { model: "m\0".into(), ..good() }),
        ("provider", v1::Call { provider: "\0".into(), ..good() }),
        ("trace_id", v1::Call { trace_id: "\0".into(), ..good() }),
        ("subject", v1::Call { subject: "\0".into(), ..good() }),
        ("experiment_id", v1::Call { experiment_id: "mine".into(), ..good() }),
        ("time", v1::Call { time: Some(Timestamp::default()), ..good() }),
        ("time", v1::Call { time: ago(TimeDelta::days(-1)), ..good() }),
        ("time", v1::Call { time: Some(Timestamp { seconds: i64::MAX, nanos: 0 }), ..good() }),
    ];
    let batch = wrong.iter().enumerate().flat_map(|(i, (_, wrong))| [call(i, "p@1"), wrong.clone()]);
    let receipt = record(&api, batch).await;
    let refused = receipt.refusals.iter().map(|r| (r.index as usize, r.message.split(':').next().unwrap()));
    let expected = wrong.iter().enumerate().map(|(i, (field, _))| (2 * i + 1, *field));
    assert_eq!(refused.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
    assert_eq!((receipt.recorded_count, receipt.refused_count), (17, 17));
    assert_eq!(counts(&api, "p").await, [(1, 17)]);

    let request = v1::RecordCallsRequest { calls: vec![good(); 5001] };
    let status = client(&api).record_calls(request).await.unwrap_err();
    assert_eq!((status.code(), reason(&status).as_str()), (Code::InvalidArgument, "LIMIT_EXCEEDED"));
}

#[tokio::test]
async fn an_environment_means_the_version_that_a_read_there_gave() {
    let (_server, api) = with_versions(0).await;
    let environment = serde_json::json!({"label": "staging", "over": "production"});
    crate::rpc::Rpc::ok(&api, "SetEnvironment", environment).await;
    api.create("p", "one", &["production"]).await;
    let fell_back = v1::Call { time: ago(TimeDelta::zero()), ..call("a", "p@staging") };
    api.create("p", "two", &["staging"]).await;
    assert_eq!(record(&api, [fell_back, call("b", "p@staging")]).await.unlinked_count, 0);
    assert_eq!(counts(&api, "p").await, [(2, 1), (1, 1)]);
}

#[tokio::test]
async fn a_label_means_the_version_that_had_it_at_the_calls_time() {
    let (_server, api) = with_versions(0).await;
    let before_any = ago(TimeDelta::minutes(1));
    let first = api.create("p", "one", &["production"]).await.prompt.unwrap();
    let while_first = ago(TimeDelta::zero());
    api.create("p", "two", &["production"]).await;
    api.label("p", 1, "2").await;

    let at = |time, id, prompt| v1::Call { time, ..call(id, prompt) };
    let numeric_label =
        v1::PromptRef { name: "p".into(), selector: Some(v1::prompt_ref::Selector::Label("2".into())) };
    let of_first = [
        at(while_first, "a", "p@production"),
        at(while_first, "b", "p@latest"),
        at(before_any, "c", "p@1"),
        call("d", &first.id),
        v1::Call { r#ref: Some(numeric_label), ..call("e", "") },
    ];
    let of_second = [call("f", "p"), call("g", "p@latest"), call("h", "p@2")];
    let unknown = [
        at(before_any, "i", "p@production"),
        call("j", "p@3"),
        call("k", "other@1"),
        call("l", &uuid::Uuid::new_v4().to_string()),
    ];
    let receipt = record(&api, of_first.into_iter().chain(of_second).chain(unknown)).await;
    assert_eq!((receipt.recorded_count, receipt.unlinked_count, receipt.refused_count), (12, 4, 0));
    assert_eq!(counts(&api, "p").await, [(2, 3), (1, 5)]);
}

#[tokio::test]
async fn names_that_look_alike_have_their_own_counts() {
    let (_server, api) = with_versions(0).await;
    let names = ["a/b", "a%2Fb", "a b", "a+b"];
    for (count, name) in (1..).zip(names) {
        api.create(name, "text", &[]).await;
        record(&api, (0..count).map(|i| call(format!("{name}{i}"), &format!("{name}@1")))).await;
    }
    for (count, name) in (1..).zip(names) {
        assert_eq!(counts(&api, name).await, [(1, count)]);
    }
}

#[tokio::test]
async fn calls_and_scores_stay_with_the_project_that_recorded_them() {
    let (_server, owner) = with_versions(1).await;
    let private = owner.create("private", "text", &[]).await.prompt.unwrap();
    let share =
        v1::SetScopeRequest { name: "p".into(), scope: v1::Scope::Organization.into(), ..Default::default() };
    owner.authoring().set_scope(share).await.unwrap();
    let sibling = owner.new_project("b").await.new_key("app", v1::Role::Reader).await;

    record(&owner, [call("a", "p@1")]).await;
    let calls = [call("a", "p@1"), call("b", "p@latest"), call("c", &private.id), call("d", "private@1")];
    let receipt = record(&sibling, calls).await;
    assert_eq!((receipt.recorded_count, receipt.unlinked_count), (4, 2));
    record_scores(&sibling, [score("a", "good", 1.0)]).await;

    let (ours, theirs) = (metrics(&owner).await, metrics(&sibling).await);
    assert_eq!(
        [(ours.sample_count, ours.score_count), (theirs.sample_count, theirs.score_count)],
        [(1, 0), (2, 1)]
    );
    assert_eq!((listed(&owner).await.len(), counts(&owner, "private").await), (1, vec![]));
    assert_eq!(client(&sibling).compare_versions(query("private")).await.unwrap_err().code(), Code::NotFound);
    let keyless = client(&owner.with_key("")).record_calls(v1::RecordCallsRequest::default()).await;
    assert_eq!(keyless.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test]
async fn recording_that_is_held_up_delays_neither_authoring_nor_resolving() {
    let (server, api) = with_versions(1).await;
    record(&api, [call("first", "p@1")]).await;
    let database = server.database().connect().await;
    database.batch_execute("BEGIN; LOCK calls IN SHARE MODE").await.unwrap();
    let send = |i| {
        let api = api.clone();
        tokio::spawn(async move { record(&api, [call(i, "p@1")]).await })
    };
    let held: Vec<_> = (0..50).map(send).collect();
    let waiting = "SELECT FROM pg_locks WHERE relation = 'calls'::regclass AND NOT granted";
    eventually("recording waits", async || !database.query(waiting, &[]).await.unwrap().is_empty()).await;

    api.create("p", "newer", &["production"]).await;
    assert_eq!(api.text("p").await, "newer");
    assert_eq!(counts(&api, "p").await, [(1, 1)]);
    database.batch_execute("COMMIT").await.unwrap();
    assert!(join_all(held).await.into_iter().all(|receipt| receipt.unwrap().recorded_count == 1));
}
