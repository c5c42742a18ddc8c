//! The demo's prompts: those of a shop's support desk.

use cuebook_core::Result;
use cuebook_core::content::{ChatItem, Content, Message};
use cuebook_core::contract::{
    Column, ColumnRole, ColumnType, Contract, Demonstrations, Input, InputType, ModelSettings, Output,
    OutputType, Row,
};
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::name::parse_list;
use cuebook_registry::authoring::CreateVersion;

pub(super) const REPLY: &str = "support/reply";
pub(super) const TRIAGE: &str = "support/triage";
pub(super) const SUMMARY: &str = "support/summary";
pub(super) const DESCRIPTION: &str = "catalog/description";

const TONE: &str = "@@@langfusePrompt:name=parts/tone|label=production@@@";
const POLICY: &str = "@@@langfusePrompt:name=parts/returns-policy|label=production@@@";

/// Every version, in the order in which to save them.
pub(super) fn all() -> Result<Vec<CreateVersion>> {
    let text = |text: &str| Definition::new(Content::Text(text.into()));
    let intro = "You answer customers of {{shop}}, an online store.";
    let grounded = format!("{intro}\n{TONE}\n\nAnswer only from this policy:\n{POLICY}\n\n");
    let versions = [
        ("parts/tone", text("Be friendly."), "", "First draft"),
        (
            "parts/tone",
            text("Be warm and plain. Use the customer's own words, and no jargon."),
            "production",
            "Say what friendly means",
        ),
        (
            "parts/tone",
            text("Be warm and plain. Use the customer's own words. Apologize once at most."),
            "staging",
            "Fewer apologies",
        ),
        (
            "parts/returns-policy",
            text("Unused items can be returned within 30 days.\nRefunds take up to 5 working days."),
            "production",
            "The policy as published",
        ),
        (REPLY, reply(intro)?, "", "First draft"),
        (REPLY, reply(&format!("{intro}\n{TONE}"))?, "", "Share the tone with the other prompts"),
        (
            REPLY,
            reply(&format!(
                "{grounded}Explain the policy first, then say what the customer can do.\nIf it does not cover the case, offer to bring in a person."
            ))?,
            "production",
            "Ground answers in the returns policy",
        ),
        (
            REPLY,
            reply(&format!(
                "{grounded}Skip the background, and say what the customer can do.\nIf it does not cover the case, offer to bring in a person."
            ))?,
            "staging",
            "Lead with the next step",
        ),
        (TRIAGE, triage(), "production", "Route tickets by example"),
        (SUMMARY, text("Summarize this conversation:\n\n{{transcript}}"), "", "First draft"),
        (
            SUMMARY,
            text(
                "Summarize this conversation for the next agent: the problem, what was tried, what was promised.\n\n{{transcript}}",
            ),
            "production",
            "Write for the handover",
        ),
        (
            DESCRIPTION,
            text(&format!(
                "Describe {{{{product}}}} in 60 words, from these facts alone: {{{{facts}}}}\n{TONE}"
            )),
            "production",
            "First draft",
        ),
        (
            "catalog/translate",
            text("Translate into {{language}}. Leave sizes and brand names as they are.\n\n{{text}}"),
            "",
            "Not released yet",
        ),
    ];
    let version = |(name, definition, labels, message): (&str, Definition, &str, &str)| {
        let tags = if name.starts_with("parts/") { &["demo"][..] } else { &["demo", "generated traffic"] };
        Ok(CreateVersion {
            labels: parse_list("labels", &Vec::from_iter(labels.split_whitespace()))?,
            tags: Some(parse_list("tags", tags)?),
            commit_message: Some(message.into()),
            ..CreateVersion::new(name.parse()?, definition)
        })
    };
    versions.into_iter().map(version).collect()
}

fn model(temperature: f64) -> ModelSettings {
    ModelSettings {
        model: Some("openai/gpt-4o-mini".into()),
        temperature: Some(temperature),
        ..Default::default()
    }
}

fn reply(system: &str) -> Result<Definition> {
    let messages = vec![
        ChatItem::Message(Message::new("system", system)),
        ChatItem::Placeholder("history".into()),
        ChatItem::Message(Message::new("user", "{{question}}")),
    ];
    let shop = Input {
        required: false,
        default: Some(JsonText::parse("\"Example Shop\"")?),
        ..Input::new("shop", InputType::Str)
    };
    let question =
        Input { description: "What the customer wrote".into(), ..Input::new("question", InputType::Str) };
    let contract = Contract {
        inputs: vec![shop, question],
        outputs: vec![Output::new("answer", OutputType::Str), Output::new("escalate", OutputType::Bool)],
        model_settings: ModelSettings { max_tokens: Some(400), ..model(0.3) },
        ..Contract::default()
    };
    Ok(Definition { contract, ..Definition::new(Content::Chat(messages)) })
}

fn triage() -> Definition {
    let messages = vec![
        ChatItem::Message(Message::new(
            "system",
            "Name the queue for this ticket: billing, delivery or returns.",
        )),
        ChatItem::Message(Message::new("user", "{{ticket}}")),
    ];
    let column = |name: &str| Column {
        id: name.into(),
        name: name.into(),
        column_type: ColumnType::String,
        role: ColumnRole::Inferred,
    };
    let row = |(ticket, queue): (&str, &str)| Row {
        id: queue.into(),
        cells: [("ticket".into(), ticket.into()), ("queue".into(), queue.into())].into(),
    };
    let rows = [
        ("I was charged twice for one order.", "billing"),
        ("The parcel has not moved since Monday.", "delivery"),
        ("The boots are a size too small.", "returns"),
    ];
    let contract = Contract {
        inputs: vec![Input::new("ticket", InputType::Str)],
        outputs: vec![Output::new("queue", OutputType::Str)],
        model_settings: model(0.0),
        demonstrations: Demonstrations {
            columns: ["ticket", "queue"].map(column).into(),
            rows: rows.map(row).into(),
            slot: None,
        },
    };
    Definition { contract, ..Definition::new(Content::Chat(messages)) }
}
