//! A released replica and ours on one database.

use cuebook_proto::v1;
use cuebook_tests::{Redis, Server, eventually, reason};
use serde_json::json;
use tonic::Code;

use super::seed::GREETING;
use super::{Pair, Release, assert_keeps};
use crate::client::revoke;
use crate::feed::brief;
use crate::rpc::Rpc;

#[tokio::test]
async fn both_replicas_answer_as_the_release_did_and_it_starts_again_after_our_migrations() {
    for release in Release::all() {
        let mut pair = Pair::start(&release).await;
        pair.released.restart().await;
        for api in [pair.ours.api(), pair.released.api()] {
            for (rpc, request, answer) in &pair.seed.answers {
                assert_keeps(&api.ok(rpc, request.clone()).await, answer, rpc);
            }
            assert_eq!(api.in_project("second").text("tone").await, "Be brief, {{名前}}.");
            assert_eq!(api.resolve("trimmed@1").await.unwrap_err().code(), Code::NotFound);
            let protected = api.with_key(&pair.seed.writer_key).try_label("tone", 1, "canary").await;
            assert_eq!(protected.unwrap_err().code(), Code::PermissionDenied);
            let refused = api.with_key(&pair.seed.revoked_key).resolve("greet").await.unwrap_err();
            assert_eq!(refused.code(), Code::Unauthenticated, "{}", reason(&refused));
        }
    }
}

async fn each_follows_the_other(pair: &Pair) {
    for (direction, writer, reader) in pair.directions() {
        assert_eq!(reader.text("greet").await, GREETING);
        let mut watcher = reader.watch(None).await;
        let created = writer.create("tone", direction, &["production"]).await;
        let number = created.prompt.unwrap().version;
        let events = brief(&watcher.events_until(created.revision).await);
        assert!(events[0].starts_with(&format!("Created tone@{number}")), "{direction}: {events:?}");
        assert_eq!(events.last().unwrap(), "Updated greet through tone", "{direction}");
        assert_eq!(reader.text("greet").await, format!("<{direction}>"));
        assert_eq!(reader.in_project("second").text("tone").await, direction);

        let moved_back = writer.label("tone", 1, "production").await.revision;
        watcher.events_until(moved_back).await;
        assert_eq!(reader.text("greet").await, GREETING);

        let call = json!({"calls": [{"id": direction, "prompt": "triage@2", "latency_ms": 5}]});
        assert_eq!(writer.ok("RecordCalls", call.clone()).await["recorded_count"], 1);
        assert_eq!(reader.ok("RecordCalls", call).await["recorded_count"], 0, "{direction}: counted twice");
    }
}

#[tokio::test]
async fn each_replica_watches_and_reads_what_the_other_writes() {
    for release in Release::all() {
        each_follows_the_other(&Pair::start(&release).await).await;
    }
}

#[tokio::test]
async fn each_replica_watches_and_reads_what_the_other_writes_through_one_redis() {
    for release in Release::all() {
        let redis = Redis::start().await;
        // With no room in memory, every read asks Redis.
        let builder = || {
            let builder = Server::builder().env("CUEBOOK_REDIS_URL", redis.url());
            builder.env("CUEBOOK_REDIS_TIMEOUT", "10s").env("CUEBOOK_CACHE_BYTES", 0)
        };
        let pair = Pair::with(&release, builder).await;
        for replica in [&pair.released, &pair.ours] {
            eventually("it uses Redis", async || replica.logs().contains("Redis is in use")).await;
        }
        each_follows_the_other(&pair).await;

        for (direction, first, second) in pair.directions() {
            first.create(direction, "kept in Redis", &["production"]).await;
            first.text(direction).await;
            let entries = format!("*{direction}*:label:production");
            eventually("Redis has the entry", async || !redis.keys(&entries).await.is_empty()).await;
            assert_eq!(second.text(direction).await, "kept in Redis");
        }
    }
}

#[tokio::test]
async fn a_key_revoked_on_one_replica_stops_working_on_the_other() {
    for release in Release::all() {
        let pair = Pair::start(&release).await;
        for (direction, revoker, other) in pair.directions() {
            let holder = revoker.new_key(direction, v1::Role::Writer).await.at(other.url());
            assert_eq!(holder.text("greet").await, GREETING);
            let mut watcher = holder.watch(None).await;
            revoke(&revoker, &holder).await;
            assert_eq!(watcher.end().await.unwrap().code(), Code::Unauthenticated, "{direction}");
            assert_eq!(holder.resolve("greet").await.unwrap_err().code(), Code::Unauthenticated);
            assert_eq!(holder.try_create("p", "", &[]).await.unwrap_err().code(), Code::Unauthenticated);
        }
    }
}
