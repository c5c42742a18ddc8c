//! Recording calls, and comparing versions on them.

use std::ops::Range;
use std::time::Instant;

use chrono::{TimeDelta, Utc};
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::Api;
use futures_util::{SinkExt, StreamExt, TryStreamExt};

use crate::report::Target::{AtLeast, AtMost};
use crate::report::{ROUNDS, Samples, absolute, millis_since, ratio};
use crate::rig::Rig;

const BATCH: usize = 5000;

async fn three_versions(api: &Api, name: &str) {
    for _ in 0..3 {
        api.create(name, "", &[]).await;
    }
}

/// Records generated calls of three versions, with random ids, spread evenly over the last `span`.
async fn record(api: &Api, name: &str, numbers: Range<usize>, span: TimeDelta) {
    let (now, count) = (Utc::now(), numbers.len());
    let call = |n: usize| v1::Call {
        id: uuid::Uuid::new_v4().to_string(),
        prompt: format!("{name}@{}", n % 3 + 1),
        time: Some(timestamp(
            now - TimeDelta::milliseconds(span.num_milliseconds() * (count - n) as i64 / count as i64),
        )),
        latency_ms: Some(200.0 + (n * 7919 % 3000) as f64),
        error: n.is_multiple_of(97),
        model: "gpt-4o-mini".into(),
        input_tokens: Some(500),
        output_tokens: Some(100),
        cost_usd: Some(0.0012),
        ..Default::default()
    };
    let send = async |first: usize| {
        let request = v1::RecordCallsRequest { calls: (first..first + BATCH).map(call).collect() };
        let reply =
            ComparisonServiceClient::new(api.channel()).record_calls(request).await.unwrap().into_inner();
        assert_eq!((reply.recorded_count, reply.unlinked_count), (BATCH as i32, 0));
    };
    futures_util::stream::iter(numbers.step_by(BATCH)).for_each_concurrent(2, send).await;
}

pub(crate) async fn recording(rig: &Rig) {
    const CALLS: usize = 200_000;
    let (api, sql) = (rig.server.api(), rig.sql().await);
    three_versions(&api, "p").await;
    sql.batch_execute("CREATE TABLE copied (LIKE calls INCLUDING ALL)").await.unwrap();
    let per_second = |start| CALLS as f64 / millis_since(start) * 1e3;
    let (mut ours, mut copy) = (Samples::default(), Samples::default());
    for _ in 0..ROUNDS {
        let (began, start) = (Utc::now() - TimeDelta::seconds(1), Instant::now());
        record(&api, "p", 0..CALLS, TimeDelta::zero()).await;
        ours.add(per_second(start));

        // The very same rows, into a table with the same indexes.
        let select = format!("COPY (SELECT * FROM calls WHERE time > '{began}') TO STDOUT BINARY");
        let rows: Vec<_> = sql.copy_out(&select).await.unwrap().try_collect().await.unwrap();
        let rows = bytes::Bytes::from(rows.concat());
        let start = Instant::now();
        let mut sink = std::pin::pin!(sql.copy_in("COPY copied FROM STDIN BINARY").await.unwrap());
        sink.send(rows).await.unwrap();
        assert_eq!(sink.finish().await.unwrap(), CALLS as u64);
        copy.add(per_second(start));
    }
    absolute("RecordCalls, durable", ours.median(), "calls/s", AtLeast(30_000.0));
    ratio("RecordCalls, durable", ours.median(), ("COPY", copy.median()), "calls/s", AtLeast(1.0 / 3.0));
}

pub(crate) async fn comparing(rig: &Rig) {
    let small_rig = Rig::start().await;
    let mut cases = [(rig, 10_000_000), (&small_rig, 1_000_000)]
        .map(|(rig, count)| (rig.server.api(), count, Samples::default()));
    for (api, count, _) in &cases {
        three_versions(api, "p").await;
        // An hour short of the window, so that none has left it by the time it is read.
        record(api, "p", 0..*count, TimeDelta::hours(719)).await;
    }
    tokio::join!(rig.settle(), small_rig.settle());
    for _ in 0..21 {
        for (api, count, samples) in &mut cases {
            let request =
                v1::CompareVersionsRequest { name: "p".into(), since_hours: 720, ..Default::default() };
            let reply =
                samples.time(ComparisonServiceClient::new(api.channel()).compare_versions(request)).await;
            let counted: i64 =
                reply.unwrap().get_ref().versions.iter().map(|version| version.sample_count).sum();
            assert_eq!(counted as usize, *count);
        }
    }
    let [large, small] = cases.map(|(.., samples)| samples.median());
    absolute("CompareVersions over 30 days and 10 million calls", large, "ms", AtMost(50.0));
    ratio(
        "CompareVersions over 30 days and 10 million calls",
        large,
        ("1 million", small),
        "ms",
        AtMost(2.0),
    );
}
