//! `cuebook dev --demo` in headless Chromium. The steps are in `tests/python/console_browser.py`.

use std::os::unix::fs::PermissionsExt;

use cuebook_proto::v1;
use cuebook_proto::v1::content_part::Kind;
use cuebook_proto::v1::create_version_request::Content;
use cuebook_tests::provider::MockProvider;
use cuebook_tests::{Api, BOOTSTRAP_KEY, Cli, Process, tools};
use reqwest::StatusCode;

use super::Visitor;

const STEPS: [&str; 10] = [
    "sign_in",
    "create_and_edit",
    "diff_promote_and_roll_back",
    "meet_a_conflict",
    "write_a_chat_with_a_contract",
    "save_awkward_prompts",
    "read_the_comparison",
    "run_an_experiment",
    "use_the_playground",
    "see_markup_as_text",
];

const AWKWARD_TEXT: &str = "\nfirst\r\nsecond\rthird\n\u{85}\u{feff}\t&amp; </textarea> \r\n\r\n";

/// A version with every field set, in ways that a form would change if it could.
fn awkward_chat() -> v1::CreateVersionRequest {
    let message = |role: &str, content: Option<&str>| v1::ChatMessage {
        role: role.into(),
        content: content.map(Into::into),
        ..Default::default()
    };
    let image = v1::Image { url: "https://example.com/{{picture}}".into(), detail: Some("low".into()) };
    let parts =
        [Kind::Text("look\r\n".into()), Kind::OtherJson(r#"{"type":"audio"}"#.into()), Kind::Image(image)];
    let messages = vec![
        message("system", Some(AWKWARD_TEXT)),
        v1::ChatMessage { placeholder: "history".into(), ..Default::default() },
        v1::ChatMessage { tool_calls_json: r#"[{"id":"c1"}]"#.into(), ..message("assistant", None) },
        v1::ChatMessage {
            tool_call_id: Some("c1".into()),
            name: Some("search".into()),
            extra_json: r#"{"z":1,"a":2}"#.into(),
            ..message(" tool\n", Some(""))
        },
        v1::ChatMessage {
            parts: parts.map(|kind| v1::ContentPart { kind: Some(kind) }).into(),
            ..message("user", None)
        },
        message("user", Some("one\r\ntwo\r\n@@@langfusePrompt:malformed")),
    ];
    let column = |id: &str, name: &str| v1::DemonstrationColumn {
        id: id.into(),
        name: name.into(),
        r#type: v1::ColumnType::String.into(),
        role: v1::ColumnRole::Output.into(),
    };
    let row = |id: &str, cells: &[(&str, &str)]| v1::DemonstrationRow {
        id: id.into(),
        cells: cells.iter().map(|&(id, cell)| (id.into(), cell.into())).collect(),
    };
    v1::CreateVersionRequest {
        name: "awkward/chat".into(),
        content: Some(Content::Chat(v1::Chat { messages })),
        config_json: "{ \"z\": 9007199254740993,\r\n \"a\": 1.0 }\n".into(),
        metadata_json: "{ }".into(),
        inputs: vec![v1::Input {
            name: "picture".into(),
            r#type: v1::InputType::Str.into(),
            description: "\ntwo\r\nlines ".into(),
            default_json: " \"cat.png\"".into(),
            required: None,
        }],
        outputs: vec![v1::Output {
            name: "answer".into(),
            r#type: v1::OutputType::JsonSchema.into(),
            json_schema: "{\r\n\"type\": \"string\"}".into(),
            description: " spaced ".into(),
        }],
        model_settings: Some(v1::ModelSettings {
            model: "openai/m".into(),
            temperature: Some(0.1 + 0.2),
            seed: Some(i64::MAX),
            stop: vec!["\r\n".into(), " ".into()],
            extra_json: "{\"b\": 1,\r\n\"a\": 2}".into(),
            ..Default::default()
        }),
        demonstrations: Some(v1::Demonstrations {
            columns: vec![column("z", "question"), column("a", "answer")],
            rows: vec![row("r9", &[("z", "a\r\nb"), ("a", "")]), row("r2", &[("a", "only")])],
            slot: String::new(),
        }),
        literal_malformed_tags: Some(true),
        ..Default::default()
    }
}

/// What the author wrote in a version.
async fn written(api: &Api, reference: &str) -> v1::PromptVersion {
    let request =
        v1::ResolveRequest { r#ref: cuebook_tests::short(reference), raw: true, ..Default::default() };
    let version = api.resolver().resolve(request).await.unwrap().into_inner().prompt.unwrap();
    let (id, labels) = Default::default();
    v1::PromptVersion { id, labels, version: 0, create_time: None, update_time: None, ..version }
}

#[tokio::test]
async fn a_newcomer_follows_the_link_and_uses_every_page() {
    let provider = MockProvider::start().await;
    let home = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir().unwrap();
    let cli = Cli::default()
        .env("XDG_STATE_HOME", home.path())
        .env("CUEBOOK_DATA_DIR", home.path().join("data"))
        .env("CUEBOOK_POSTGRES_BIN", tools::postgres().program(""))
        .env("CUEBOOK_BOOTSTRAP_KEY", BOOTSTRAP_KEY)
        .env("CUEBOOK_LISTEN", "127.0.0.1:0");
    let cli = provider.settings().into_iter().fold(cli, |cli, (name, value)| cli.env(name, value));
    let mut dev = cli.spawn(&["dev", "--demo", "--no-examples"]);
    let line = dev.line_with("Console").await;
    let link = line.split_whitespace().last().unwrap();
    assert!(!link.contains(BOOTSTRAP_KEY));

    let url = format!("http://{}", dev.listening().await);
    let api = Api::new(&url, BOOTSTRAP_KEY);
    api.create("awkward/text", AWKWARD_TEXT, &[]).await;
    api.authoring().create_version(awkward_chat()).await.unwrap();

    let script = tools::repository().join("tests/python/console_browser.py");
    let browser = Process::spawn(tools::python().arg(script).arg(link).args(STEPS));
    for step in STEPS {
        browser.line_with(&format!("done: {step}")).await;
    }
    browser.outcome().await.success();

    assert_eq!(api.text("greet").await, "Hello {{who}}, welcome.");
    assert_eq!(api.text("greet@5").await, "My draft for {{who}}");
    assert_eq!(api.text("awkward/text@2").await, AWKWARD_TEXT);
    let mut expected = written(&api, "awkward/chat@1").await;
    assert_eq!(written(&api, "awkward/chat@2").await, expected);
    let Some(v1::prompt_version::Content::Chat(chat)) = &mut expected.content else { panic!("not a chat") };
    chat.messages[5].content = Some("one\r\nand a half\r\ntwo\r\n@@@langfusePrompt:malformed".into());
    chat.messages.swap(0, 1);
    assert_eq!(written(&api, "awkward/chat@3").await, expected);
    assert_eq!(provider.received().len(), 3);

    let stranger = Visitor::new(&url).await;
    let token = link.split_once('#').unwrap().1;
    assert_eq!(
        stranger.post("/console/sign-in", &[("link", token)]).await.status(),
        StatusCode::UNAUTHORIZED
    );

    assert!(dev.terminate().await.success());
    let mut again = cli.spawn(&["dev", "--demo"]);
    let demo = Api::new(&format!("http://{}", again.listening().await), BOOTSTRAP_KEY).in_project("demo");
    assert_eq!(demo.resolve("support/reply@latest").await.unwrap().prompt.unwrap().version, 4);
    assert!(again.terminate().await.success());
}
