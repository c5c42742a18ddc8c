//! The editor's page, and the names that it completes.

use askama::Template;
use axum::Json;
use axum::response::IntoResponse;
use cuebook_core::access::Role;
use cuebook_core::answer::ReadOptions;
use cuebook_core::content::{ChatItem, Content, Message, MessageContent, Part, PromptType};
use cuebook_core::contract::{Column, ColumnType, Input, InputType, ModelSettings, Output, OutputType, Row};
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::page::PageRequest;
use cuebook_core::prompt::{Prompt, PromptFilter};
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptName, VersionNumber, include};

use super::ROLES;
use crate::fields::Fields;
use crate::link::Link;
use crate::parts::unshown_fields;
use crate::reply::{Reply, render};
use crate::viewer::{Frame, Viewer};

const PROMPTS_SEARCHED: i32 = 200;
const PAGES_SEARCHED: usize = 25;
const TAGS_OFFERED: usize = 12;

#[derive(Template)]
#[template(path = "editor/form.html")]
struct Editor {
    frame: Frame,
    /// The prompt and the version that is edited, unless the prompt is new.
    origin: Option<(PromptName, VersionNumber)>,
    /// The highest version when the editor was opened, or 0.
    expected: i32,
    folder: String,
    base: Definition,
    back: Link,
}

pub(crate) async fn open(viewer: Viewer, query: Fields) -> Reply {
    let (registry, caller) = (&viewer.console.registry, &viewer.caller);
    caller.require(Role::Writer)?;
    let frame = viewer.frame().await?;
    let Some(name) = query.optional::<PromptName>("name")? else {
        let content = match query.text("type") {
            "chat" => {
                Content::Chat(["system", "user"].map(|role| ChatItem::Message(Message::new(role, ""))).into())
            }
            _ => Content::empty(PromptType::Text),
        };
        let (folder, back) = (query.text("folder").into(), frame.to("prompts").keeping(&query, &["folder"]));
        return render(&Editor {
            frame,
            origin: None,
            expected: 0,
            folder,
            base: Definition::new(content),
            back,
        });
    };
    let ((_, latest), revision) = registry.prompt(caller, &name).await?;
    let number = query.optional("version")?.unwrap_or(latest.number);
    let read = ReadOptions { raw: true, min_revision: revision, subject: None };
    let answer = registry.resolve(caller, &Target::version(name.clone(), number).into(), read).await?;
    render(&Editor {
        back: frame.about("versions", &name).with("version", number),
        origin: Some((name, number)),
        expected: latest.number.get(),
        folder: String::new(),
        base: answer.prompt.version.definition.clone(),
        frame,
    })
}

/// The include tags of the text prompts whose names hold `q`, as pairs of a description and a tag.
pub(crate) async fn includes(viewer: Viewer, query: Fields) -> Reply {
    let filter = PromptFilter { query: query.text("q").into(), ..PromptFilter::default() };
    let typed = filter.query.to_lowercase();
    let is_offered = |prompt: &Prompt| {
        prompt.prompt_type == PromptType::Text && prompt.name.as_str().to_lowercase().contains(&typed)
    };
    let targets = |mut prompt: Prompt| {
        let pinned = prompt.latest().map(|number| Target::version(prompt.name.clone(), number));
        prompt.labels.sort_by_key(|(label, _)| *label != Label::production());
        prompt
            .labels
            .into_iter()
            .map(move |(label, _)| Target::label(prompt.name.clone(), label))
            .chain(pinned)
    };
    let offer = |target: Target| {
        [format!("{} · {}", target.name, target.selector), include::tag_for(&target).to_string()]
    };
    // The search also finds every prompt that includes a match, and those may fill whole pages.
    let (mut offers, mut page) =
        (Vec::new(), PageRequest { size: PROMPTS_SEARCHED, ..PageRequest::default() });
    for _ in 0..PAGES_SEARCHED {
        let found = viewer.console.registry.list_prompts(&viewer.caller, &filter, &page).await?.page;
        offers.extend(
            found.items.into_iter().map(|(prompt, _)| prompt).filter(is_offered).flat_map(targets).map(offer),
        );
        match found.next_token {
            Some(token) if offers.len() < TAGS_OFFERED => page.token = token,
            _ => break,
        }
    }
    offers.truncate(TAGS_OFFERED);
    Ok(Json(offers).into_response())
}

/// Free-form JSON as its field shows it: empty for the default.
pub(crate) fn json_as_text(json: &JsonText) -> &str {
    if json.is_default() { "" } else { json.as_str() }
}

/// Every model setting as its field shows it, by the field's name.
pub(crate) fn settings_as_text(settings: &ModelSettings) -> Vec<(&'static str, String)> {
    fn text(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let stop = (!settings.stop.is_empty()).then(|| serde_json::Value::from(settings.stop.clone()));
    vec![
        ("model", text(settings.model.as_ref())),
        ("temperature", text(settings.temperature)),
        ("max_tokens", text(settings.max_tokens)),
        ("top_p", text(settings.top_p)),
        ("top_k", text(settings.top_k)),
        ("frequency_penalty", text(settings.frequency_penalty)),
        ("presence_penalty", text(settings.presence_penalty)),
        ("seed", text(settings.seed)),
        ("reasoning_effort", text(settings.reasoning_effort.as_ref())),
        ("stop", text(stop)),
        ("extra_json", json_as_text(&settings.extra).into()),
    ]
}

impl Editor {
    fn base_json(&self) -> String {
        serde_json::to_string(&self.base).expect("a definition is plain data")
    }

    fn setting(&self, name: &str) -> String {
        let settings = settings_as_text(&self.base.contract.model_settings);
        settings.into_iter().find(|setting| setting.0 == name).map(|setting| setting.1).unwrap_or_default()
    }

    fn is_chat(&self) -> bool {
        self.base.content.prompt_type() == PromptType::Chat
    }

    /// The texts of a message that can be edited, each with what it is, in the order that the draft reads them.
    fn texts(message: &Message) -> Vec<(&'static str, &str)> {
        match &message.content {
            MessageContent::Null => Vec::new(),
            MessageContent::Text(text) => vec![("Message", text)],
            MessageContent::Parts(parts) => (parts.iter())
                .filter_map(|part| match part {
                    Part::Text(text) => Some(("Text part", text.as_str())),
                    Part::Image { url, .. } => Some(("Image URL", url.as_str())),
                    Part::Other(_) => None,
                })
                .collect(),
        }
    }

    fn kept(message: &Message) -> String {
        unshown_fields(message).iter().map(|field| field.0).collect::<Vec<_>>().join(", ")
    }

    /// A row's cells by the position of their column. The script adds the fields of those that it lacks.
    fn cells<'a>(&self, row: &'a Row) -> Vec<(usize, &'a String)> {
        let columns = self.base.contract.demonstrations.columns.iter().enumerate();
        columns.filter_map(|(at, column)| Some((at, row.cells.get(&column.id)?))).collect()
    }

    fn or_empty(json: &Option<JsonText>) -> &str {
        json.as_ref().map_or("", JsonText::as_str)
    }

    fn input_types(input: &Input) -> Vec<(&'static str, bool)> {
        menu(InputType::ALL.map(InputType::as_str), input.input_type.as_str())
    }

    fn output_types(output: &Output) -> Vec<(&'static str, bool)> {
        menu(OutputType::ALL.map(OutputType::as_str), output.output_type.as_str())
    }

    fn column_types(column: &Column) -> Vec<(&'static str, bool)> {
        menu(ColumnType::ALL.map(ColumnType::as_str), column.column_type.as_str())
    }

    fn column_roles(column: &Column) -> Vec<(&'static str, bool)> {
        let chosen = ROLES.into_iter().find(|(role, _)| *role == column.role);
        menu(ROLES.map(|(_, word)| word), chosen.map_or("unknown", |(_, word)| word))
    }

    /// What the rows that the script adds begin as.
    fn blanks() -> (Message, Input, Output, Column) {
        let column = Column {
            id: String::new(),
            name: String::new(),
            column_type: ColumnType::String,
            role: Default::default(),
        };
        (Message::new("user", ""), Input::new("", InputType::Str), Output::new("", OutputType::Str), column)
    }
}

/// A value from a later release is offered too, so that it is refused on saving instead of being replaced.
fn menu<const N: usize>(known: [&'static str; N], chosen: &'static str) -> Vec<(&'static str, bool)> {
    let unknown = (!known.contains(&chosen)).then_some(chosen);
    known.into_iter().chain(unknown).map(|word| (word, word == chosen)).collect()
}
