//! What CompareVersions reports.

use chrono::DurationRound;
use cuebook_core::stats::{Moments, welch};
use cuebook_proto::v1::compare_versions_request::Baseline;
use cuebook_tests::reason;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tonic::Code;

use super::*;

fn timed(version: i32, latencies: &[f64]) -> Vec<v1::Call> {
    let timed = |(i, latency): (usize, &f64)| v1::Call {
        latency_ms: Some(*latency),
        ..call(format!("{version}-{i}"), &format!("p@{version}"))
    };
    latencies.iter().enumerate().map(timed).collect()
}

#[tokio::test]
async fn means_skip_missing_values_and_no_data_is_absent() {
    let (_server, api) = with_versions(2).await;
    let empty = compare(&api, query("p")).await;
    assert_eq!((empty.versions.len(), empty.baseline_version), (0, None));

    record(&api, timed(1, &[1.0, 2.0, 9.0])).await;
    // From a clock that runs ahead.
    record(&api, [v1::Call { status_code: 429, time: ago(TimeDelta::minutes(-5)), ..call("x", "p@1") }])
        .await;
    let row = metrics(&api).await;
    assert_eq!((row.sample_count, row.p50_latency_ms, row.avg_latency_ms), (4, Some(2.0), Some(4.0)));
    assert_eq!((row.error_rate, row.traffic_share), (Some(0.25), Some(1.0)));
    assert_eq!([row.avg_cost_usd, row.total_cost_usd, row.avg_input_tokens, row.avg_quality], [None; 4]);
    assert_eq!(
        (row.quality_band(), row.quality_source()),
        (v1::QualityBand::Medium, v1::QualitySource::SuccessRate)
    );
}

#[tokio::test]
async fn versions_are_tested_against_the_busiest_or_the_chosen_baseline() {
    let (_server, api) = with_versions(4).await;
    let (slow, fast) = ([100.0, 120.0, 110.0, 130.0], [50.0, 70.0, 57.0]);
    record(&api, [timed(1, &slow), timed(2, &fast), timed(3, &[90.0])].concat()).await;
    let reply = compare(&api, query("p")).await;
    let versus: Vec<_> = reply.versions.iter().map(|row| row.versus_baseline).collect();
    assert_eq!((reply.baseline_version, versus[2]), (Some(1), None));

    let faster = versus[1].unwrap().latency_ms.unwrap();
    let expected = *welch(&Moments::from_iter(slow), &Moments::from_iter(fast)).difference().unwrap();
    assert_eq!((faster.absolute, faster.significance()), (-56.0, v1::Significance::Significant));
    assert_close(faster.p_value, Some(expected.p_value), 1e-9);
    assert_close(faster.interval_low, Some(expected.interval.low), 1e-9);
    assert_eq!(versus[1].unwrap().error_rate.unwrap().significance(), v1::Significance::NoTest);
    assert_eq!(versus[1].unwrap().cost_usd, None);
    let lone = versus[0].unwrap().latency_ms.unwrap();
    assert_eq!((lone.significance(), lone.p_value), (v1::Significance::TooFewSamples, None));

    let against = |baseline| v1::CompareVersionsRequest { baseline: Some(baseline), ..query("p") };
    api.label("p", 2, "production").await;
    let reply = compare(&api, against(Baseline::BaselineLabel("production".into()))).await;
    assert_eq!(
        (reply.baseline_version, &reply.versions[1].labels[..]),
        (Some(2), &["production".to_owned()][..])
    );
    assert_eq!(reply.versions[2].versus_baseline.unwrap().latency_ms.unwrap().absolute, 56.0);
    let idle = compare(&api, against(Baseline::BaselineVersion(4))).await;
    assert_eq!(idle.versions[0].versus_baseline, Some(v1::BaselineDifferences::default()));

    for (request, code, why) in [
        (against(Baseline::BaselineVersion(5)), Code::NotFound, "VERSION_NOT_FOUND"),
        (against(Baseline::BaselineLabel("canary".into())), Code::NotFound, "LABEL_NOT_FOUND"),
        (query("q"), Code::NotFound, "PROMPT_NOT_FOUND"),
        (
            v1::CompareVersionsRequest { since_hours: -1, ..query("p") },
            Code::InvalidArgument,
            "INVALID_FIELD",
        ),
        (
            v1::CompareVersionsRequest { score_name: "\0".into(), ..query("p") },
            Code::InvalidArgument,
            "INVALID_FIELD",
        ),
        (between(Utc::now(), DateTime::UNIX_EPOCH), Code::InvalidArgument, "INVALID_FIELD"),
    ] {
        let status = client(&api).compare_versions(request).await.unwrap_err();
        assert_eq!((status.code(), reason(&status).as_str()), (code, why));
    }
    let extreme = |seconds| Some(Timestamp { seconds, nanos: 0 });
    let (start_time, end_time) = (extreme(-62_135_596_800), extreme(253_402_300_799));
    assert_eq!(
        compare(&api, v1::CompareVersionsRequest { start_time, end_time, ..query("p") }).await.sample_count,
        8
    );
}

#[tokio::test]
async fn a_deleted_version_keeps_its_row_and_a_new_prompt_of_the_name_starts_afresh() {
    let (_server, api) = with_versions(2).await;
    let delete = v1::DeleteVersionRequest { name: "p".into(), version: 2, ..Default::default() };
    api.authoring().delete_version(delete).await.unwrap();
    assert_eq!(record(&api, [call("a", "p@2")]).await.unlinked_count, 0);
    assert!(metrics(&api).await.deleted);

    api.authoring()
        .delete_prompt(v1::DeletePromptRequest { name: "p".into(), ..Default::default() })
        .await
        .unwrap();
    api.create("p", "again", &[]).await;
    record(&api, [call("b", "p@latest")]).await;
    assert_eq!(counts(&api, "p").await, [(3, 1)]);
}

#[tokio::test]
async fn pages_of_versions_share_one_baseline_and_one_total() {
    let (_server, api) = with_versions(3).await;
    record(&api, [timed(1, &[1.0, 2.0]), timed(2, &[1.0]), timed(3, &[1.0])].concat()).await;
    let first = compare(&api, v1::CompareVersionsRequest { page_size: 2, ..query("p") }).await;
    let rest =
        compare(&api, v1::CompareVersionsRequest { page_token: first.next_page_token.clone(), ..query("p") })
            .await;
    let rows = first.versions.iter().chain(&rest.versions).map(|row| (row.version, row.traffic_share()));
    assert_eq!(rows.collect::<Vec<_>>(), [(3, 0.25), (2, 0.25), (1, 0.5)]);
    assert_eq!((first.baseline_version, rest.next_page_token.as_str()), (Some(1), ""));
}

struct Generated {
    time: DateTime<Utc>,
    call: v1::Call,
    score: Option<f64>,
}

fn generate(random: &mut StdRng, edges: &[DateTime<Utc>], id: usize) -> Generated {
    let spread = *[0, 1, 90_000_000, 7_200_000_000].choose(random).unwrap();
    let time =
        *edges.choose(random).unwrap() + TimeDelta::microseconds(random.random_range(-spread..=spread));
    let call = v1::Call {
        time: Some(timestamp(time + TimeDelta::nanoseconds(random.random_range(0..1000)))),
        latency_ms: random.random_bool(0.9).then(|| random.random_range(3.0..9.0f64).exp()),
        cost_usd: random.random_bool(0.8).then(|| random.random_range(0.0..0.01)),
        input_tokens: random.random_bool(0.7).then(|| random.random_range(0..5000)),
        error: random.random_bool(0.05),
        ..call(id, ["p@1", "p@2"][id % 2])
    };
    Generated { time, call, score: random.random_bool(0.3).then(|| random.random()) }
}

fn assert_matches(row: &v1::VersionMetrics, raw: &[&Generated]) {
    let values =
        |value: fn(&Generated) -> Option<f64>| raw.iter().filter_map(|g| value(g)).collect::<Vec<_>>();
    let total = |values: &[f64]| values.iter().copied().reduce(|sum, value| sum + value);
    let mean = |values: &[f64]| total(values).map(|total| total / values.len() as f64);
    let (mut latencies, costs) = (values(|g| g.call.latency_ms), values(|g| g.call.cost_usd));
    assert_eq!(row.sample_count, raw.len() as i64);
    assert_eq!(row.series.iter().map(|point| point.sample_count).sum::<i64>(), row.sample_count);
    assert_eq!(row.error_count, raw.iter().filter(|g| g.call.error).count() as i64);
    assert_eq!(row.total_input_tokens, raw.iter().filter_map(|g| g.call.input_tokens).reduce(|a, b| a + b));
    assert_close(row.avg_latency_ms, mean(&latencies), 1e-12);
    assert_close(row.total_cost_usd, total(&costs), 1e-12);
    assert_close(row.avg_quality, mean(&values(|g| g.score)), 1e-12);
    latencies.sort_by(f64::total_cmp);
    for (percent, found) in [(50, row.p50_latency_ms), (95, row.p95_latency_ms), (99, row.p99_latency_ms)] {
        let index = (latencies.len() * percent).div_ceil(100).checked_sub(1);
        assert_close(found, index.map(|index| latencies[index]), 0.01);
    }
}

#[tokio::test]
async fn figures_equal_a_recomputation_from_the_calls_at_any_window_edge() {
    let (_server, api) = with_versions(2).await;
    let mut random = StdRng::seed_from_u64(5);
    let midnight = Utc::now().duration_trunc(TimeDelta::days(1)).unwrap() - TimeDelta::days(1);
    let mut edges =
        [0, 1, 60, 61, 24 * 60, 3 * 24 * 60, 20 * 24 * 60].map(|m| midnight - TimeDelta::minutes(m)).to_vec();
    let generated: Vec<_> = (0..3000).map(|id| generate(&mut random, &edges, id)).collect();
    for (n, batch) in generated.chunks(500).enumerate() {
        let scores = || batch.iter().filter_map(|g| Some(score(&g.call.id, "good", g.score?)));
        let first_guess = n.is_multiple_of(2);
        record_scores(
            &api,
            scores()
                .map(|s| v1::Score { value: s.value.map(|v| if first_guess { 1.0 - v } else { v }), ..s }),
        )
        .await;
        assert_eq!(record(&api, batch.iter().map(|g| g.call.clone())).await.recorded_count, 500);
        record_scores(&api, scores().filter(|_| first_guess)).await;
    }

    edges.extend(generated.iter().take(20).map(|g| g.time));
    for _ in 0..80 {
        let (a, b) = (*edges.choose(&mut random).unwrap(), *edges.choose(&mut random).unwrap());
        let window = a.min(b)..a.max(b);
        let inside: Vec<_> = generated.iter().filter(|g| window.contains(&g.time)).collect();
        let reply = compare(&api, between(window.start, window.end)).await;
        assert_eq!(reply.sample_count, inside.len() as i64, "{window:?}");
        for row in &reply.versions {
            let prompt = format!("p@{}", row.version);
            assert_matches(
                row,
                &inside.iter().copied().filter(|g| g.call.prompt == prompt).collect::<Vec<_>>(),
            );
        }
    }
}

#[tokio::test]
async fn a_series_gives_each_versions_share_of_each_step() {
    let (_server, api) = with_versions(2).await;
    let day = |id, prompt, days| v1::Call { time: ago(TimeDelta::days(days)), ..call(id, prompt) };
    let later = day("b", "p@1", 2);
    let beside = |id: &str| v1::Call { id: id.into(), prompt: "p@2".into(), ..later.clone() };
    record(
        &api,
        [day("a", "p@1", 9), later.clone(), beside("c"), beside("d"), beside("e"), day("f", "p@1", 31)],
    )
    .await;
    let reply = compare(&api, query("p")).await;
    let shares =
        |row: &v1::VersionMetrics| row.series.iter().map(|point| point.traffic_share()).collect::<Vec<_>>();
    assert_eq!(reply.step.unwrap().seconds, 86_400);
    assert_eq!((shares(&reply.versions[0]), shares(&reply.versions[1])), (vec![0.75], vec![1.0, 0.25]));
}
