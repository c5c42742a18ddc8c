//! `environments`, `status`, `promote`, `revert`, `holds` and `policy`, and the warnings of every write.

use cuebook_tests::{Api, Server};
use serde_json::json;

use super::{TONE, at_terminal, json, ok, reader, run, version};

/// `answer` includes `tone`. Staging has a second version of `tone`, and the new `support/faq`.
async fn staged(server: &Server) -> Api {
    let api = server.api();
    api.create("tone", "kind", &["production"]).await;
    api.create("answer", &format!("Be {TONE}"), &["production"]).await;
    ok(&api, "environments set staging --over production").await;
    api.create("tone", "curt", &["staging"]).await;
    api.create("support/faq", "faq", &["staging"]).await;
    api
}

#[tokio::test]
async fn an_environment_is_set_listed_and_unset_and_status_follows_a_chain() {
    let server = Server::start().await;
    let api = staged(&server).await;
    assert!(ok(&api, "environments set dev --over staging --dry-run").await.contains("would be"));
    assert!(!ok(&api, "environments list").await.contains("dev"));
    ok(&api, "environments set dev --over staging").await;
    api.create("answer", "Just answer", &["dev"]).await;
    let difference = |name, version, over: Option<i32>, state| json!({"name": name, "version": version, "over_version": over, "state": state});
    assert_eq!(
        json(&reader(&api).await, "status").await["environments"],
        json!([
            {"label": "dev", "over": "staging", "differences": [difference("answer", 2, Some(1), "ahead")]},
            {"label": "staging", "over": "production", "differences": [
                difference("support/faq", 1, None, "new"), difference("tone", 2, Some(1), "ahead")]},
        ])
    );
    ok(&api, "environments unset dev").await;
    run(&api, "get tone@dev").await.failure(3, "dev");
    assert_eq!(json(&api, "environments list").await["rules"].as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_promotion_shows_composed_diffs_moves_nothing_unasked_and_says_how_to_undo_it() {
    let server = Server::start().await;
    let api = staged(&server).await;
    let shown = ok(&reader(&api).await, "promote staging production --dry-run").await;
    assert!(shown.contains("through an include") && shown.contains("+ Be curt"), "{shown}");
    run(&api, "promote staging production").await.failure(2, "add --yes");
    run(&api, "promote staging production nothing --yes").await.failure(3, "nothing");
    run(&api, "promote staging production --yes --expected-digest 00").await.failure(4, "");
    assert_eq!(at_terminal(&api, "promote staging production", "n\n").await.code, 1);
    assert_eq!(api.text("answer").await, "Be kind");

    assert_eq!(json(&api, "promote staging production support/ --yes").await["move_count"], 1);
    let promoted = at_terminal(&api, "promote staging production", "y\n").await.success();
    assert_eq!(api.text("answer").await, "Be curt");
    run(&api, "promote staging production").await.failure(0, "Nothing to promote");
    ok(&api, promoted.split("To undo it: cuebook ").nth(1).unwrap().trim()).await;
    assert_eq!((api.text("answer").await, api.text("support/faq").await), ("Be kind".into(), "faq".into()));
}

#[tokio::test]
async fn a_break_through_an_include_is_listed_and_revert_offers_to_undo_it() {
    let server = Server::start().await;
    let api = staged(&server).await;
    let revision = api.label("tone", 2, "production").await.revision;
    assert!(ok(&api, "changes answer --label production").await.contains("updated through tone"));
    let refused = run(&api, "revert answer").await;
    refused.failure(5, "tone");
    refused.failure(5, &format!("cuebook revert --revision {revision}\n"));
    assert_eq!(at_terminal(&api, "revert answer", "\n").await.code, 5);
    assert_eq!(api.text("answer").await, "Be curt");
    at_terminal(&api, "revert answer", "y\n").await.success();
    assert_eq!(api.text("answer").await, "Be kind");
}

#[tokio::test]
async fn a_revert_ends_an_experiment_and_holds_its_version_until_the_hold_is_lifted() {
    let server = Server::start().await;
    let api = staged(&server).await;
    ok(&api, "promote staging production --yes").await;
    assert!(ok(&api, "revert tone --dry-run").await.contains("+ Be kind"));
    assert_eq!(version(&api, "tone").await, 2);
    ok(&api, "experiment start tone 1 2").await;
    run(&api, "revert tone").await.failure(0, "(EXPERIMENT_STOPPED)");
    assert_eq!(json(&api, "status").await["experiments"], json!([]));

    api.create("tone", "rude", &["staging", "production"]).await;
    ok(&api, "revert tone").await;
    let holds = json(&api, "holds list").await;
    assert!(holds["holds"].as_array().unwrap().iter().any(|hold| hold["version"] == 3), "{holds}");
    run(&api, "promote staging production --yes").await.failure(0, "(HELD)");
    ok(&api, "holds lift tone").await;
    run(&api, "holds add tone").await.failure(2, "say which version");
    ok(&api, "holds add tone@staging").await;
    run(&api, "promote staging production --yes").await.failure(0, "(HELD)");
    ok(&api, "holds lift tone@3").await;
    ok(&api, "promote staging production --yes").await;
    assert_eq!(api.text("answer").await, "Be rude");
}

#[tokio::test]
async fn a_write_prints_its_warnings_and_a_policy_refuses_it_unless_an_admin_gives_a_reason() {
    let server = Server::start().await;
    let api = staged(&server).await;
    run(&api, "create tone {{mood}} -l production --dry-run").await.failure(0, "(BREAKS_CALLERS)");
    api.create("tone", "{{mood}}", &["staging"]).await;
    let label = "label tone@3 production";
    assert_eq!(json(&api, &format!("{label} --dry-run")).await["warnings"][0]["reason"], "BREAKS_CALLERS");

    ok(&api, "policy production --require compatible").await;
    let rule = &json(&api, "policy production --writers-may-revert").await["rules"][0];
    assert_eq!(
        (&rule["requirements"], &rule["writers_may_revert"]),
        (&json!(["REQUIREMENT_COMPATIBLE"]), &json!(true))
    );
    run(&api, "policy production --require speed").await.failure(2, "compatible");
    for write in [
        label,
        "rollback tone@3 -l production",
        "experiment start tone 1 3",
        "promote staging production --yes",
    ] {
        run(&api, write).await.failure(5, "mood");
        run(&api, &format!("{write} --override Agreed --dry-run")).await.failure(0, "(BREAKS_CALLERS)");
    }
    run(&api, "policy production --clear").await.failure(0, "No policy");
    run(&api, label).await.failure(0, "(BREAKS_CALLERS)");
}

#[tokio::test]
async fn create_offers_to_restore_a_deleted_prompt_before_it_takes_the_name() {
    let server = Server::start().await;
    let api = server.api();
    for name in ["asked", "scripted"] {
        api.create(name, "old", &[]).await;
        ok(&api, &format!("delete {name}")).await;
    }
    let declined = at_terminal(&api, "create asked new", "n\nn\n").await;
    assert!(declined.code == 1 && declined.stdout.contains("Restore the deleted prompt"), "{declined:?}");
    at_terminal(&api, "create asked new", "y\n").await.success();
    assert_eq!((api.text("asked@1").await, api.text("asked@2").await), ("old".into(), "new".into()));
    run(&api, "create scripted new").await.failure(0, "(HIDES_DELETED)");
}
