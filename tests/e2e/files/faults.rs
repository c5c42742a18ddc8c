//! Folders with files that are too large, blank or of another kind, and pulls that are cut off.

use std::process::Command;

use cuebook_tests::{Outcome, Server, run};

use super::{Checkout, NOTHING};

/// Pulls with no file allowed to pass `blocks` of 512 bytes. The write that would either fails, or kills.
async fn pull_with_size_limit(dir: &Checkout, blocks: usize, kills: bool) -> Outcome {
    let pull = dir.api.cli().command(&["pull", "prompts"]);
    let trap = if kills { "" } else { "trap '' XFSZ;" };
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"{trap} ulimit -c 0; ulimit -f {blocks}; exec "$@""#), "sh"]);
    shell.arg(pull.get_program()).args(pull.get_args()).current_dir(&dir.outer);
    run(shell.envs(pull.get_envs().filter_map(|(name, value)| Some((name, value?))))).await
}

#[tokio::test]
async fn a_pull_that_cannot_write_the_lock_file_leaves_no_conflict() {
    let server = Server::start().await;
    let api = server.api();
    let dir = Checkout::new(&api);
    (0..10).for_each(|i| dir.write(&format!("p{i}.md"), "first\n"));
    dir.run("push", &[]).await.success();
    api.create("p0", "second", &[]).await;
    pull_with_size_limit(&dir, 1, false).await.failure(1, "cuebook.lock");
    api.create("p0", "third", &[]).await;
    assert_eq!(dir.steps("pull", &[]).await, ["updated p0"]);
    assert_eq!(dir.read("p0.md"), "third\n");
}

#[tokio::test]
async fn a_pull_that_is_killed_part_way_leaves_no_conflict_and_hides_no_edit() {
    let server = Server::start().await;
    let api = server.api();
    let dir = Checkout::new(&api);
    ["a.md", "z.md"].iter().for_each(|file| dir.write(file, "first\n"));
    dir.run("push", &[]).await.success();
    for (name, text) in [("a", "second"), ("b", "new"), ("z", &"long ".repeat(10_000))] {
        api.create(name, text, &[]).await;
    }
    assert_eq!(pull_with_size_limit(&dir, 8, true).await.code, -1);
    assert_eq!([dir.read("a.md"), dir.read("b.md"), dir.read("z.md")], ["second\n", "new\n", "first\n"]);

    api.create("a", "third", &[]).await;
    api.create("b", "third", &[]).await;
    dir.write("z.md", "mine\n");
    dir.run("pull", &[]).await.failure(4, "1 prompt changed on both sides");
    assert_eq!([dir.read("a.md"), dir.read("b.md"), dir.read("z.md")], ["third\n", "third\n", "mine\n"]);
    assert!(!dir.read("cuebook.lock").contains("pulling"));
}

#[tokio::test]
async fn a_file_too_large_to_save_is_refused_as_it_is_read() {
    let server = Server::start().await;
    let dir = Checkout::new(&server.api());
    let level = |i: usize| format!("  l{i}: &l{i} [{}]\n", format!("*l{}, ", i - 1).repeat(9));
    let levels: String = (1..5).map(level).collect();
    dir.write("aliases.prompt.yaml", format!("text: x\nconfig:\n  l0: &l0 {}\n{levels}", "x".repeat(3000)));
    let items = format!("- {}\n", "x".repeat(99)).repeat(30_000);
    dir.write("config.prompt.yaml", format!("text: x\nconfig:\n{items}"));
    dir.write("text.md", "x".repeat(5 << 20));
    let outcome = dir.run("push", &[]).await;
    outcome.failure(2, r#"aliases.prompt.yaml: line 6: aliases expand until "config" is larger"#);
    outcome.failure(2, r#"config.prompt.yaml: line 10488: "config" is larger than 1048576 bytes"#);
    outcome.failure(2, "text.md: line 1: the text is larger than");
}

#[tokio::test]
async fn files_that_are_skipped_or_may_be_misread_are_named() {
    let server = Server::start().await;
    let dir = Checkout::new(&server.api());
    dir.write("a.md", "<!-- MIT -->\n---\nmodel: a/b\n---\nHi\n");
    dir.write("b.liquid", "Hi");
    dir.write("c.Prompty", "Hi");
    dir.write("d.md", "\u{feff} \r\n");
    dir.write("e.prompt.yaml", "");
    let outcome = dir.run("push", &[]).await;
    for warning in [
        "a.md: line 2: front matter below a comment",
        "b.liquid: skipped",
        "c.Prompty: skipped",
        "d.md: skipped, since it is blank",
        "e.prompt.yaml: skipped, since it is blank",
    ] {
        assert!(outcome.code == 0 && outcome.stderr.contains(warning), "{warning}: {outcome:?}");
    }
    assert_eq!(dir.steps("pull", &[]).await, NOTHING);
    dir.write("a.md", "\n");
    dir.run("push", &["--prune"]).await.failure(2, "a.md: line 1: the file is empty");
}

#[tokio::test]
async fn a_dry_run_shows_a_change_of_type_only_where_there_is_one() {
    let server = Server::start().await;
    let dir = Checkout::new(&server.api());
    dir.write("p.md", "Hi\n");
    let shown = dir.run("push", &["--dry-run"]).await.success();
    assert!(shown.contains("+ Hi") && !shown.contains("chat") && !shown.contains("\n- "), "{shown}");
}
