//! An answer from Redis is the one that Postgres would have given.

use cuebook_proto::v1;
use cuebook_tests::{Redis, eventually, reason};

use super::{Replica, include, keep, key, text};

#[tokio::test]
async fn what_one_replica_composed_another_gets_from_redis_unchanged() {
    let redis = Redis::start().await;
    let first = Replica::on(&redis).await;
    first.api.create("child", &"$& $1 \"\\\n{{名前}} ".repeat(10_000), &["production"]).await;
    let request = v1::CreateVersionRequest {
        name: "parent".into(),
        content: Some(v1::create_version_request::Content::Text(include("child"))),
        labels: vec!["production".into()],
        config_json: r#"{"reasoning":1,"answer":2,"seed":9007199254740993}"#.into(),
        ..Default::default()
    };
    first.api.authoring().create_version(request).await.unwrap();
    let from_postgres = first.api.resolve("parent").await.unwrap();
    assert_eq!((first.hits().await, first.counter("prompt_cache_miss").await), (0, 1));
    first.cached("parent").await.unwrap();

    let second = Replica::sharing(&redis, first.server.database()).await;

    assert_eq!(second.api.resolve("parent").await.unwrap(), from_postgres);
    assert_eq!((second.hits().await, second.counter("prompt_cache_miss").await), (1, 0));
    assert_eq!(from_postgres.graph.unwrap().nodes.len(), 2);
    let raw = v1::ResolveRequest { r#ref: cuebook_tests::short("parent"), raw: true, ..Default::default() };
    assert_eq!(
        text(second.api.resolver().resolve(raw).await.map(|reply| reply.into_inner())),
        include("child")
    );
}

#[tokio::test]
async fn a_fill_that_lands_after_the_label_moved_is_void_on_old_replicas_and_new() {
    let redis = Redis::start().await;
    let writer = Replica::on(&redis).await;
    writer.api.create("child", "old", &["production"]).await;
    writer.api.create("parent", &include("child"), &["production"]).await;
    writer.cached("parent").await.unwrap();
    let entry = key(&redis, "parent", "label:production").await;
    let late_fill = keep(&redis, &entry).await;
    writer.api.create("child", "new", &["production"]).await;
    late_fill.await;
    let late_fill = keep(&redis, &entry).await;

    assert_eq!(writer.cached_text("parent").await, "new");
    late_fill.await;
    let newcomer = Replica::sharing(&redis, writer.server.database()).await;
    assert_eq!(newcomer.api.text("parent").await, "new");
}

#[tokio::test]
async fn an_entry_from_before_a_restore_is_void_though_its_revision_has_come_round_again() {
    let redis = Redis::start().await;
    let mut replica = Replica::on(&redis).await;
    let database = replica.server.database().clone();
    let backup = database.dump().await;
    let discarded = replica.api.create("p", "discarded", &["production"]).await;
    replica.cached("p").await.unwrap();
    let entry = key(&redis, "p", "label:production").await;
    let old_entry = keep(&redis, &entry).await;
    replica.server.kill();
    database.restore(&backup).await;

    let replica = Replica::sharing(&redis, &database).await;
    assert_eq!(replica.api.create("p", "kept", &["production"]).await.revision, discarded.revision);
    old_entry.await;

    assert_eq!(replica.api.text("p").await, "kept");
}

#[tokio::test]
async fn an_entry_that_is_not_ours_is_a_miss_and_is_replaced() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("p", "text", &["production"]).await;
    replica.cached("p").await.unwrap();
    redis.cli(&["SET", &key(&redis, "p", "label:production").await, "{\"changed\":"]).await;

    assert_eq!(replica.api.text("p").await, "text");
    assert_eq!(replica.cached_text("p").await, "text");
}

#[tokio::test]
async fn an_entry_in_a_newer_releases_format_is_a_miss() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("p", "as stored", &["production"]).await;
    replica.cached("p").await.unwrap();
    let key = key(&redis, "p", "label:production").await;
    let entry = redis.cli(&["GET", &key]).await.replace("as stored", "from Redis");
    redis.cli(&["SET", &key, &entry]).await;
    assert_eq!(replica.cached_text("p").await, "from Redis");

    redis.cli(&["SET", &key, &entry.replace("\"schema_version\":1", "\"schema_version\":999")]).await;
    assert_eq!(replica.api.text("p").await, "as stored");
}

#[tokio::test]
async fn a_removed_label_and_a_deleted_prompt_are_not_found_until_the_name_is_created_again() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    replica.api.create("p", "first", &["production"]).await;
    replica.cached("p").await.unwrap();

    let remove = vec!["production".into()];
    let unlabel = v1::UpdateLabelsRequest { name: "p".into(), version: 1, remove, ..Default::default() };
    replica.api.authoring().update_labels(unlabel).await.unwrap();
    assert_eq!(reason(&replica.cached("p").await.unwrap_err()), "LABEL_NOT_FOUND");

    let delete = v1::DeletePromptRequest { name: "p".into(), ..Default::default() };
    replica.api.authoring().delete_prompt(delete).await.unwrap();
    assert_eq!(reason(&replica.cached("p").await.unwrap_err()), "PROMPT_NOT_FOUND");

    replica.api.create("p", "second", &["production"]).await;
    let again = replica.cached("p").await;
    assert_eq!(again.as_ref().unwrap().prompt.as_ref().unwrap().version, 2);
    assert_eq!(text(again), "second");
}

#[tokio::test]
async fn a_moved_label_shows_on_its_new_version_alone() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    let labels = async |reference| replica.cached(reference).await.unwrap().prompt.unwrap().labels;
    replica.api.create("p", "one", &["production"]).await;
    replica.api.create("p", "two", &[]).await;
    assert_eq!([labels("p@1").await, labels("p@2").await], [["production"], ["latest"]]);

    replica.api.label("p", 2, "production").await;

    assert_eq!([labels("p@1").await, labels("p@2").await], [vec![], vec!["production", "latest"]]);
}

#[tokio::test]
async fn label_3_and_version_3_are_different_entries() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    for (text, labels) in [("one", &["3"][..]), ("two", &[]), ("three", &[])] {
        replica.api.create("p", text, labels).await;
    }
    assert_eq!(replica.cached_text("p@3").await, "three");

    let by_label =
        v1::PromptRef { name: "p".into(), selector: Some(v1::prompt_ref::Selector::Label("3".into())) };
    let request = v1::ResolveRequest { r#ref: Some(by_label), ..Default::default() };
    assert_eq!(text(replica.api.resolver().resolve(request).await.map(|reply| reply.into_inner())), "one");
    eventually("both are cached", async || redis.keys("*:3").await.len() == 2).await;
    assert_eq!(replica.cached_text("p@3").await, "three");
}

#[tokio::test]
async fn names_that_look_like_key_syntax_each_have_their_own_entry() {
    let redis = Redis::start().await;
    let replica = Replica::on(&redis).await;
    let names = ["a/b", "a%2Fb", "a b", "a+b", "{}", "}a{", "{a}", "%7Ba%7D", "a}:lock", "a*", "名前"];
    for round in ["old", "new"] {
        for name in names {
            replica.api.create(name, &format!("{round} {name}"), &["production"]).await;
        }
        for name in names {
            assert_eq!(replica.cached_text(name).await, format!("{round} {name}"));
        }
    }
}

#[tokio::test]
async fn projects_and_databases_that_share_a_redis_each_see_their_own_prompt() {
    let redis = Redis::start().await;
    let (first, second) = tokio::join!(Replica::on(&redis), Replica::on(&redis));
    let sibling = first.api.new_project("sibling").await;
    let readers =
        [(&first, &first.api, "first"), (&first, &sibling, "sibling"), (&second, &second.api, "second")];
    for (_, api, own) in readers {
        api.create("p", own, &["production"]).await;
    }
    for (replica, api, own) in readers.into_iter().cycle().take(6) {
        assert_eq!(text(replica.cached_for(api, "p").await), own);
    }
}
