//! DiffVersions and `cuebook diff`.

use cuebook_core::diff::{Diff, DiffChange};
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Api, Server, short};
use tonic::{Code, Status};

fn request(from: &str, to: &str) -> v1::DiffVersionsRequest {
    v1::DiffVersionsRequest { from: short(from), to: short(to), ..Default::default() }
}

async fn diff(api: &Api, request: v1::DiffVersionsRequest) -> Result<Diff, Status> {
    let reply = ComparisonServiceClient::new(api.channel()).diff_versions(request).await?;
    Ok(reply.into_inner().diff.unwrap().into())
}

fn lines(diff: &Diff, change: DiffChange) -> Vec<String> {
    let all = diff.sections.iter().flat_map(|section| &section.hunks).flat_map(|hunk| &hunk.lines);
    all.filter(|line| line.change() == change).map(|line| line.text()).collect()
}

#[tokio::test]
async fn a_composed_diff_shows_what_changed_in_an_included_prompt_and_a_raw_one_shows_the_tag() {
    let server = Server::start().await;
    let api = server.api();
    let tag = |version| format!("@@@langfusePrompt:name=tone|version={version}@@@");
    for (version, tone) in [(1, "Be kind."), (2, "Be brief.")] {
        api.create("tone", tone, &[]).await;
        api.create("greet", &format!("Hi.\n{}", tag(version)), &[]).await;
    }
    let reader = api.new_key("reader", v1::Role::Reader).await;

    let composed = diff(&reader, request("greet@1", "greet@latest")).await.unwrap();
    assert_eq!(lines(&composed, DiffChange::Removed), ["Be kind."]);
    assert_eq!(lines(&composed, DiffChange::Added), ["Be brief."]);
    assert_eq!(lines(&composed, DiffChange::Unchanged), ["Hi."]);

    let raw = v1::DiffVersionsRequest { raw: true, context_lines: Some(0), ..request("greet@1", "greet@2") };
    let raw = diff(&reader, raw).await.unwrap();
    assert_eq!((lines(&raw, DiffChange::Added), lines(&raw, DiffChange::Unchanged)), (vec![tag(2)], vec![]));
}

#[tokio::test]
async fn a_wrong_request_names_its_field_and_another_projects_prompt_is_not_found() {
    let server = Server::start().await;
    let api = server.api();
    api.create("greet", "Hi", &["production"]).await;
    let valid = request("greet", "greet");
    for (wrong, field) in [
        (v1::DiffVersionsRequest { to: None, ..valid.clone() }, "to"),
        (request("greet@0", "greet"), "from"),
        (v1::DiffVersionsRequest { context_lines: Some(-1), ..valid.clone() }, "context_lines"),
    ] {
        let status = diff(&api, wrong).await.unwrap_err();
        assert!(status.code() == Code::InvalidArgument && status.message().starts_with(field), "{status}");
    }
    assert!(diff(&api, valid.clone()).await.unwrap().is_empty());
    assert_eq!(diff(&api.new_project("other").await, valid).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn the_diff_of_two_unlike_templates_of_the_largest_size_reaches_a_stock_client() {
    let server = Server::start().await;
    let api = server.api();
    for word in ["old", "new"] {
        let text: String = (0..95_000).map(|number| format!("{word} {number:06}\n")).collect();
        api.create("large", &text, &[]).await;
    }
    let diff = diff(&api, request("large@1", "large@2")).await.unwrap();
    assert!(diff.truncated && diff.lines_added >= 95_000 && diff.lines_removed >= 95_000);
    assert_eq!(lines(&diff, DiffChange::Removed)[0], "old 000000");
}

#[tokio::test]
async fn the_command_compares_production_with_latest_and_keeps_text_from_driving_the_terminal() {
    let server = Server::start().await;
    let (api, cli) = (server.api(), server.cli());
    for (text, temperature, labels) in [
        ("Hello.\nAnswer in one line.", 0.2, vec!["production".into()]),
        ("Hello.\nAnswer in \u{1b}[2J line.", 0.7, vec![]),
    ] {
        let request = v1::CreateVersionRequest {
            name: "greet".into(),
            content: Some(v1::create_version_request::Content::Text(text.into())),
            model_settings: Some(v1::ModelSettings { temperature: Some(temperature), ..Default::default() }),
            labels,
            ..Default::default()
        };
        api.authoring().create_version(request).await.unwrap();
    }
    let expected = "--- greet@1\n+++ greet@2\n\ntext\n  Hello.\n- Answer in one line.\n\
                    + Answer in \\u{1b}[2J line.\n\nmodel_settings.temperature\n- 0.2\n+ 0.7\n";
    assert_eq!(cli.ok(&["diff", "greet"]).await, expected);
    assert_eq!(cli.ok(&["diff", "greet", "1", "latest"]).await, expected);
    let coloured = cli.env("NO_COLOR", "").env("CLICOLOR_FORCE", "1").ok(&["diff", "greet"]).await;
    assert!(coloured.contains("\u{1b}[7m\u{1b}[31mone\u{1b}[0m"), "{coloured:?}");

    assert_eq!(cli.run(&["diff", "greet", "--exit-code"]).await.code, 8);
    assert_eq!(cli.ok(&["diff", "greet@2", "--exit-code"]).await, "");
    assert_eq!(cli.json(&["diff", "greet@1", "greet@2"]).await["diff"]["lines_added"], 2);
}
