//! The prompts that a first start adds.

use anyhow::Result;
use cuebook_core::content::{ChatItem, Content, Message};
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::connection::Channel;

/// The composed example that the banner compiles, and its one variable.
pub(super) const SHOWN: &str = "examples/welcome";
pub(super) const VARIABLE: (&str, &str) = ("who", "Ada");

const TONE: &str = "@@@langfusePrompt:name=examples/tone|label=production@@@";

/// Adds them only to a registry that never had a write, so that deleted examples stay deleted.
pub(super) async fn add_if_empty(channel: &Channel) -> Result<()> {
    let mut authoring = AuthoringServiceClient::new(channel.clone());
    let first_page = v1::ListPromptsRequest { page_size: 1, ..Default::default() };
    if authoring.list_prompts(first_page).await?.into_inner().revision == 0 {
        for request in examples() {
            authoring.create_version(request).await?;
        }
    }
    Ok(())
}

/// Whether the banner's example still compiles.
pub(super) async fn is_intact(channel: &Channel) -> bool {
    let request = v1::CompileRequest {
        r#ref: Some(v1::PromptRef { name: SHOWN.to_owned(), selector: None }),
        variables: [(VARIABLE.0.to_owned(), VARIABLE.1.to_owned())].into(),
        ..Default::default()
    };
    ResolverServiceClient::new(channel.clone()).compile(request).await.is_ok()
}

fn examples() -> [v1::CreateVersionRequest; 4] {
    let version = |name: &str, content: Content, label: &str, message: &str| v1::CreateVersionRequest {
        name: name.to_owned(),
        content: Some(content.into()),
        labels: vec![label.to_owned()],
        tags: Some(v1::TagList { values: vec!["example".to_owned()] }),
        commit_message: Some(message.to_owned()),
        ..Default::default()
    };
    let text = |text: &str| Content::Text(text.to_owned());
    let support = Content::Chat(vec![
        ChatItem::Message(Message::new(
            "system",
            format!("You answer questions about {{{{product}}}}. {TONE}"),
        )),
        ChatItem::Message(Message::new("user", "{{question}}")),
    ]);
    let input = |name: &str, default_json: &str| v1::Input {
        name: name.to_owned(),
        r#type: v1::InputType::Str.into(),
        default_json: default_json.to_owned(),
        ..Default::default()
    };
    let output = |name: &str, output_type: v1::OutputType| v1::Output {
        name: name.to_owned(),
        r#type: output_type.into(),
        ..Default::default()
    };
    [
        version(
            "examples/tone",
            text("Be warm and brief."),
            "production",
            "A part that other prompts include",
        ),
        version("examples/tone", text("Be formal and exact."), "staging", "Saved, but not deployed"),
        version(
            SHOWN,
            text(&format!("Write a welcome note for {{{{who}}}}. {TONE}")),
            "production",
            "Includes the tone",
        ),
        v1::CreateVersionRequest {
            inputs: vec![input("product", "\"Cuebook\""), input("question", "")],
            outputs: vec![output("answer", v1::OutputType::Str), output("escalate", v1::OutputType::Bool)],
            model_settings: Some(v1::ModelSettings {
                model: "openai/gpt-4o-mini".to_owned(),
                temperature: Some(0.2),
                ..Default::default()
            }),
            ..version("examples/support", support, "production", "A chat prompt with its whole contract")
        },
    ]
}
