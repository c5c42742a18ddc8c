//! Partitions, and what is left of calls after the retention period.

use cuebook_tests::eventually;
use futures_util::future::join_all;

use super::*;

const PARTITIONS: &str =
    "SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = 'calls'::regclass";

#[tokio::test]
async fn racing_replicas_drop_expired_calls_and_keep_their_daily_totals() {
    let (server, api) = with_versions(1).await;
    let old = Utc::now() - TimeDelta::days(10);
    let dated = |id, time| v1::Call { time: Some(timestamp(time)), latency_ms: Some(7.0), ..call(id, "p@1") };
    record(&api, [dated("old", old), dated("new", Utc::now())]).await;
    record_scores(&api, [score("old", "good", 1.0), score("never", "good", 1.0)]).await;

    // As if the old call had arrived on its own day.
    let database = server.database().connect().await;
    let (day, next) = (old.date_naive(), old.date_naive().succ_opt().unwrap());
    let partition = day.format("calls_%Y%m%d").to_string();
    let age = format!(
        "CREATE TABLE {partition} PARTITION OF calls FOR VALUES FROM ('{day}') TO ('{next}');
         UPDATE calls SET arrived_on = '{day}' WHERE id = 'old';
         UPDATE waiting_scores SET arrived_at = '{day}'"
    );
    database.batch_execute(&age).await.unwrap();
    assert_eq!(record_scores(&api, [score("old", "good", 0.5)]).await.waiting_count, 0);

    let start =
        |_| Server::builder().database(server.database()).env("CUEBOOK_CALL_RETENTION_DAYS", 5).start();
    let replicas = join_all((0..3).map(start)).await;
    let names = async || {
        database.query(PARTITIONS, &[]).await.unwrap().iter().map(|row| row.get(0)).collect::<Vec<String>>()
    };
    eventually("the old partition is dropped", async || !names().await.contains(&partition)).await;
    assert!(names().await.contains(&(Utc::now() + TimeDelta::days(1)).format("calls_%Y%m%d").to_string()));
    let left = "SELECT FROM scores UNION ALL SELECT FROM waiting_scores UNION ALL SELECT FROM score_rollups WHERE seconds < 86400";
    eventually("old scores are removed", async || database.query(left, &[]).await.unwrap().is_empty()).await;

    // The first server still has the longer setting, and must know all the same what is gone.
    assert_eq!(listed(&api).await.len(), 1);
    let reply = compare(&api, between(old, old + TimeDelta::microseconds(1))).await;
    let row = &reply.versions[0];
    assert_eq!((row.sample_count, row.avg_latency_ms, row.avg_quality), (1, Some(7.0), Some(0.5)));
    assert_eq!(reply.end_time.unwrap().seconds - reply.start_time.unwrap().seconds, 86_400);

    let late = record(&replicas[0].api(), [dated("late", old)]).await;
    assert!(late.refusals[0].message.contains("the 5 days for which calls are kept"), "{late:?}");
    assert!(replicas.iter().all(|replica| !replica.logs().contains("ERROR")));
}

#[tokio::test]
async fn a_missing_partition_is_made_by_whoever_needs_it() {
    let (server, api) = with_versions(1).await;
    let database = server.database().connect().await;
    eventually("partitions are made ahead", async || {
        database.query(PARTITIONS, &[]).await.unwrap().len() >= 3
    })
    .await;
    let other = api.new_project("b").await;
    for row in database.query(PARTITIONS, &[]).await.unwrap() {
        database.batch_execute(&format!("DROP TABLE {}", row.get::<_, &str>(0))).await.unwrap();
    }
    let receipts = join_all([&api, &other].map(|api| record(api, [call("a", "p@1")]))).await;
    assert!(receipts.iter().all(|receipt| receipt.recorded_count == 1));
}
