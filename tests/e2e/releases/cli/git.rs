//! `pull` and `push` beside people who work in the console.

use cuebook_tests::{Api, Server};

use super::{Commit, NOTHING, ok, reader, run, version};

/// `a` and `b`, each with version 1 on production, and a folder that follows it.
async fn start(api: &Api) -> Commit {
    api.create("a", "a1", &["production"]).await;
    api.create("b", "b1", &["production"]).await;
    Commit::following(api).await
}

#[tokio::test]
async fn a_draft_is_no_conflict_is_not_pulled_and_lends_a_push_neither_its_text_nor_its_settings() {
    let server = Server::start().await;
    let api = server.api();
    let start = start(&api).await;
    ok(&api, r#"create a draft --config {"untested":true}"#).await;
    api.create("idea", "only a draft", &[]).await;
    assert_eq!(start.steps(&api, "pull").await, NOTHING);
    let next = start.with(&[("b.md", "b2")]);
    assert_eq!(next.steps(&api, "push -l production").await, ["save b@2"]);
    assert_eq!(api.text("a").await, "a1");

    let next = next.with(&[("a.md", "a3"), ("idea.md", "from git")]);
    assert_eq!(next.steps(&api, "push -l production -m Why").await, ["save a@3", "save idea@2"]);
    let saved = api.resolve("a").await.unwrap().prompt.unwrap();
    assert_eq!((&*saved.config_json, saved.commit_message.unwrap()), ("{}", "Why [from files]".into()));
}

#[tokio::test]
async fn a_folder_that_begins_to_follow_a_label_drops_the_drafts_that_it_had_pulled() {
    let server = Server::start().await;
    let api = server.api();
    let folder = start(&api).await;
    api.create("a", "draft", &[]).await;
    api.create("idea", "only a draft", &[]).await;
    folder.run(&api, "pull --label latest").await.success();
    assert_eq!(folder.read("a.md"), "draft");
    let lock = folder.read("cuebook.lock");
    assert!(
        lock.contains(r#""format_version": 1"#) && !lock.contains("label") && !lock.contains("taken"),
        "{lock}"
    );

    let pulled = folder.run(&api, "pull --label production").await;
    assert!(pulled.stderr.contains(r#""idea" has no production version"#), "{pulled:?}");
    assert_eq!(folder.read("a.md"), "a1");
    assert!(folder.read("cuebook.lock").contains(r#""format_version": 2"#));
}

#[tokio::test]
async fn an_older_commit_puts_the_label_on_the_version_that_it_made() {
    let server = Server::start().await;
    let api = server.api();
    let first = start(&api).await.with(&[("a.md", "a2")]);
    let second = first.with(&[("a.md", "a3")]);
    for commit in [&first, &second] {
        commit.ci(&api, "push -l staging").await.success();
    }
    assert_eq!(first.steps(&api, "push -l production").await, ["label a@2"]);
    assert_eq!(second.steps(&api, "push -l staging").await, NOTHING);
    assert_eq!((api.text("a").await, version(&api, "a@latest").await), ("a2".into(), 3));
    assert_eq!(second.steps(&api, "push -l production").await, ["label a@3"]);
}

#[tokio::test]
async fn an_edit_deployed_from_the_console_stops_every_push_until_the_files_have_had_it() {
    let server = Server::start().await;
    let api = server.api();
    let start = start(&api).await;
    api.create("a", "an early draft", &[]).await;
    let released = start.with(&[("a.md", "a3")]);
    released.ci(&api, "push -l production").await.success();
    api.label("a", 2, "production").await;
    for commit in [&released, &released.with(&[("a.md", "a4")])] {
        for push in ["push -l staging", "push -l production"] {
            let outcome = commit.ci(&api, push).await;
            outcome.failure(4, "a conflict in 1 prompt");
            assert!(outcome.stdout.contains("has production on version 2"), "{outcome:?}");
        }
    }

    released.run(&api, "pull").await.success();
    assert_eq!(released.read("a.md"), "an early draft");
    assert_eq!(released.with(&[("a.md", "a4")]).steps(&api, "push -l production").await, ["save a@4"]);
}

#[tokio::test]
async fn a_pull_leaves_a_merge_that_waits_in_staging_and_an_edit_beside_it_is_a_conflict() {
    let server = Server::start().await;
    let api = server.api();
    let merged = start(&api).await.with(&[("a.md", "a2")]);
    merged.ci(&api, "push -l staging").await.success();
    assert_eq!(merged.steps(&api, "pull").await, NOTHING);
    let with_its_lock = merged.with(&[]);
    with_its_lock.run(&api, "push -l staging").await.success();
    assert_eq!(with_its_lock.steps(&api, "pull").await, NOTHING);

    api.create("a", "hotfix", &["production"]).await;
    for commit in [&merged, &with_its_lock] {
        commit.run(&api, "pull").await.failure(4, "1 prompt");
        assert_eq!(commit.read("a.md"), "a2");
        commit.ci(&api, "push -l staging").await.failure(4, "conflict");
    }
    merged.run(&api, "pull --ours a").await.success();
    assert_eq!(merged.with(&[("a.md", "both")]).steps(&api, "push -l staging").await, ["save a@4"]);
}

#[tokio::test]
async fn a_pull_does_not_undo_a_revert_in_git_that_waits_in_staging() {
    let server = Server::start().await;
    let api = server.api();
    let start = start(&api).await;
    start.with(&[("a.md", "a2")]).ci(&api, "push -l staging -l production").await.success();
    assert_eq!(start.steps(&api, "pull").await, ["updated a@2"]);
    assert_eq!(start.steps(&api, "push -l staging").await, ["label a@1"]);
    assert_eq!(start.steps(&api, "pull").await, NOTHING);
}

#[tokio::test]
async fn a_push_says_when_it_takes_a_label_off_somebody_elses_version_or_drops_their_tag() {
    let server = Server::start().await;
    let api = server.api();
    let commit = start(&api).await.with(&[("b.md", "---\ntags: [ours]\n---\nb1")]);
    api.create("a", "a colleague's", &["staging"]).await;
    ok(&api, "tag b theirs").await;
    let pushed = commit.ci(&api, "push -l staging").await;
    pushed.failure(0, r#""a": staging leaves version 2"#);
    pushed.failure(0, r#""b": the file's tags and scope replace"#);
    assert_eq!(api.text("a@staging").await, "a1");
}

#[tokio::test]
async fn after_a_revert_a_push_leaves_the_version_out_and_after_a_plain_move_it_says_what_it_undoes() {
    for follows in ["production", "latest"] {
        let server = Server::start().await;
        let api = server.api();
        let bad = start(&api).await.with(&[("a.md", "bad")]);
        bad.run(&api, &format!("pull --label {follows}")).await.success();
        bad.run(&api, "push -l production").await.success();
        api.label("a", 1, "production").await;
        bad.ci(&api, "push -l production").await.failure(0, "(UNDOES_MOVE)");

        ok(&api, "revert a").await;
        let next = bad.with(&[("b.md", "b2")]);
        assert_eq!(next.steps(&api, "push -l production").await, ["left a@2", "save b@2"]);
        next.ci(&api, "push -l production").await.failure(0, "(HELD)");
        next.ci(&api, "push -l production --check").await.failure(8, "differ in 1 prompt");
        assert_eq!((api.text("a").await, api.text("b").await), ("a1".into(), "b2".into()));
    }
}

#[tokio::test]
async fn a_pull_brings_a_revert_into_the_files() {
    let server = Server::start().await;
    let api = server.api();
    let bad = start(&api).await.with(&[("a.md", "bad")]);
    bad.ci(&api, "push -l staging -l production").await.success();
    ok(&api, "revert a").await;
    bad.run(&api, "pull").await.success();
    assert_eq!(bad.read("a.md"), "a1");
}

#[tokio::test]
async fn a_push_leaves_a_label_that_an_experiment_runs_on_and_does_the_rest() {
    let server = Server::start().await;
    let api = server.api();
    let next = start(&api).await.with(&[("a.md", "a2")]);
    next.ci(&api, "push").await.success();
    ok(&api, "experiment start a 1 2").await;
    let next = next.with(&[("b.md", "b2")]);
    next.ci(&api, "push -l production").await.failure(0, "(EXPERIMENT_RUNNING)");
    assert_eq!((version(&api, "a").await, api.text("b").await), (1, "b2".into()));
    assert!(ok(&api, "status").await.contains("Running experiments"));
}

#[tokio::test]
async fn a_reader_key_checks_a_pull_request_and_its_digest_binds_the_push() {
    let server = Server::start().await;
    let api = server.api();
    let reader = reader(&api).await;
    let next = start(&api).await.with(&[("a.md", "Hi {{who}}")]);
    let checked = next.ci(&reader, "push -l production --dry-run").await;
    checked.failure(0, "(BREAKS_CALLERS)");
    assert!(checked.stdout.contains("+ Hi {{who}}"), "{checked:?}");
    next.ci(&reader, "push -l production").await.failure(6, "");

    let digest = checked.stderr.split("--expected-digest ").nth(1).unwrap().trim();
    let push = format!("push -l production --expected-digest {digest}");
    next.with(&[("b.md", "slipped in")]).ci(&api, &push).await.failure(4, "");
    next.ci(&api, &push).await.success();

    ok(&api, "policy production --require compatible").await;
    let breaking = next.with(&[("a.md", "Hi {{who}} of {{town}}")]);
    breaking.ci(&api, "push -l production").await.failure(5, "town");
    breaking.ci(&api, "push -l production --override Agreed").await.success();
    assert!(ok(&api, "changes --settings").await.contains("Agreed"));
}

#[tokio::test]
async fn a_check_lists_prompts_made_outside_git_and_a_strict_one_fails() {
    let server = Server::start().await;
    let api = server.api();
    let start = start(&api).await;
    start.ci(&api, "push --check --strict").await.success();
    api.create("stray", "x", &["production"]).await;
    start.ci(&api, "push --check").await.failure(0, r#""stray" was made outside the folder"#);
    start.ci(&api, "push --check --strict").await.failure(8, "differ in 1 prompt");
    assert_eq!(start.steps(&api, "push --prune --force").await, NOTHING);
}

#[tokio::test]
async fn a_prompt_that_only_ci_has_pushed_can_be_pruned_but_another_branchs_is_left() {
    let server = Server::start().await;
    let api = server.api();
    let start = start(&api).await;
    start.with(&[("c.md", "c1")]).ci(&api, "push -l production").await.success();
    start.with(&[("d.md", "d1")]).ci(&api, "push -l preview").await.success();
    start.ci(&api, "push -l production --prune --force").await.success();
    run(&api, "get c@latest").await.failure(3, "c");
    assert_eq!(api.text("d@preview").await, "d1");
}
