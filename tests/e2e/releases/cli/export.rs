//! Environments, policies and holds in an export.

use cuebook_tests::Server;

use super::{TONE, ok, run};

/// Setting a hold changes its prompt's `updated_at`, which ends the prompt's line.
fn but_for_the_holds_time(export: &str) -> Vec<&str> {
    let is_held = |line: &str| line.starts_with(r#"{"prompt":{"name":"greet""#);
    export
        .lines()
        .map(|line| if is_held(line) { line.split_once("updated_at").unwrap().0 } else { line })
        .collect()
}

#[tokio::test]
async fn an_export_carries_the_rules_and_only_then_has_a_new_format() {
    let (source, target) = (Server::start().await, Server::start().await);
    let api = source.api();
    api.create("greet", "good", &["production"]).await;
    api.create("greet", "bad", &["production", "staging"]).await;
    let plain = ok(&api, "export").await;
    assert!(
        plain.starts_with("{\"format\":\"cuebook-export\",\"format_version\":1}\n{\"prompt\""),
        "{plain}"
    );
    assert!(plain.ends_with("{\"end\":{\"prompts\":1,\"versions\":2}}\n"), "{plain}");

    ok(&api, "environments set staging --over production").await;
    ok(&api, "policy production --require compatible --writers-may-revert").await;
    ok(&api, "revert greet").await;
    api.create("tone", "only staged", &["staging"]).await;
    api.create("support/answer", TONE, &["staging"]).await;
    let export = ok(&api, "export").await;
    assert!(export.contains(r#""format_version":2"#) && export.contains(r#"{"hold":"#), "{export}");
    assert!(!ok(&api, "export --folder support").await.contains(r#"{"hold":"#));

    let (copy, file) = (target.api(), target.cli().stdin(&export));
    file.ok(&["import", "-", "--dry-run"]).await;
    assert_eq!(ok(&copy, "export").await.lines().count(), 2);
    for _ in 0..2 {
        file.ok(&["import", "-"]).await;
        assert_eq!(but_for_the_holds_time(&ok(&copy, "export").await), but_for_the_holds_time(&export));
    }
    assert_eq!(copy.text("support/answer@staging").await, "only staged");
    run(&copy, "promote staging production --yes").await.failure(0, "(HELD)");

    ok(&copy, "policy production --writers-may-revert=false").await;
    file.run(&["import", "-"]).await.failure(0, "production keeps its policy");
}
