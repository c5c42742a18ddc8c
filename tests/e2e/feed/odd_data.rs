//! Rows that no release writes, planted by SQL. They must not reach other tenants, or leave old text in a cache.

use cuebook_tests::{Api, Cli, Server, Sidecar, eventually};
use serde_json::json;
use tonic::Code;

use crate::rpc::{Rpc, include};

const ODD: &str = "(SELECT id FROM organizations WHERE name = 'default')";

/// Moves `production` of `p` to a version, and the head on by `step`, and logs nothing.
fn unlogged_move(version: i32, step: i64) -> String {
    format!(
        "UPDATE organizations SET revision = revision + {step}, token = token # (revision + 1) WHERE id = {ODD};
         UPDATE names n SET revision = o.revision, token = o.token FROM organizations o
             WHERE o.id = {ODD} AND n.organization_id = o.id AND n.name = 'p';
         UPDATE labels l SET version_id = v.id FROM versions v
             WHERE v.name = 'p' AND v.number = {version} AND l.prompt_id = v.prompt_id AND l.label = 'production';"
    )
}

fn revision_row(event_count: i32, time: &str) -> String {
    format!(
        "INSERT INTO revisions (organization_id, revision, token, time, author, event_count)
         SELECT id, revision, token, '{time}', 'sql', {event_count} FROM organizations WHERE id = {ODD};"
    )
}

fn logged_event(name: &str, audience: &str, labels: &str) -> String {
    revision_row(1, "now")
        + &format!(
            "INSERT INTO events (organization_id, revision, position, project_id, audience, type, cause, name,
                 prompt_id, labels_added, labels_removed)
             SELECT o.id, o.revision, 1, p.project_id, '{audience}', 'updated', 'labels', '{name}', p.id, '{labels}', '{{}}'
             FROM organizations o JOIN prompts p ON p.organization_id = o.id AND p.name = 'p';"
        )
}

async fn other_tenant(server: &Server) -> Api {
    let operator = Cli::default().env("CUEBOOK_DATABASE_URL", server.database().url());
    server.api().with_key(operator.ok(&["operator", "create-organization", "other"]).await.trim())
}

/// The names in the events up to `revision`, which must come with no reset.
async fn names_until(watcher: &mut cuebook_tests::Watcher, revision: i64) -> Vec<String> {
    let mut names = Vec::new();
    eventually("the feed gets there", async || {
        let message = watcher.next().await;
        assert!(!message.reset, "reset at revision {}", message.revision);
        names.extend(message.events.into_iter().map(|event| event.name));
        message.revision >= revision
    })
    .await;
    names
}

#[tokio::test]
async fn a_damaged_log_resets_nobody_and_leaves_no_old_text_in_any_cache() {
    let server = Server::start().await;
    let (odd, other) = (server.api(), other_tenant(&server).await);
    let sibling = odd.new_project("sibling").await;
    let sql = server.database().connect().await;
    sql.batch_execute("ALTER TABLE events DROP CONSTRAINT events_audience_check").await.unwrap();
    let damages = [
        ("an empty revision", 1, revision_row(0, "now")),
        ("a revision that lost its events", 1, revision_row(3, "now")),
        ("a hole", 5, logged_event("p", "owner", "{}")),
        ("a head with no row", 1, String::new()),
        ("another head with no row", 3, String::new()),
        ("an unreadable name", 1, logged_event("", "owner", "{}")),
        ("unreadable labels", 1, logged_event("p", "owner", "{NOT A LABEL,NULL}")),
        ("an unreadable audience", 1, logged_event("p", "martians", "{}")),
        ("an unreadable time", 1, logged_event("p", "owner", "{}").replace("'now'", "'infinity'")),
        ("a last head with no row", 2, String::new()),
    ];
    let mut head = odd.create("p", "1", &["production"]).await.revision;
    for version in 2..=damages.len() + 1 {
        head = odd.create("p", &version.to_string(), &[]).await.revision;
    }
    let sidecar = Sidecar::start(&odd).await;
    let mut watcher = odd.watch(None).await;
    let mut sibling_watcher = sibling.watch(None).await;
    let mut other_watcher = other.watch(None).await;

    for (version, (damage, step, rows)) in (2..).zip(damages) {
        sql.batch_execute(&(unlogged_move(version, step) + &rows)).await.unwrap();
        head += step;
        assert_eq!(names_until(&mut watcher, head).await, ["p"], "{damage}");
        assert_eq!(odd.text("p").await, version.to_string(), "{damage}");
        eventually(damage, async || sidecar.api().text("p").await == version.to_string()).await;

        let written = other.create("q", damage, &["production"]).await.revision;
        assert_eq!(names_until(&mut other_watcher, written).await[0], "q");
        assert!(!other.resolve("q").await.unwrap().stale, "{damage}");
    }
    assert!(names_until(&mut sibling_watcher, head).await.is_empty(), "a private name reached a sibling");

    // A replica that starts now has none of this in memory, and its own head has no row.
    let late = server.replica().await;
    let mut from_the_start = late.api().watch(Some(0)).await;
    names_until(&mut from_the_start, head).await;
    let mut from_the_hole = late.api().watch(Some(head - 1)).await;
    sql.batch_execute(&(unlogged_move(1, 1) + &logged_event("p", "owner", "{}"))).await.unwrap();
    for watcher in [&mut watcher, &mut from_the_start, &mut from_the_hole] {
        assert_eq!(names_until(watcher, head + 1).await.last().unwrap(), "p");
    }
    assert_eq!(late.api().text("p").await, "1");
    odd.create("written-after", "", &[]).await;
}

#[tokio::test]
async fn logs_that_are_slow_to_read_hold_up_only_their_own_organizations() {
    let server = Server::start().await;
    let writer = server.replica().await;
    let (odd, other) = (server.api(), other_tenant(&server).await);
    odd.create("p", "old", &["production"]).await;
    odd.create("p", "new", &[]).await;
    other.create("q", "one", &["production"]).await;
    assert_eq!(odd.text("p").await, "old");
    let mut other_watcher = other.watch(None).await;
    let operator = Cli::default().env("CUEBOOK_DATABASE_URL", server.database().url());
    let also_slow = ["slow-1", "slow-2", "slow-3"];
    for name in also_slow {
        let key = operator.ok(&["operator", "create-organization", name]).await;
        server.api().with_key(key.trim()).create("r", "", &[]).await;
    }

    // Reading the planted revision's row waits for a lock that this test holds.
    let sql = server.database().connect().await;
    let stall = "
        SELECT pg_advisory_lock(1);
        CREATE FUNCTION stalled(author text) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
            IF author = 'sql' THEN PERFORM pg_advisory_xact_lock_shared(1); END IF;
            RETURN author;
        END $$;
        ALTER TABLE revisions RENAME TO stored_revisions;
        CREATE VIEW revisions AS SELECT organization_id, revision, token, time, key_id, author,
            on_behalf_of, event_count FROM stored_revisions WHERE stalled(author) IS NOT NULL";
    sql.batch_execute(stall).await.unwrap();
    sql.batch_execute(&(unlogged_move(2, 1) + &logged_event("p", "owner", "{}"))).await.unwrap();
    for name in also_slow {
        let id = format!("(SELECT id FROM organizations WHERE name = '{name}')");
        let grow =
            format!("UPDATE organizations SET revision = revision + 1, token = token # 1 WHERE id = {id};");
        sql.batch_execute(&(grow + &revision_row(0, "now").replace(ODD, &id))).await.unwrap();
    }
    let behind = || server.logs().matches("behind on an organization's log").count();
    eventually("the replica notices", async || behind() == 1 + also_slow.len()).await;

    let waiting_read = tokio::spawn(async move { odd.text("p").await });
    let written = other.at(&writer.url()).create("q", "two", &["production"]).await.revision;
    names_until(&mut other_watcher, written).await;
    assert_eq!(other.text("q").await, "two");
    assert!(!other.resolve("q").await.unwrap().stale);
    assert_eq!(behind(), 1 + also_slow.len());
    sql.batch_execute("SELECT pg_advisory_unlock(1)").await.unwrap();
    assert_eq!(waiting_read.await.unwrap(), "new");
}

#[tokio::test]
async fn a_version_in_a_newer_format_is_refused_wherever_it_is_needed_and_others_are_served() {
    let mut server = Server::start().await;
    let api = server.api();
    api.create("newer", "{% if x %}", &["production"]).await;
    api.create("newer", "plain again", &[]).await;
    api.create("whole", &include("newer@production"), &["production"]).await;
    api.create("plain", "served", &["production"]).await;
    let plant = "UPDATE versions SET schema_version = 1000 WHERE name = 'newer' AND number = 1";
    server.database().connect().await.batch_execute(plant).await.unwrap();
    server.restart().await;

    let api = server.api();
    for (rpc, request) in [
        ("Resolve", json!({"ref": {"name": "newer"}})),
        ("Resolve", json!({"ref": {"name": "whole"}})),
        ("Rollback", json!({"name": "newer", "version": 1})),
    ] {
        let message = api.refused(rpc, request, Code::FailedPrecondition, "FORMAT_TOO_NEW").await;
        assert!(message.contains("format 1000"), "{message}");
    }
    let export = server.cli().run(&["export"]).await;
    assert!(export.code != 0 && export.stderr.contains("format 1000"), "{export:#?}");
    assert_eq!(api.text("plain").await, "served");
    assert_eq!(api.text("newer@2").await, "plain again");
}
