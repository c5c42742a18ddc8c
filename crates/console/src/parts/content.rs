//! A text or a chat, with its variables and include tags marked.

use askama::Template;
use askama::filters::HtmlSafe;
use cuebook_core::content::{ChatItem, Content, Message, MessageContent, Part};
use cuebook_core::{Selector, include, template};

use crate::link::Link;
use crate::viewer::Frame;

#[derive(Template)]
#[template(path = "parts/content.html")]
pub(crate) struct ContentView {
    blocks: Vec<Block>,
}

impl HtmlSafe for ContentView {}

#[derive(Default)]
struct Block {
    /// Empty for a text prompt.
    role: String,
    paragraphs: Vec<Vec<Piece>>,
    fields: Vec<(&'static str, String)>,
}

enum Piece {
    Plain(String),
    Variable(String),
    Include(String, Link),
}

impl ContentView {
    /// With a frame, include tags link to what they include. Without, they are text, as in compiled content.
    pub(crate) fn new(content: &Content, frame: Option<&Frame>) -> Self {
        let block = |item: &ChatItem| match item {
            ChatItem::Placeholder(name) => Block {
                role: "placeholder".into(),
                paragraphs: vec![vec![Piece::Variable(name.clone())]],
                ..Block::default()
            },
            ChatItem::Message(message) => Block {
                role: message.role.clone(),
                paragraphs: paragraphs(&message.content, frame),
                fields: unshown_fields(message),
            },
        };
        let blocks = match content {
            Content::Text(text) => vec![Block { paragraphs: vec![pieces(text, frame)], ..Block::default() }],
            Content::Chat(items) => items.iter().map(block).collect(),
        };
        Self { blocks }
    }
}

/// What a message holds besides its role, its texts and its images.
pub(crate) fn unshown_fields(message: &Message) -> Vec<(&'static str, String)> {
    let fields = [
        ("name", message.name.as_deref()),
        ("tool_call_id", message.tool_call_id.as_deref()),
        ("tool_calls", message.tool_calls.as_ref().map(|json| json.as_str())),
        ("other fields", (!message.extra.is_default()).then(|| message.extra.as_str())),
    ];
    let mut fields: Vec<_> =
        fields.into_iter().filter_map(|(name, value)| Some((name, value?.into()))).collect();
    if let MessageContent::Parts(parts) = &message.content {
        fields.extend(parts.iter().filter_map(|part| match part {
            Part::Other(json) => Some(("other part", json.as_str().into())),
            _ => None,
        }));
    }
    fields
}

fn paragraphs(content: &MessageContent, frame: Option<&Frame>) -> Vec<Vec<Piece>> {
    let part = |part: &Part| match part {
        Part::Text(text) => Some(pieces(text, frame)),
        Part::Image { url, .. } => Some(pieces(&format!("Image: {url}"), None)),
        Part::Other(_) => None,
    };
    match content {
        MessageContent::Null => Vec::new(),
        MessageContent::Text(text) => vec![pieces(text, frame)],
        MessageContent::Parts(parts) => parts.iter().filter_map(part).collect(),
    }
}

fn pieces(text: &str, frame: Option<&Frame>) -> Vec<Piece> {
    let (mut pieces, mut done) = (Vec::new(), 0);
    for tag in include::scan(text) {
        let (Some(frame), Ok(target)) = (frame, tag.target) else { continue };
        let link = frame.about("versions", &target.name);
        let link = match target.selector {
            Selector::Label(label) => link.with("label", label),
            Selector::Version(number) => link.with("version", number),
        };
        mark_variables(&text[done..tag.span.start], &mut pieces);
        done = tag.span.end;
        pieces.push(Piece::Include(text[tag.span].into(), link));
    }
    mark_variables(&text[done..], &mut pieces);
    pieces
}

fn mark_variables(text: &str, pieces: &mut Vec<Piece>) {
    let mut done = 0;
    for variable in template::scan(text) {
        pieces.push(Piece::Plain(text[done..variable.span.start].into()));
        done = variable.span.end;
        pieces.push(Piece::Variable(text[variable.span].into()));
    }
    pieces.push(Piece::Plain(text[done..].into()));
}
