//! A team's week: prompts in git, a colleague in the console, and services that read through a sidecar.

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server, Sidecar, eventually};

use super::cli::{Commit, NOTHING, TONE, json, ok, reader, run, version};

/// Checks the registry, and waits until the sidecar, which has the old texts in its cache, agrees.
async fn serves(registry: &Api, sidecar: &Sidecar, staging: &str, production: &str) {
    for (reference, text) in [("answer@staging", staging), ("answer@production", production)] {
        assert_eq!(registry.text(reference).await, text, "{reference}");
        let what = format!("the sidecar serves {text:?} as {reference}");
        eventually(&what, async || sidecar.api().text(reference).await == text).await;
    }
}

#[tokio::test]
async fn what_staging_tested_ships_a_draft_never_does_and_a_revert_outlasts_the_next_merge() {
    let server = Server::start().await;
    let admin = server.api();
    let ci = admin.new_key("ci", Role::Writer).await;
    let colleague = admin.new_key("colleague", Role::Writer).await;
    let pull_requests = reader(&admin).await;
    admin.create("tone", "Be kind.", &["production"]).await;
    admin.create("answer", &format!("{TONE} Answer {{{{q}}}}."), &["production"]).await;
    admin.create("greet", "Hi", &["production"]).await;
    ok(&admin, "environments set staging --over production").await;
    ok(&admin, "protect production").await;
    ok(&admin, "policy production --require compatible --writers-may-revert").await;
    let start = Commit::following(&pull_requests).await;
    let sidecar = Sidecar::start(&pull_requests).await;
    let (kind, curt) = ("Be kind. Answer {{q}}.", "Be curt. Reply to {{q}}.");
    serves(&admin, &sidecar, kind, kind).await;

    // Monday: a draft in the console, and a merge that has nothing to do with it.
    colleague.create("greet", "Yo, a draft", &[]).await;
    let first = start.with(&[("answer.md", &format!("{TONE} Reply to {{{{q}}}}."))]);
    let diff = first.ci(&pull_requests, "push --dry-run -l staging").await.success();
    assert!(diff.contains("Reply to") && !diff.contains("draft"), "{diff}");
    first.ci(&ci, "push -l staging").await.success();
    serves(&admin, &sidecar, "Be kind. Reply to {{q}}.", kind).await;

    // Tuesday: a second merge stages the part that `answer` includes.
    let second = first.with(&[("tone.md", "Be curt.")]);
    assert_eq!(second.steps(&ci, "push -l staging").await, ["save tone@2"]);
    serves(&admin, &sidecar, curt, kind).await;
    assert!(ok(&pull_requests, "status").await.contains("staging differs from production in 2 prompts"));

    // Wednesday: the release.
    second.ci(&pull_requests, "push --check -l staging").await.success();
    run(&ci, "promote staging production --yes").await.failure(6, "production");
    let release = ok(&admin, "promote staging production --yes").await;
    assert!(
        release.contains("- Be kind. Answer {{q}}.") && release.contains(&format!("+ {curt}")),
        "{release}"
    );
    serves(&admin, &sidecar, curt, curt).await;
    assert_eq!(admin.text("greet").await, "Hi");

    // Thursday: the answers are rude. Whoever is on call has a writer's key, and so has a second responder.
    ok(&colleague, "revert tone").await;
    run(&ci, "revert tone").await.failure(5, "revert");
    let reverted = "Be kind. Reply to {{q}}.";
    serves(&admin, &sidecar, curt, reverted).await;

    // Friday: the next merge and its release still have the rude file.
    let third = second.with(&[("greet.md", "Hello")]);
    assert_eq!(third.steps(&ci, "push -l staging").await, ["save greet@3"]);
    let release = run(&admin, "promote staging production --yes").await;
    assert!(release.code == 0 && release.stderr.contains("(HELD)"), "{release:?}");
    eventually("the sidecar has the release", async || sidecar.api().text("greet").await == "Hello").await;
    serves(&admin, &sidecar, curt, reverted).await;
    assert_eq!(json(&ci, "status").await["environments"][0]["differences"][0]["state"], "held");

    // The fix is a newer version, which ends the hold.
    let fix = third.with(&[("tone.md", "Be brief.")]);
    fix.ci(&ci, "push -l staging").await.success();
    ok(&admin, "promote staging production --yes").await;
    serves(&admin, &sidecar, "Be brief. Reply to {{q}}.", "Be brief. Reply to {{q}}.").await;
    assert_eq!(ok(&ci, "holds list").await, "");
    assert_eq!(fix.steps(&pull_requests, "pull").await, NOTHING);
    assert_eq!((version(&admin, "greet").await, admin.text("greet@2").await), (3, "Yo, a draft".into()));
}
