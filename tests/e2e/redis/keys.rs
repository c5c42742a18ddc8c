//! What Redis holds, and for how long.

use cuebook_proto::v1;
use cuebook_tests::{Redis, eventually};

use super::{Replica, include, keep, key};

async fn millis_left(redis: &Redis, key: &str) -> i64 {
    redis.cli(&["PTTL", key]).await.parse().unwrap()
}

#[tokio::test]
async fn a_read_extends_the_life_of_its_entry_and_of_the_index() {
    let redis = Redis::start().await;
    let replica = Replica::start(Replica::builder(&redis.url()).env("CUEBOOK_REDIS_TTL", "10h")).await;
    replica.api.create("p", "text", &["production"]).await;
    replica.cached("p").await.unwrap();
    let keys = [key(&redis, "p", "label:production").await, key(&redis, "p", "index").await];
    for key in &keys {
        assert_eq!(redis.cli(&["EXPIRE", key, "600"]).await, "1");
    }

    replica.cached("p").await.unwrap();

    for key in &keys {
        assert!((35_000_000..=36_000_000).contains(&millis_left(&redis, key).await), "{key}");
    }
}

#[tokio::test]
async fn the_index_lists_a_names_entries_even_after_it_was_evicted() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("p", "text", &["production"]).await;
    replica.cached("p").await.unwrap();
    replica.cached("p@1").await.unwrap();
    let (index, entries) = (key(&redis, "p", "index").await, redis.keys("*:composed:*").await);
    assert_eq!(redis.cli(&["SORT", &index, "ALPHA"]).await, entries.join("\n"));

    redis.cli(&["DEL", &index]).await;
    replica.cached("p").await.unwrap();

    assert_eq!(redis.cli(&["SMEMBERS", &index]).await, entries[0]);
}

#[tokio::test]
async fn a_write_deletes_the_keys_of_its_name_and_its_dependents_and_no_others() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    let (parent, grandparent) = (include("a"), include("parent"));
    for (name, text) in [("a", "a"), ("ab", "ab"), ("a-b", "a-b"), ("parent", &parent), ("top", &grandparent)]
    {
        replica.api.create(name, text, &["production"]).await;
        replica.cached(name).await.unwrap();
    }
    let untouched = [redis.keys("*:a-b}*").await, redis.keys("*:ab}*").await].concat();
    assert_eq!(untouched.len(), 4);

    replica.api.create("a", "new", &["production"]).await;

    assert_eq!(redis.keys("*").await, untouched);
    assert_eq!(replica.cached_text("top").await, "new");
}

#[tokio::test]
async fn a_write_deletes_the_keys_of_more_dependents_than_one_batch_holds() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("part", "old", &["production"]).await;
    for number in 0..120 {
        replica.api.create(&format!("p{number}"), &include("part"), &["production"]).await;
        replica.api.text(&format!("p{number}")).await;
    }
    eventually("all are cached", async || redis.keys("*:label:production").await.len() == 120).await;

    replica.api.create("part", "new", &["production"]).await;

    assert_eq!(redis.keys("*").await, [""; 0]);
}

#[tokio::test]
async fn a_name_is_locked_while_it_is_written_and_its_readers_bypass_redis() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    for name in ["p", "other"] {
        replica.api.create(name, "old", &["production"]).await;
    }
    replica.cached("p").await.unwrap();
    let blocker = replica.server.database().connect().await;
    blocker.batch_execute("BEGIN; SELECT FROM organizations FOR UPDATE").await.unwrap();

    let meanwhile = async {
        let lock = eventually("p is locked", async || redis.keys("*:p}:lock").await.pop()).await;
        assert!((1..=30_000).contains(&millis_left(&redis, &lock).await));
        let hits = replica.hits().await;
        assert_eq!([replica.api.text("p").await, replica.api.text("p@1").await], ["old", "old"]);
        assert_eq!(replica.hits().await, hits);
        replica.cached("other").await.unwrap();
        assert_eq!(redis.keys("*:version:1").await, [""; 0]);
        blocker.batch_execute("ROLLBACK").await.unwrap();
    };
    tokio::join!(replica.api.create("p", "new", &["production"]), meanwhile);

    assert_eq!(redis.keys("*:p}*").await, [""; 0]);
    assert_eq!(replica.cached_text("p").await, "new");
}

#[tokio::test]
async fn a_refused_write_leaves_no_lock() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.try_create("p", &include("missing"), &[]).await.unwrap_err();
    assert_eq!(redis.keys("*").await, [""; 0]);
}

#[tokio::test]
async fn a_purge_takes_a_secret_out_of_redis_even_from_a_parent_that_an_earlier_write_missed() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("child", "sk-pasted-secret", &["production"]).await;
    replica.api.create("parent", &include("child"), &["production"]).await;
    replica.cached("parent").await.unwrap();
    let (entry, index) =
        (key(&redis, "parent", "label:production").await, key(&redis, "parent", "index").await);
    let missed = [keep(&redis, &entry).await, keep(&redis, &index).await];
    replica.api.create("child", "clean", &["production"]).await;
    let delete = v1::DeleteVersionRequest { name: "child".into(), version: 1, ..Default::default() };
    replica.api.authoring().delete_version(delete).await.unwrap();
    futures_util::future::join_all(missed).await;
    assert!(redis.cli(&["GET", &entry]).await.contains("sk-pasted-secret"));

    let purge = v1::PurgeVersionRequest { name: "child".into(), version: 1, ..Default::default() };
    let purged = replica.api.authoring().purge_version(purge).await.unwrap().into_inner();

    assert!(!purged.cache_pending);
    assert_eq!(redis.keys("*").await, [""; 0]);
}
