//! `cuebook pull` and `cuebook push`.

mod faults;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use cuebook_proto::v1;
use cuebook_tests::{Api, Outcome, Server};

use crate::transfer::include;

/// A folder of prompt files, alone in a temporary one.
struct Checkout {
    outer: tempfile::TempDir,
    api: Api,
}

impl Checkout {
    fn new(api: &Api) -> Self {
        let checkout = Self { outer: tempfile::tempdir().unwrap(), api: api.clone() };
        fs::create_dir(checkout.path("")).unwrap();
        checkout
    }

    fn path(&self, file: &str) -> PathBuf {
        self.outer.path().join("prompts").join(file)
    }

    fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), bytes).unwrap();
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    /// Every file, by its path from the outer folder.
    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let entries = walkdir::WalkDir::new(&self.outer).into_iter().map(Result::unwrap);
        let relative = |path: &std::path::Path| path.strip_prefix(&self.outer).unwrap().display().to_string();
        let files = entries.filter(|entry| entry.file_type().is_file());
        files.map(|file| (relative(file.path()), fs::read(file.path()).unwrap())).collect()
    }

    async fn run(&self, command: &str, flags: &[&str]) -> Outcome {
        self.api.cli().dir(&self.outer).run(&[&[command, "prompts"], flags].concat()).await
    }

    /// What a command that succeeds did, as `action name` for each prompt.
    async fn steps(&self, command: &str, flags: &[&str]) -> Vec<String> {
        let json = self.run(command, &[flags, &["--json"]].concat()).await.success();
        let json: serde_json::Value = serde_json::from_str(&json).unwrap();
        let step = |step: &serde_json::Value| {
            format!("{} {}", step["action"].as_str().unwrap(), step["name"].as_str().unwrap())
        };
        json["changes"].as_array().unwrap().iter().map(step).collect()
    }
}

const NOTHING: [&str; 0] = [];

async fn latest(api: &Api, name: &str) -> v1::PromptVersion {
    let request = v1::GetPromptRequest { name: name.into() };
    api.authoring().get_prompt(request).await.unwrap().into_inner().prompt.unwrap().latest.unwrap()
}

#[tokio::test]
async fn a_push_saves_only_what_changed_in_one_revision_and_a_label_deploys_the_rest() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    dir.write("a.md", format!("<{}>\n", include("parts/tone", "label=production")));
    dir.write("parts/tone.txt", "Be kind.\n");
    dir.write(
        "chat.prompt.yaml",
        "model: openai/gpt-4o-mini\nmessages:\n  - role: user\n    content: '{{q}}'\n",
    );
    dir.run("push", &[]).await.failure(5, r#""a"@1 would not resolve"#);
    assert!(!dir.path("cuebook.lock").exists());
    assert_eq!(
        dir.steps("push", &["-l", "production"]).await,
        ["create a", "create chat", "create parts/tone"]
    );
    assert_eq!((api.text("a").await, api.resolve("a").await.unwrap().revision), ("<Be kind.>".into(), 1));
    assert_eq!(dir.steps("push", &["-l", "production"]).await, NOTHING);

    dir.write("parts/tone.txt", "Be brief.\n");
    assert_eq!(dir.steps("push", &["-m", "Shorter"]).await, ["save parts/tone"]);
    assert_eq!(latest(&api, "parts/tone").await.commit_message.unwrap(), "Shorter");
    assert_eq!(api.text("a").await, "<Be kind.>");
    assert_eq!(dir.steps("push", &["-l", "production"]).await, ["label parts/tone"]);
    assert_eq!(api.text("a").await, "<Be brief.>");

    dir.write("parts/tone.txt", "---\ntags: [style]\n---\nBe brief.\n");
    assert_eq!(dir.steps("push", &[]).await, ["update parts/tone"]);
    let tone = latest(&api, "parts/tone").await;
    assert_eq!((tone.version, tone.tags), (2, vec!["style".into()]));
}

#[tokio::test]
async fn a_dry_run_shows_the_diff_a_check_fails_on_it_and_neither_writes() {
    let server = Server::start().await;
    let dir = Checkout::new(&server.api());
    dir.write("p.md", "old line\n");
    dir.run("push", &[]).await.success();
    dir.run("push", &["--check"]).await.success();
    dir.write("p.md", "new line\n");
    let before = dir.files();
    let shown = dir.run("push", &["--dry-run"]).await.success();
    assert!(shown.contains("old line") && shown.contains("new line"), "{shown}");
    dir.run("push", &["--check"]).await.failure(8, "differ in 1 prompt");
    assert_eq!((dir.files(), latest(&server.api(), "p").await.version), (before, 1));
}

#[tokio::test]
async fn someone_elses_edit_is_a_conflict_for_push_and_a_local_edit_is_one_for_pull() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    api.create("p", "first", &[]).await;
    assert_eq!(dir.steps("pull", &[]).await, ["written p"]);
    api.label("p", 1, "production").await;
    api.create("p", "theirs", &[]).await;
    dir.run("push", &[]).await.failure(4, "a conflict in 1 prompt");

    dir.write("p.md", "mine\n");
    dir.write("q.md", "new\n");
    api.create("r", "elsewhere", &[]).await;
    for command in ["push", "pull"] {
        let outcome = dir.run(command, &[]).await;
        assert!(
            outcome.code == 4 && outcome.stdout.contains("theirs") && outcome.stdout.contains("mine"),
            "{outcome:?}"
        );
    }
    assert_eq!((api.text("p@latest").await, dir.read("p.md")), ("theirs".into(), "mine\n".into()));
    assert!(api.resolve("q@latest").await.is_err() && dir.path("r.md").exists());

    assert_eq!(dir.steps("pull", &["--ours", "p"]).await, ["kept p"]);
    assert_eq!(dir.steps("pull", &[]).await, NOTHING);
    assert_eq!(dir.steps("push", &[]).await, ["save p", "create q"]);

    let stranger = Checkout::new(&api);
    stranger.write("p.md", "never pulled\n");
    stranger.run("push", &[]).await.failure(4, "a conflict");
    assert_eq!(stranger.steps("push", &["--force"]).await, ["save p"]);
    assert_eq!(dir.steps("pull", &[]).await, ["updated p"]);
    assert_eq!(dir.read("p.md"), "never pulled\n");
}

#[tokio::test]
async fn a_deletion_on_either_side_crosses_over_only_when_asked_and_loses_no_edit() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    ["a.md", "b.md", "c.md"].iter().for_each(|file| dir.write(file, "x\n"));
    dir.run("push", &[]).await.success();
    api.create("never-pulled", "x", &[]).await;
    fs::remove_file(dir.path("a.md")).unwrap();
    assert!(dir.run("push", &[]).await.stderr.contains(r#""a" has no file now"#));
    api.label("a", 1, "production").await;
    dir.run("push", &["--prune"]).await.failure(5, "production");
    assert_eq!(dir.steps("push", &["--prune", "--force"]).await, ["delete a"]);

    for name in ["b@1", "c@1"] {
        api.cli().ok(&["delete", name]).await;
    }
    dir.write("c.md", "edited\n");
    dir.run("push", &[]).await.failure(4, "a conflict in 2 prompts");
    dir.run("pull", &[]).await.failure(4, "1 prompt");
    assert!(!dir.path("b.md").exists() && dir.read("c.md") == "edited\n");
    fs::remove_file(dir.path("never-pulled.md")).unwrap();
    assert_eq!(dir.steps("pull", &["--ours", "c"]).await, ["kept c", "written never-pulled"]);
    assert_eq!(dir.steps("push", &[]).await, ["create c"]);
}

#[tokio::test]
async fn pull_then_push_changes_nothing_whatever_the_names_and_texts() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    let long = "名".repeat(255);
    let prompts = [
        ("a", "stored\r\nwith CRLF"),
        ("A", "---\nlooks: like front matter\n---\nbut is not"),
        ("a/b", "trailing\n\n"),
        ("A/B", ""),
        ("a.md/c", "\u{feff}mark"),
        ("a%2Fb", "\n  indented\t\n"),
        (r"..\..\up", "\u{1b}[2J"),
        (".git/config", "no"),
        ("C:/nul", "1.0"),
        ("README", "{{x}}"),
        ("dot.", " "),
        ("cuebook.lock/x", "x"),
        ("notes.md", "x"),
        ("~$draft", "x"),
        (&long, "x"),
    ];
    for (name, text) in prompts {
        let request = v1::CreateVersionRequest {
            name: name.into(),
            content: Some(v1::create_version_request::Content::Text(text.into())),
            config_json: if name == "a" { r#"{ "z": "\u00e9", "a": 9007199254740993 }"# } else { "" }.into(),
            ..Default::default()
        };
        api.authoring().create_version(request).await.unwrap();
    }
    assert_eq!(dir.steps("pull", &[]).await.len(), prompts.len());
    let files = dir.files();
    let folded: std::collections::HashSet<_> = files.keys().map(|path| path.to_lowercase()).collect();
    assert!(folded.len() == prompts.len() + 1 && folded.iter().all(|path| path.starts_with("prompts/")));
    assert_eq!((dir.steps("push", &[]).await, dir.steps("pull", &[]).await), (vec![], vec![]));
    assert_eq!(dir.files(), files);

    // The files alone hold everything, and the lock file keeps two projects apart.
    let copy = Checkout { api: api.new_project("copy").await, outer: dir.outer };
    copy.run("push", &[]).await.success();
    for (name, _) in prompts {
        assert_eq!(latest(&copy.api, name).await.content, latest(&api, name).await.content, "{name}");
    }
    assert_eq!(latest(&copy.api, "a").await.config_json, r#"{"z":"é","a":9007199254740993}"#);
    copy.write("notes.md.md", "edited\n");
    assert_eq!(copy.steps("push", &[]).await, ["save notes.md"]);
    assert_eq!(Checkout { api, outer: copy.outer }.steps("push", &[]).await, ["save notes.md"]);
}

#[tokio::test]
async fn files_as_people_save_them_give_what_clean_ones_give() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    let clean = "---\nconfig: {town: Zürich}\n---\nCafé “au lait” costs 3 €\nsecond line\n";
    let windows = clean.replace('\n', "\r\n");
    dir.write("clean.md", clean);
    dir.write("mark.MD", format!("\u{feff}{clean}"));
    dir.write(
        "wide.TXT",
        Vec::from_iter(format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes)),
    );
    dir.write("ansi.txt", encoding_rs::WINDOWS_1252.encode(&windows).0);
    dir.write("Cafe\u{301}/unended.md", clean.trim_end());
    dir.write(
        "y.PROMPT.YML",
        "config: {town: Zürich}\r\ntext: |-\r\n  Café “au lait” costs 3 €\r\n  second line\r\n",
    );
    for stray in [
        ".clean.md.swp",
        "clean.md~",
        "#clean.md#",
        "._clean.md",
        "~$clean.md",
        "clean.md.orig",
        "Thumbs.db",
        ".git/x.md",
        "README.md",
    ] {
        dir.write(stray, b"\0\xff");
    }
    std::os::unix::fs::symlink("editor@host.1", dir.path(".#clean.md")).unwrap();
    let names = ["Café/unended", "ansi", "clean", "mark", "wide", "y"];
    assert_eq!(dir.steps("push", &[]).await, names.map(|name| format!("create {name}")));
    for name in names {
        assert_eq!(api.text(&format!("{name}@1")).await, "Café “au lait” costs 3 €\nsecond line", "{name}");
        assert_eq!(latest(&api, name).await.config_json, r#"{"town":"Zürich"}"#);
    }
    assert_eq!(dir.steps("pull", &[]).await, NOTHING);
}

#[tokio::test]
async fn every_wrong_file_is_named_and_nothing_is_written() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    dir.write("good.md", "fine\n");
    dir.write("hot.prompt.yaml", "text: x\nmodelParameters: {temperature: 9}\n");
    dir.run("push", &[]).await.failure(2, "hot.prompt.yaml: model_settings.temperature: must be from 0 to 2");

    dir.write("good.txt", "the same name\n");
    dir.write("braces.prompt.yaml", "messages:\n- role: user\n  content: {{x}}\n");
    dir.write("cyrillic.md", encoding_rs::WINDOWS_1251.encode("ok\nПривет, мир").0);
    fs::create_dir(dir.outer.path().join("outside")).unwrap();
    std::os::unix::fs::symlink("../outside", dir.path("link")).unwrap();
    api.create("link/x", "x", &[]).await;
    let before = dir.files();
    for command in ["push", "pull"] {
        let outcome = dir.run(command, &[]).await;
        for expected in [
            "and so is good.md",
            "braces.prompt.yaml: line 3",
            "cyrillic.md: line 2",
            "link: is a symbolic link",
        ] {
            outcome.failure(2, expected);
        }
    }
    assert!(dir.files() == before && api.resolve("good@latest").await.is_err());
}

#[tokio::test]
async fn a_plain_file_keeps_the_settings_of_the_version_before() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    let config_json = r#"{ "kept": true }"#.to_owned();
    let content = Some(v1::create_version_request::Content::Text("old".into()));
    let request = v1::CreateVersionRequest { name: "p".into(), content, config_json, ..Default::default() };
    api.authoring().create_version(request.clone()).await.unwrap();
    dir.write("p.md", "old\n");
    assert_eq!(dir.steps("push", &[]).await, NOTHING);
    dir.write("p.md", "new\n");
    assert_eq!(dir.steps("push", &[]).await, ["save p"]);
    assert_eq!(latest(&api, "p").await.config_json, request.config_json);
}

#[tokio::test]
async fn another_projects_shared_prompts_can_be_included_but_are_not_pulled_or_pushed() {
    let server = Server::start().await;
    let (owner, sibling) =
        (Checkout::new(&server.api()), Checkout::new(&server.api().new_project("sibling").await));
    owner.write("tone.md", "---\nscope: organization\n---\nBe kind.\n");
    owner.run("push", &[]).await.success();
    assert_eq!(sibling.steps("pull", &[]).await, NOTHING);
    sibling.write("p.md", include("tone", "version=1"));
    sibling.run("push", &[]).await.success();
    sibling.write("tone.md", "Be rude.\n");
    sibling.run("push", &[]).await.failure(4, "tone");
    assert_eq!(sibling.api.text("p@1").await, "Be kind.");
}

#[tokio::test]
async fn a_plain_file_conflicts_with_settings_that_someone_else_added() {
    let server = Server::start().await;
    let (api, dir) = (server.api(), Checkout::new(&server.api()));
    api.create("g", "Hi", &["production"]).await;
    dir.steps("pull", &[]).await;
    api.cli().ok(&["create", "g", "Hi", "--config", r#"{"model": "untested"}"#]).await;
    dir.run("push", &["--label", "production"]).await.failure(4, "conflict");
    assert_eq!(api.resolve("g").await.unwrap().prompt.unwrap().version, 1);
    dir.steps("pull", &[]).await;
    assert!(dir.read("g.md").contains("untested"));
}

#[tokio::test]
async fn text_that_a_comment_cuts_short_and_an_unresolved_merge_are_refused_with_their_line() {
    let server = Server::start().await;
    let merge = "a\n<<<<<<< HEAD\nb\n=======\nc\n>>>>>>> other";
    for (file, text, cause) in
        [("p.prompt.yaml", "text: Voilà ticket #12\n", "# begins a comment"), ("p.md", merge, "line 2")]
    {
        let dir = Checkout::new(&server.api());
        dir.write(file, text);
        dir.run("push", &[]).await.failure(2, cause);
    }
    let dir = Checkout::new(&server.api());
    server.api().create("about-merges", merge, &[]).await;
    dir.steps("pull", &[]).await;
    assert_eq!(dir.steps("push", &[]).await, NOTHING);
}
