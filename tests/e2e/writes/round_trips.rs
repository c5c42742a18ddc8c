//! How often a write waits for its database, which in production is a network away.

use std::time::Duration;

use cuebook_tests::{Database, Distance, Server};
use serde_json::json;

use crate::rpc::{Rpc, include};
use crate::transfer::{apply, save};

/// In the name of every prompt here, and so in some statement of each write.
const MARK: &str = "counted";

/// The fewest of up to three. A busy machine can only add to a count, by pausing a replica between two statements.
async fn fewest(distance: &Distance, most: usize, write: impl AsyncFn(usize)) -> usize {
    let mut fewest = usize::MAX;
    for attempt in 0..3 {
        fewest = fewest.min(distance.count(MARK, write(attempt)).await);
        if fewest <= most {
            break;
        }
    }
    fewest
}

#[tokio::test]
async fn a_move_a_create_and_a_push_of_ten_each_take_three_round_trips() {
    let database = Database::new().await;
    let distance = Distance::to(database.address()).await;
    let url = database.url_via(distance.address());
    let server = Server::builder().database(&database).env("CUEBOOK_DATABASE_URL", url).start().await;
    let api = server.api();
    let part = format!("{MARK}/part");
    api.create(&part, "one", &["production"]).await;
    api.create(&part, "two", &[]).await;
    api.create("middle", &include(&format!("{part}@production")), &["production"]).await;
    api.create("top", &include("middle@production"), &["production"]).await;
    distance.set_delay(Duration::from_millis(200));

    let moved = fewest(&distance, 3, async |attempt| {
        let request = json!({"name": part, "version": 2 - attempt % 2, "add": ["production"], "request_id": format!("m{attempt}")});
        assert_eq!(api.ok("UpdateLabels", request).await["effects"]["event_count"], 4);
    });
    assert_eq!(moved.await, 3);

    let created = fewest(&distance, 3, async |attempt| {
        let request = json!({"name": format!("{MARK}/new"), "text": include("top@production"), "labels": ["production"],
            "tags": {"values": ["t"]}, "request_id": format!("c{attempt}")});
        api.ok("CreateVersion", request).await;
    });
    assert_eq!(created.await, 3);

    let pushed = fewest(&distance, 3, async |_| {
        let new = (1..10).map(|n| save(&format!("{MARK}/{n}"), &include("middle@production")));
        apply(&api, new.chain([save(&part, "three")]).collect()).await.unwrap();
    });
    assert_eq!(pushed.await, 3);

    let tried = fewest(&distance, 1, async |_| {
        api.ok(
            "UpdateLabels",
            json!({"name": part, "version": 1, "add": ["production"], "validate_only": true}),
        )
        .await;
    });
    assert_eq!(tried.await, 1);
}
