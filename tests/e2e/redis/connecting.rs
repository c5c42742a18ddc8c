//! URLs, passwords, TLS and the switch.

use cuebook_tests::{Cli, Redis, RedisNode};

use super::{IN_USE, Replica, UNAVAILABLE};

/// Asserts that the replica says why it has no Redis, and serves without.
async fn assert_goes_without(replica: &Replica, cause: &str) {
    replica.has_logged(UNAVAILABLE, 1).await;
    replica.api.create("p", "text", &["production"]).await;
    assert_eq!(replica.api.text("p").await, "text");
    let logs = replica.server.logs();
    assert!(logs.contains(cause) && !logs.contains(IN_USE), "{logs}");
}

#[tokio::test]
async fn a_wrong_password_is_reported_and_never_logged() {
    let redis = RedisNode::start().await;
    let builder = Replica::builder(&format!("redis://:hunter2@{}", redis.address()));
    let replica = Replica::start(builder.env("CUEBOOK_LOG", "trace")).await;
    assert_goes_without(&replica, "WRONGPASS").await;
    assert!(!replica.server.logs().contains("hunter2"));
}

#[tokio::test]
async fn the_documented_acl_is_enough() {
    let redis = RedisNode::start().await;
    let manual = std::fs::read_to_string(cuebook_tests::tools::repository().join("docs/redis.md")).unwrap();
    let acl = manual.lines().find(|line| line.starts_with("ACL SETUSER")).unwrap();
    assert_eq!(redis.cli(&acl.split(' ').collect::<Vec<_>>()).await, "OK");
    let replica =
        Replica::start(Replica::builder(&format!("redis://cuebook:PASSWORD@{}/2", redis.address()))).await;

    for text in ["old", "new"] {
        replica.api.create("p", text, &["production"]).await;
        assert_eq!(replica.cached_text("p").await, text);
    }

    assert_eq!(redis.cli(&["ACL", "LOG"]).await, "");
    assert!(redis.cli(&["INFO", "keyspace"]).await.contains("db2:keys=2"));
}

#[tokio::test]
async fn tls_works_with_the_right_authority_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key, stranger] =
        ["redis.pem", "redis.key", "other.pem"].map(|name| folder.path().join(name));
    let generate = || rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let identity = generate();
    std::fs::write(&certificate, identity.cert.pem()).unwrap();
    std::fs::write(&key, identity.signing_key.serialize_pem()).unwrap();
    std::fs::write(&stranger, generate().cert.pem()).unwrap();
    let redis = RedisNode::with_tls(&certificate, &key).await;
    let trusting =
        |ca: &std::path::Path| Replica::builder(&format!("{}?ca={}", redis.tls_url(), ca.display()));

    let replica = Replica::start(trusting(&certificate)).await;
    replica.api.create("p", "text", &["production"]).await;
    assert_eq!(replica.cached_text("p").await, "text");

    assert_goes_without(&Replica::start(trusting(&stranger)).await, "InvalidCertificate").await;
}

#[tokio::test]
async fn a_replica_with_redis_switched_off_never_asks_it() {
    let redis = Redis::start().await;
    let replica = Replica::start(Replica::builder(&redis.url()).env("CUEBOOK_REDIS_ENABLED", false)).await;
    replica.api.create("p", "text", &["production"]).await;

    assert_eq!(replica.api.text("p").await, "text");

    assert_eq!((replica.hits().await, replica.counter("prompt_cache_miss").await), (0, 0));
    assert_eq!(redis.keys("*").await, [""; 0]);
}

#[tokio::test]
async fn a_wrong_url_stops_the_start_and_is_not_repeated() {
    let database = cuebook_tests::Database::new().await;
    let cli = Cli::default().env("CUEBOOK_DATABASE_URL", database.url()).env("CUEBOOK_LISTEN", "127.0.0.1:0");
    let outcome = cli.env("CUEBOOK_REDIS_URL", "redis-sentinel://:hunter2@127.0.0.1").run(&["serve"]).await;
    assert_ne!(outcome.code, 0);
    assert!(
        outcome.stderr.contains("sentinelServiceName") && !outcome.stderr.contains("hunter2"),
        "{outcome:?}"
    );
}
