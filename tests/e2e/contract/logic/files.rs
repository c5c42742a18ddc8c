//! Jinja on the command line, in folders and in exports.

use std::fs;

use cuebook_proto::v1;
use serde_json::json;

use super::{DOCS, LIST, LISTED, Registry};

#[tokio::test]
async fn create_takes_the_syntax_from_a_flag_a_file_or_the_version_that_it_starts_from() {
    let registry = Registry::start().await;
    let dir = tempfile::tempdir().unwrap();
    let cli = registry.api.cli().dir(&dir);
    fs::write(dir.path().join("list.j2"), LIST).unwrap();
    fs::write(dir.path().join("list.md"), format!("---\nsyntax: jinja\n---\n{LIST}\n")).unwrap();
    let ways: [&[&str]; 5] = [
        &[LIST, "--syntax", "jinja"],
        &["--file", "list.j2"],
        &["--file", "list.md"],
        &["--from", "p@1", "--temperature", "0"],
        &["--from", "p@1", LIST],
    ];
    for way in ways {
        cli.ok(&[&["create", "p"], way].concat()).await;
        assert_eq!(registry.text(json!({"variables_json": DOCS})).await, LISTED, "{way:?}");
    }
    assert!(cli.ok(&["get", "p@latest"]).await.contains(LIST));
    let outcome = cli.run(&["create", "p", "Hi"]).await;
    assert!(outcome.stderr.contains("the Jinja syntax"), "{outcome:?}");
}

#[tokio::test]
async fn a_folder_of_templates_is_pushed_as_it_is_and_survives_pull_and_export() {
    let registry = Registry::start().await;
    let dir = tempfile::tempdir().unwrap();
    let cli = registry.api.cli().dir(&dir);
    fs::create_dir_all(dir.path().join("in/agent")).unwrap();
    let main = "{% include 'rules.jinja2' %}{% include \"sign.md\" %}\n";
    for (path, text) in
        [("agent/main.j2", main), ("agent/rules.jinja2", "{{ 1 + 1 }}\n"), ("sign.md", "{% me %}\n")]
    {
        fs::write(dir.path().join("in").join(path), text).unwrap();
    }
    let compile = json!({"ref": {"name": "agent/main"}});
    cli.ok(&["push", "in", "--label", "production"]).await;
    assert_eq!(registry.text(compile.clone()).await, "2\n{% me %}\n");
    for command in ["push", "pull"] {
        assert_eq!(cli.json(&[command, "in"]).await["changes"], json!([]), "{command}");
    }

    cli.ok(&["pull", "out"]).await;
    assert_eq!(fs::read_to_string(dir.path().join("out/agent/rules.j2")).unwrap(), "{{ 1 + 1 }}\n");
    cli.ok(&["push", "out", "--check"]).await;

    cli.ok(&["export", "all.jsonl"]).await;
    let other = Registry::start().await;
    other.api.cli().dir(&dir).ok(&["import", "all.jsonl"]).await;
    assert_eq!(other.text(compile).await, "2\n{% me %}\n");
    assert_eq!(other.read("agent/rules", true).await.syntax(), v1::TemplateSyntax::Jinja);

    fs::write(dir.path().join("in/bad.jinja"), "\n{% macro m() %}{% endmacro %}").unwrap();
    cli.run(&["push", "in"]).await.failure(2, "bad.jinja: text: line 2, column");
}
