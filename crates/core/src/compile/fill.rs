//! Putting values in place of variables, within a budget of bytes.

use std::ops::Range;

use indexmap::IndexSet;

use crate::content::{Message, MessageContent, Part};
use crate::contract::{Datum, Kind};
use crate::{Error, ErrorKind, Limits, Result, template};

/// What a message and a part take in a reply besides their strings.
const MESSAGE_BYTES: usize = 16;
const PART_BYTES: usize = 8;

/// Where the variables are in a sequence of texts.
#[derive(Debug)]
pub(super) struct Template {
    /// Each name once, in order of appearance.
    pub(super) names: IndexSet<String>,
    holes: Vec<Vec<Hole>>,
}

#[derive(Debug)]
struct Hole {
    span: Range<usize>,
    /// An index into [`Template::names`].
    name: usize,
}

impl Template {
    pub(super) fn parse<'a>(texts: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names = IndexSet::new();
        let mut hole = |variable: template::Variable<'_>| {
            let known = names.get_index_of(variable.name);
            Hole {
                span: variable.span,
                name: known.unwrap_or_else(|| names.insert_full(variable.name.to_owned()).0),
            }
        };
        let holes = texts.into_iter().map(|text| template::scan(text).map(&mut hole).collect()).collect();
        Self { names, holes }
    }

    /// A hole for each span of each text, numbered in order.
    pub(super) fn of_spans(texts: Vec<Vec<Range<usize>>>) -> Self {
        let mut names = 0..;
        let mut holes = |spans: Vec<_>| {
            spans.into_iter().zip(&mut names).map(|(span, name)| Hole { span, name }).collect()
        };
        Self { names: IndexSet::new(), holes: texts.into_iter().map(&mut holes).collect() }
    }

    /// `values` has an entry for each of `names`. None leaves that variable in place.
    pub(super) fn filler<'a>(&'a self, values: &'a [Option<Datum<'a>>]) -> Filler<'a> {
        Filler { holes: self.holes.iter(), values }
    }
}

/// How many more bytes the output may take. Everything is paid for before it is allocated.
pub(super) struct Budget {
    left: usize,
    limit: usize,
}

impl Budget {
    pub(super) fn new(limits: &Limits) -> Self {
        Self { left: limits.compiled_bytes, limit: limits.compiled_bytes }
    }

    pub(super) fn spend(&mut self, bytes: usize) -> Result<()> {
        self.left = self.left.checked_sub(bytes).ok_or_else(|| {
            let message =
                format!("the compiled output would be larger than the limit of {} bytes", self.limit);
            Error::new(ErrorKind::InvalidArgument, "LIMIT_EXCEEDED", message)
        })?;
        Ok(())
    }

    pub(super) fn spend_on(&mut self, messages: &[Message]) -> Result<()> {
        self.spend(messages.iter().map(|message| MESSAGE_BYTES + message.size()).sum())
    }
}

/// Fills the texts of a [`Template`], which must be given to it in the order they were parsed in.
pub(super) struct Filler<'a> {
    holes: std::slice::Iter<'a, Vec<Hole>>,
    values: &'a [Option<Datum<'a>>],
}

/// A stretch of a filled text.
#[derive(Clone, Copy)]
struct Piece<'a> {
    text: &'a str,
    is_image: bool,
}

impl<'a> Filler<'a> {
    /// An image is its URL here.
    pub(super) fn text(&mut self, text: &'a str, budget: &mut Budget) -> Result<String> {
        join(self.pieces(text), budget)
    }

    pub(super) fn content(&mut self, text: &'a str, budget: &mut Budget) -> Result<MessageContent> {
        let pieces = self.pieces(text);
        if !pieces.clone().any(|piece| piece.is_image) {
            return join(pieces, budget).map(MessageContent::Text);
        }
        split(pieces, budget).map(MessageContent::Parts)
    }

    pub(super) fn message(&mut self, message: &'a Message, budget: &mut Budget) -> Result<Message> {
        budget.spend(MESSAGE_BYTES + message.size() - message.templates().map(str::len).sum::<usize>())?;
        let content = match &message.content {
            MessageContent::Null => MessageContent::Null,
            MessageContent::Text(text) => self.content(text, budget)?,
            MessageContent::Parts(parts) => self.parts(parts, budget)?,
        };
        Ok(Message {
            role: message.role.clone(),
            content,
            name: message.name.clone(),
            tool_call_id: message.tool_call_id.clone(),
            tool_calls: message.tool_calls.clone(),
            extra: message.extra.clone(),
        })
    }

    fn parts(&mut self, parts: &'a [Part], budget: &mut Budget) -> Result<MessageContent> {
        let mut filled = Vec::with_capacity(parts.len());
        for part in parts {
            match part {
                Part::Text(text) => match self.content(text, budget)? {
                    MessageContent::Text(text) => filled.push(Part::Text(text)),
                    MessageContent::Parts(parts) => filled.extend(parts),
                    MessageContent::Null => {}
                },
                Part::Image { url, detail } => match self.text(url, budget)? {
                    // An optional image that was not given.
                    url if url.is_empty() => {}
                    url => filled.push(Part::Image { url, detail: detail.clone() }),
                },
                Part::Other(_) => filled.push(part.clone()),
            }
        }
        Ok(if filled.is_empty() {
            MessageContent::Text(String::new())
        } else {
            MessageContent::Parts(filled)
        })
    }

    fn pieces(&mut self, text: &'a str) -> impl Iterator<Item = Piece<'a>> + Clone + use<'a> {
        let (holes, values) = (self.holes.next().map_or(&[][..], Vec::as_slice), self.values);
        let literal = move |range: Range<usize>| Piece { text: &text[range], is_image: false };
        let mut copied = 0;
        let filled = holes.iter().flat_map(move |hole| {
            let before = literal(std::mem::replace(&mut copied, hole.span.end)..hole.span.start);
            let value =
                values[hole.name].as_ref().map(|v| Piece { text: &v.text, is_image: v.kind == Kind::Image });
            [before, value.unwrap_or_else(|| literal(hole.span.clone()))]
        });
        filled.chain([literal(holes.last().map_or(0, |hole| hole.span.end)..text.len())])
    }
}

fn length<'a>(pieces: impl Iterator<Item = Piece<'a>>, per_image: usize) -> usize {
    pieces
        .fold(0, |sum, piece| sum.saturating_add(piece.text.len() + usize::from(piece.is_image) * per_image))
}

fn join<'a>(pieces: impl Iterator<Item = Piece<'a>> + Clone, budget: &mut Budget) -> Result<String> {
    let length = length(pieces.clone(), 0);
    budget.spend(length)?;
    let mut text = String::with_capacity(length);
    text.extend(pieces.map(|piece| piece.text));
    Ok(text)
}

fn split<'a>(pieces: impl Iterator<Item = Piece<'a>> + Clone, budget: &mut Budget) -> Result<Vec<Part>> {
    budget.spend(length(pieces.clone(), 2 * PART_BYTES))?;
    let mut parts = Vec::new();
    for piece in pieces.filter(|piece| !piece.text.is_empty()) {
        match parts.last_mut() {
            _ if piece.is_image => parts.push(Part::Image { url: piece.text.into(), detail: None }),
            Some(Part::Text(text)) => text.push_str(piece.text),
            _ => parts.push(Part::Text(piece.text.into())),
        }
    }
    Ok(parts)
}
