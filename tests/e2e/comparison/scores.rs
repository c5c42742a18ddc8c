//! Scores: early, late, repeated and wrong.

use futures_util::future::{join, join_all};

use super::*;

fn of_version(prompt: &str, id: &str, value: f64) -> v1::Score {
    v1::Score { prompt: prompt.into(), id: id.into(), ..score("", "review", value) }
}

#[tokio::test]
async fn a_score_counts_once_whether_it_comes_before_its_call_after_it_or_twice() {
    let (_server, api) = with_versions(1).await;
    let early = record_scores(&api, [score("a", "good", 0.1), score("a", "good", 1.0)]).await;
    assert_eq!((early.recorded_count, early.waiting_count), (2, 2));
    record(&api, [call("a", "p@1"), v1::Call { time: ago(TimeDelta::days(3)), ..call("b", "p@1") }]).await;
    for value in [0.2, 0.8, 0.8] {
        assert_eq!(record_scores(&api, [score("b", "good", value)]).await.waiting_count, 0);
    }
    let row = metrics(&api).await;
    assert_eq!((row.score_count, row.avg_quality), (2, Some(0.9)));
    assert_eq!(
        (row.quality_band(), row.quality_source()),
        (v1::QualityBand::High, v1::QualitySource::Scores)
    );

    // A late score belongs to its call's time.
    let today = compare(&api, v1::CompareVersionsRequest { since_hours: 24, ..query("p") }).await;
    assert_eq!(today.versions[0].avg_quality, Some(1.0));
}

#[tokio::test]
async fn a_score_that_races_its_call_on_another_replica_meets_it() {
    let (server, api) = with_versions(1).await;
    let replica = server.replica().await;
    let other = replica.api();
    join_all(
        (0..40)
            .map(|id| join(record(&api, [call(id, "p@1")]), record_scores(&other, [score(id, "good", 1.0)]))),
    )
    .await;
    assert_eq!(metrics(&api).await.score_count, 40);
}

#[tokio::test]
async fn a_versions_scores_are_told_apart_by_id_and_quality_can_take_one_name() {
    let (_server, api) = with_versions(1).await;
    let reviews = [("", 0.5), ("", 0.5), ("ada", 0.0), ("ada", 0.5)];
    for (id, value) in reviews {
        record_scores(&api, [of_version("p@latest", id, value)]).await;
    }
    let row = metrics(&api).await;
    assert_eq!((row.sample_count, row.error_rate, row.traffic_share), (0, None, None));
    assert_eq!((row.score_count, row.quality_band()), (3, v1::QualityBand::Low));

    record(&api, [call("a", "p@1")]).await;
    record_scores(&api, [score("a", "good", 1.0)]).await;
    assert_eq!(metrics(&api).await.avg_quality, Some(0.625));
    let row = compare(&api, v1::CompareVersionsRequest { score_name: "good".into(), ..query("p") })
        .await
        .versions
        .remove(0);
    let names: Vec<_> =
        row.scores.iter().map(|score| (score.name.as_str(), score.count, score.mean)).collect();
    assert_eq!((row.avg_quality, names), (Some(1.0), vec![("review", 3, 0.5), ("good", 1, 1.0)]));
}

#[tokio::test]
async fn a_wrong_score_is_refused_by_position() {
    let (_server, api) = with_versions(1).await;
    let scores = [
        of_version("p@2", "", 1.0),
        score("a", "good", 1.01),
        of_version("p@1", "", 5e-324),
        score("a", "good", f64::NAN),
        score("a", "", 1.0),
        score("\0", "good", 1.0),
        score("", "good", 1.0),
        of_version("p@1", "\0", 1.0),
        v1::Score { value: None, ..score("a", "good", 0.0) },
    ];
    let receipt = record_scores(&api, scores).await;
    assert_eq!(
        receipt.refusals.iter().map(|refusal| refusal.index).collect::<Vec<_>>(),
        [0, 1, 3, 4, 5, 6, 7, 8]
    );
    assert_eq!((receipt.recorded_count, receipt.refusals[0].reason.as_str()), (1, "VERSION_NOT_FOUND"));
    assert_eq!(metrics(&api).await.avg_quality, Some(0.0));
}
