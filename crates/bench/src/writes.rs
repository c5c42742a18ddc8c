//! How long a label move takes beside bulk work, and far from the database.

use std::time::Duration;

use chrono::Utc;
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::v1::{self, import_versions_request::Kind};
use cuebook_tests::{Api, Distance};
use futures_util::FutureExt;

use crate::pace::Mover;
use crate::report::Target::AtMost;
use crate::report::{Samples, absolute, ratio};
use crate::rig::{PROMPT_BYTES, Rig, connect, definition, padded, push, replica};

const BULK_PROMPTS: usize = 10_000;

/// Seldom enough that the movers are not themselves a load.
const TICK: Duration = Duration::from_millis(50);

fn bulk(folder: &str, start: &str) -> impl Iterator<Item = (String, String)> {
    let text = padded(start, PROMPT_BYTES);
    (0..BULK_PROMPTS).map(move |n| (format!("{folder}/{n}"), text.clone()))
}

pub(crate) async fn beside_bulk(rig: &Rig) {
    let api = rig.server.api();
    let sibling = api.new_project("sibling").await;
    let other = replica(&rig.database_url(), &[]).await;
    let far = Mover::new(other.api(), "far").await;
    let near = Mover::new(rig.server.api(), "near").await;
    let pushing = |api, start, validate_only| {
        push(api, bulk("pushed", start), validate_only)
            .map(|reply| assert_eq!(reply.unwrap().versions.len(), BULK_PROMPTS))
            .boxed_local()
    };
    let cases = [
        ("a dry run of 10,000 prompts", pushing(&api, "one", true), 1000.0),
        ("a push of 10,000 new prompts into another project", pushing(&sibling, "one", false), 250.0),
        ("a push of 10,000 new versions into another project", pushing(&sibling, "two", false), 250.0),
        ("a push of 10,000 new prompts into its project", pushing(&api, "one", false), 1000.0),
        ("a push of 10,000 new versions into its project", pushing(&api, "two", false), 1000.0),
        ("an import of 10,000 prompts into its project", import(&api).boxed_local(), 1000.0),
    ];
    let mut failures = 0;
    for (during, work, target) in cases {
        rig.settle().await;
        let work = work.shared();
        let (far, near) = tokio::join!(far.until(TICK, work.clone()), near.until(TICK, work));
        absolute(&format!("A move on another replica during {during}, p99"), far.p99(), "ms", AtMost(target));
        absolute("The same, on the same replica", near.p99(), "ms", AtMost(target));
        failures += far.failures + near.failures;
    }
    absolute("Of all those moves, failed", failures as f64, "moves", AtMost(0.0));
}

async fn import(api: &Api) {
    let create_time = Some(timestamp(Utc::now()));
    let prompt = |(name, text)| {
        let version = v1::VersionRecord {
            version: 1,
            definition: definition(text),
            labels: vec!["production".into()],
            create_time,
            ..Default::default()
        };
        let r#type = v1::PromptType::Text.into();
        Kind::Prompt(v1::PromptHistory {
            name,
            r#type,
            create_time,
            versions: vec![version],
            ..Default::default()
        })
    };
    let kinds = bulk("imported", "one").map(prompt).chain([Kind::Commit(Default::default())]);
    let messages = Vec::from_iter(kinds.map(|kind| v1::ImportVersionsRequest { kind: Some(kind) }));
    let reply = TransferServiceClient::new(api.channel()).import_versions(tokio_stream::iter(messages)).await;
    assert_eq!(reply.unwrap().get_ref().added_count as usize, BULK_PROMPTS);
}

pub(crate) async fn at_a_distance(rig: &Rig) {
    let distance = Distance::to(rig.database_address()).await;
    let url = rig.database_url_via(distance.address());
    let node = replica(&url, &[]).await;
    let mover = Mover::new(node.api(), "p").await;
    let mut sql = connect(&url).await;
    sql.batch_execute("CREATE TABLE one_row AS SELECT 0 AS n").await.unwrap();
    let update = sql.prepare("UPDATE one_row SET n = n + 1").await.unwrap();
    rig.settle().await;

    distance.set_delay(Duration::from_millis(5));
    let (mut ours, mut bare) = (Samples::default(), Samples::default());
    for _ in 0..201 {
        assert!(ours.time(mover.move_one()).await);
        bare.time(async {
            let transaction = sql.transaction().await.unwrap();
            assert_eq!(transaction.execute(&update, &[]).await.unwrap(), 1);
            transaction.commit().await.unwrap();
        })
        .await;
    }
    let bare = ("a one-row transaction", bare.median());
    ratio("A move at 5 ms from the database", ours.median(), bare, "ms", AtMost(1.5));
}
