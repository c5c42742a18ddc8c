//! Reads and writes go on without Redis, and use it again when it returns.

use cuebook_proto::v1;
use cuebook_tests::{Proxy, Redis, RedisNode, eventually};

use super::{IN_USE, Replica, UNAVAILABLE};

#[tokio::test]
async fn a_frozen_redis_is_left_alone_until_it_thaws_with_its_old_keys() {
    let redis = Redis::start().await;
    let replica = Replica::start(Replica::builder(&redis.url()).env("CUEBOOK_REDIS_TIMEOUT", "500ms")).await;
    replica.api.create("p", "old", &["production"]).await;
    replica.cached("p").await.unwrap();
    let outages = replica.server.logs().matches(UNAVAILABLE).count();

    redis.primaries().iter().for_each(RedisNode::freeze);
    replica.api.create("p", "new", &["production"]).await;
    replica.has_logged(UNAVAILABLE, outages + 1).await;
    // With a timeout each, these would outlast the deadline.
    cuebook_tests::within_deadline("reads go on", async {
        for _ in 0..200 {
            assert_eq!(replica.api.text("p").await, "new");
        }
    })
    .await;
    assert_eq!(replica.server.logs().matches(UNAVAILABLE).count(), outages + 1);

    redis.primaries().iter().for_each(RedisNode::thaw);
    replica.api.create("q", "text", &["production"]).await;
    assert_eq!(replica.cached_text("q").await, "text");
    assert_eq!(replica.api.text("p").await, "new");
}

#[tokio::test]
async fn answers_stay_right_through_a_restart_or_failover_and_redis_is_used_again() {
    let mut redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    let names = ["a", "b", "c", "d", "e", "f"];
    for name in names {
        replica.api.create(name, "before", &["production"]).await;
        replica.cached(name).await.unwrap();
    }

    let meanwhile = async {
        for round in 0.. {
            replica.api.create("busy", &round.to_string(), &["production"]).await;
            assert_eq!(replica.api.text("busy").await, round.to_string());
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    };
    tokio::select! {
        () = redis.lose_primary() => {}
        () = meanwhile => {}
    }

    replica.has_logged(IN_USE, 2).await;
    for name in names {
        replica.api.create(name, "after", &["production"]).await;
        assert_eq!(replica.cached_text(name).await, "after");
    }
}

#[tokio::test]
async fn a_redis_that_was_cut_off_in_a_write_comes_back_with_an_old_key_that_is_void() {
    let redis = RedisNode::start().await;
    let proxy = Proxy::to(redis.address()).await;
    let replica = Replica::start(Replica::builder(&RedisNode::url_via(proxy.address()))).await;
    replica.api.create("p", "old", &["production"]).await;
    replica.cached("p").await.unwrap();

    proxy.silence_at("SMEMBERS");
    tokio::join!(replica.api.create("p", "new", &["production"]), async {
        eventually("the write clears its keys", async || proxy.is_silent()).await;
        proxy.refuse();
    });
    let lock = redis.cli(&["KEYS", "*:lock"]).await;
    assert_eq!(redis.cli(&["DEL", &lock]).await, "1");
    proxy.heal();
    replica.has_logged(IN_USE, 2).await;

    let entry = redis.cli(&["KEYS", "*:label:production"]).await;
    assert!(redis.cli(&["GET", &entry]).await.contains("\"old\""));
    assert_eq!(replica.api.text("p").await, "new");
    assert_eq!(replica.cached_text("p").await, "new");
}

#[tokio::test]
async fn a_replica_starts_without_redis_and_a_purge_then_says_that_it_is_unfinished() {
    let mut redis = RedisNode::start().await;
    redis.kill();
    let replica = Replica::start(Replica::builder(&redis.url())).await;
    replica.api.create("p", "secret", &[]).await;
    replica.api.create("p", "clean", &["production"]).await;
    let delete = v1::DeleteVersionRequest { name: "p".into(), version: 1, ..Default::default() };
    replica.api.authoring().delete_version(delete).await.unwrap();
    let is_pending = async || {
        let purge = v1::PurgeVersionRequest { name: "p".into(), version: 1, ..Default::default() };
        replica.api.authoring().purge_version(purge).await.unwrap().into_inner().cache_pending
    };
    assert!(is_pending().await);

    redis.restart().await;

    assert_eq!(replica.cached_text("p").await, "clean");
    assert!(!is_pending().await);
}

#[tokio::test]
async fn a_full_redis_still_answers_and_is_still_cleared() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("p", "old", &["production"]).await;
    replica.cached("p").await.unwrap();
    for node in redis.primaries() {
        assert_eq!(node.cli(&["CONFIG", "SET", "maxmemory", "1"]).await, "OK");
    }

    assert_eq!(replica.cached_text("p").await, "old");
    replica.api.create("p", "new", &["production"]).await;
    for _ in 0..10 {
        assert_eq!(replica.api.text("p").await, "new");
    }

    assert_eq!(redis.keys("*").await, [""; 0]);
    assert!(!replica.server.logs().contains(UNAVAILABLE));
}
