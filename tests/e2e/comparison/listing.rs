//! ListCalls.

use super::*;

async fn ids(api: &Api, mut request: v1::ListCallsRequest) -> Vec<String> {
    let mut ids = Vec::new();
    loop {
        let page = client(api).list_calls(request.clone()).await.unwrap().into_inner();
        ids.extend(page.calls.into_iter().map(|recorded| recorded.call.unwrap().id));
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return ids;
        }
    }
}

#[tokio::test]
async fn pages_hold_each_call_once_newest_first_though_many_share_a_time() {
    let (_server, api) = with_versions(2).await;
    let times = [50, 20, 1].map(|hours| ago(TimeDelta::hours(hours)));
    let nth = |i: usize| v1::Call {
        time: times[i / 10],
        error: i.is_multiple_of(7),
        ..call(format!("{i:02}"), ["p@1", "p@2"][i % 2])
    };
    record(&api, (0..30).map(|i| nth(i * 7 % 30))).await;
    let expected =
        |keep: fn(&usize) -> bool| (0..30).rev().filter(keep).map(|i| format!("{i:02}")).collect::<Vec<_>>();
    let all = || v1::ListCallsRequest { name: "p".into(), page_size: 4, ..Default::default() };
    assert_eq!(ids(&api, all()).await, expected(|_| true));
    assert_eq!(ids(&api, v1::ListCallsRequest { version: Some(2), ..all() }).await, expected(|i| i % 2 == 1));
    assert_eq!(
        ids(&api, v1::ListCallsRequest { errors_only: true, ..all() }).await,
        expected(|i| i % 7 == 0)
    );
    let middle = v1::ListCallsRequest { start_time: times[1], end_time: times[2], ..all() };
    assert_eq!(ids(&api, middle).await, expected(|i| i / 10 == 1));
}

#[tokio::test]
async fn a_call_is_listed_as_it_was_recorded_with_its_scores() {
    let (_server, api) = with_versions(0).await;
    let version = api.create("p", "text", &[]).await.prompt.unwrap();
    let full = v1::Call {
        time: Some(Timestamp { seconds: Utc::now().timestamp(), nanos: 123_456_000 }),
        latency_ms: Some(0.0),
        error: true,
        status_code: 503,
        model: "模型".into(),
        provider: "cloud".into(),
        input_tokens: Some(10),
        output_tokens: Some(0),
        cached_input_tokens: Some(4),
        cost_usd: Some(0.25),
        trace_id: "t".into(),
        experiment_id: uuid::Uuid::new_v4().to_string(),
        subject: "a\t\\N\n'".into(),
        ..call("a", &version.id)
    };
    record(&api, [full.clone(), call("lost", "typo@7")]).await;
    record_scores(&api, [score("a", "good", 0.5)]).await;

    let list = async |request| client(&api).list_calls(request).await.unwrap().into_inner().calls;
    let expected =
        v1::RecordedCall { call: Some(full), version: Some(1), scores: vec![score("", "good", 0.5)] };
    assert_eq!(list(v1::ListCallsRequest { name: "p".into(), ..Default::default() }).await, [expected]);
    let unlinked = list(v1::ListCallsRequest { unlinked: true, ..Default::default() }).await.remove(0);
    assert_eq!((unlinked.version, unlinked.call.unwrap().prompt.as_str()), (None, "typo@7"));
}
