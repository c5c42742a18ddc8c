//! What an experiment makes of generated calls, and `cuebook experiment`.

use cuebook_core::stats::{Moments, welch};
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;

use super::*;

fn call(experiment: &str, version: i32, subject: &str, latency_ms: f64) -> v1::Call {
    v1::Call {
        id: uuid::Uuid::now_v7().to_string(),
        prompt: format!("greet@{version}"),
        latency_ms: Some(latency_ms),
        experiment_id: experiment.into(),
        subject: subject.into(),
        ..Default::default()
    }
}

/// One call for each of a number of subjects, with latencies spread evenly round a mean.
fn traffic(experiment: &str, version: i32, subjects: u32, mean: f64) -> impl Iterator<Item = v1::Call> {
    (0..subjects).map(move |n| {
        call(experiment, version, &format!("{version}-{n}"), mean + f64::from(n % 5) * 50.0 - 100.0)
    })
}

async fn record(api: &Api, calls: impl IntoIterator<Item = v1::Call>) {
    let request = v1::RecordCallsRequest { calls: calls.into_iter().collect() };
    let reply = ComparisonServiceClient::new(api.channel()).record_calls(request).await.unwrap();
    assert_eq!(reply.into_inner().refusals, []);
}

async fn results(api: &Api, id: &str) -> v1::ExperimentResults {
    get(api, id).await.unwrap().results.unwrap()
}

fn measured(arm: &v1::ArmResult, metric: v1::ExperimentMetric) -> Option<v1::ArmMetric> {
    arm.metrics.iter().find(|measured| measured.metric() == metric).copied()
}

fn warnings(results: &v1::ExperimentResults) -> Vec<v1::ExperimentWarningType> {
    results.warnings.iter().map(v1::ExperimentWarning::r#type).collect()
}

#[tokio::test]
async fn results_count_only_the_experiments_calls_and_weigh_every_subject_alike() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let id = &start(&api, plan()).await.unwrap().id;
    let busy = (0..10).map(|n| v1::Call { error: n == 0, ..call(id, 1, "busy", 95.5 + f64::from(n)) });
    let counted =
        [call(id, 1, "a", 300.0), call(id, 2, "b", 10.0), call(id, 2, "c", 20.0), call(id, 2, "a", 60.0)];
    let ignored = [call(id, 1, "", 9e3), call(id, 3, "d", 9e3)];
    let unrelated = [call("", 1, "e", 9e3), call(&uuid::Uuid::new_v4().to_string(), 1, "f", 9e3)];
    record(&api, busy.chain(counted).chain(ignored).chain(unrelated)).await;
    record(&api.new_project("other").await, [call(id, 1, "g", 9e3)]).await;

    let found = results(&api, id).await;
    let counts: Vec<_> =
        found.arms.iter().map(|arm| (arm.version, arm.subject_count, arm.call_count)).collect();
    assert_eq!((counts, found.ignored_call_count), (vec![(1, 2, 11), (2, 3, 3)], 2));
    let [control, candidate] =
        [0, 1].map(|arm| measured(&found.arms[arm], v1::ExperimentMetric::Latency).unwrap());
    assert_eq!((control.mean, control.welch, candidate.mean), (200.0, None, 30.0));
    let expected = welch(&Moments::from_iter([100.0, 300.0]), &Moments::from_iter([10.0, 20.0, 60.0]));
    assert!((candidate.welch.unwrap().p_value() - expected.difference().unwrap().p_value).abs() < 1e-12);
    assert_eq!(measured(&found.arms[0], v1::ExperimentMetric::ErrorRate).unwrap().mean, 0.05);
    assert_eq!(measured(&found.arms[0], v1::ExperimentMetric::Cost), None);
    assert_eq!(found.verdict.as_ref().unwrap().outcome(), v1::VerdictOutcome::TooFewSubjects);
    let expected = [v1::ExperimentWarningType::CallsIgnored, v1::ExperimentWarningType::SubjectsCrossed];
    assert_eq!(warnings(&found), expected);

    stop(&api, stopping(id, None)).await.unwrap();
    record(&api, [call(id, 1, "after the stop", 9e3)]).await;
    assert_eq!(results(&api, id).await.arms[0].subject_count, 2);
}

#[tokio::test]
async fn the_named_score_decides_a_quality_experiment_and_only_a_winner_is_promoted_as_one() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let primary_metric = v1::ExperimentMetric::Quality.into();
    let request = v1::StartExperimentRequest { primary_metric, score_name: "helpful".into(), ..plan() };
    let id = &start(&api, request).await.unwrap().id;
    let calls: Vec<_> = traffic(id, 1, 200, 800.0).chain(traffic(id, 2, 200, 1000.0)).collect();
    record(&api, calls.clone()).await;
    let promote = v1::StopExperimentRequest {
        request_id: "r".into(),
        ..stopping(id, Some(Promotion::PromoteWinner(true)))
    };
    assert_eq!(reason(&stop(&api, promote.clone()).await.unwrap_err()), "NO_WINNER");

    let scores = calls.iter().flat_map(|call| {
        let helpful = if call.prompt == "greet@2" { 0.875 } else { 0.5 };
        [("helpful", helpful), ("brief", 1.0 - helpful)].map(|(name, value)| v1::Score {
            name: name.into(),
            value: Some(value),
            call_id: call.id.clone(),
            ..Default::default()
        })
    });
    let scores = v1::RecordScoresRequest { scores: scores.collect() };
    ComparisonServiceClient::new(api.channel()).record_scores(scores).await.unwrap();
    let found = results(&api, id).await;
    assert_eq!(warnings(&found), [v1::ExperimentWarningType::WinnerWorseElsewhere]);
    assert_eq!(
        found.verdict.unwrap().summary,
        "Version 2 wins: its quality is 75.0% higher than version 1's."
    );

    let stopped = stop(&api, promote.clone()).await.unwrap();
    assert_eq!((stop(&api, promote).await.unwrap(), api.text("greet").await), (stopped, "two".into()));
}

#[tokio::test]
async fn an_arm_that_is_fastest_because_it_fails_is_not_promoted_as_the_winner() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let id = &start(&api, plan()).await.unwrap().id;
    let failing = traffic(id, 2, 200, 140.0).map(|call| v1::Call { status_code: 400, ..call });
    record(&api, traffic(id, 1, 200, 800.0).chain(failing)).await;
    let status = stop(&api, stopping(id, Some(Promotion::PromoteWinner(true)))).await.unwrap_err();
    assert!(reason(&status) == "WINNER_IN_DOUBT" && status.message().contains("fails more"), "{status}");
    assert_eq!(
        (state(&api, id).await, api.text("greet").await),
        (v1::ExperimentState::Running, "one".into())
    );
}

#[tokio::test]
async fn calls_from_before_the_start_are_left_out_and_expired_ones_are_warned_of() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let id = &start(&api, plan()).await.unwrap().id;
    let ago = |minutes: u64| Some((SystemTime::now() - Duration::from_secs(60 * minutes)).into());
    record(&api, [5, 20 * 24 * 60].map(|minutes| v1::Call { time: ago(minutes), ..call(id, 1, "a", 1.0) }))
        .await;
    let found = results(&api, id).await;
    assert_eq!((found.arms[0].call_count, found.ignored_call_count), (1, 1));
    assert_eq!(warnings(&found), [v1::ExperimentWarningType::CallsIgnored]);

    let expire = "UPDATE call_horizon SET kept_from = now() + interval '1 day'";
    server.database().connect().await.execute(expire, &[]).await.unwrap();
    assert!(warnings(&results(&api, id).await).contains(&v1::ExperimentWarningType::CallsExpired));
}

#[tokio::test]
async fn the_commands_start_an_experiment_show_its_verdict_and_promote_a_doubtful_winner_only_by_number() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    seed(&api).await;
    cli.run(&["experiment", "show", "greet"]).await.failure(3, "no experiment");
    cli.run(&["experiment", "start", "greet", "1=90", "2"]).await.failure(2, "weight");
    let started = cli
        .json(&["experiment", "start", "greet", "1=90", "2=10", "--for", "14d", "--title", "Shorter"])
        .await;
    let id = started["experiment"]["id"].as_str().unwrap();
    assert!(cli.ok(&["experiment", "show", id]).await.contains("Too few subjects"));

    record(&api, traffic(id, 1, 200, 1000.0).chain(traffic(id, 2, 200, 800.0))).await;
    let shown = cli.ok(&["experiment", "show", "greet"]).await;
    let shown = shown.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "greet@production running Shorter",
        "Version 2 wins: its latency is 20.0% lower than version 1's.",
        "Warning: The subjects split 200:200, which does not match the weights 90:10.",
        "latency v1 200 1000 ms control",
        "latency v2 200 800 ms -20.0%",
    ] {
        assert!(shown.contains(part), "{part}: {shown}");
    }
    assert!(cli.ok(&["experiment", "list"]).await.contains("v1 90%, v2 10%"));

    cli.run(&["experiment", "stop", "greet", "--promote", "winner"])
        .await
        .failure(5, "not split as the weights");
    cli.ok(&["experiment", "stop", "greet", "--promote", "2"]).await;
    assert_eq!(api.text("greet").await, "two");
    assert_eq!(
        cli.json(&["experiment", "list", "--state", "running"]).await["experiments"],
        serde_json::json!([])
    );
}
