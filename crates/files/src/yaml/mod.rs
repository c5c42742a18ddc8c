//! YAML as a tree that keeps what serde's data model loses: each number's digits and each value's line.
//!
//! A scalar without quotes stays as written until its place says what it is, so that `content: 1.0` is
//! the text `1.0` and `seed: 9007199254740993` keeps its last digit.

mod budget;
mod emit;
mod json;
mod parse;

use cuebook_core::text::quote;
use indexmap::IndexMap;

pub(crate) use self::emit::{emit, needs_escape};
pub(crate) use self::parse::parse;

/// Deeper than any JSON that a registry takes by default, and shallow enough to recurse over.
const MAX_DEPTH: usize = 100;

/// Something wrong at a line of a file.
#[derive(Debug, PartialEq)]
pub struct Fault {
    pub line: usize,
    pub cause: String,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "line {}: {}", self.line, self.cause)
    }
}

pub(crate) type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, Clone)]
pub(crate) struct Node {
    /// From 1, or 0 in a tree that was not read from a file.
    pub(crate) line: usize,
    pub(crate) value: Value,
}

#[derive(Debug, Clone)]
pub(crate) enum Value {
    /// A scalar without quotes: a text, a number, a boolean or null.
    Bare(String),
    Text(String),
    /// JSON that has no YAML form, such as an object with a repeated key. It is written after `!json`.
    Json(String),
    List(Vec<Node>),
    Map(IndexMap<String, Node>),
}

impl From<Value> for Node {
    fn from(value: Value) -> Self {
        Self { line: 0, value }
    }
}

impl Node {
    pub(crate) fn text(text: impl Into<String>) -> Self {
        Value::Text(text.into()).into()
    }

    /// A number or a boolean.
    pub(crate) fn bare(value: impl std::fmt::Debug) -> Self {
        Value::Bare(format!("{value:?}")).into()
    }

    /// None for no items, so that an empty list is left out.
    pub(crate) fn list(items: impl IntoIterator<Item = Self>) -> Option<Self> {
        let items = Vec::from_iter(items);
        (!items.is_empty()).then(|| Value::List(items).into())
    }

    /// A mapping of the entries that have a value.
    pub(crate) fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Option<Self>)>) -> Self {
        Value::Map(entries.into_iter().filter_map(|(key, node)| Some((key.into(), node?))).collect()).into()
    }

    pub(crate) fn unless_empty_map(self) -> Option<Self> {
        (!matches!(&self.value, Value::Map(entries) if entries.is_empty())).then_some(self)
    }

    pub(crate) fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault { line: self.line, cause: cause.into() }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(&self.value, Value::Bare(word) if is_null(word))
    }

    pub(crate) fn into_text(self, key: &str) -> Result<String> {
        match self.value {
            Value::Bare(text) | Value::Text(text) => Ok(text),
            _ => {
                Err(self.fault(format!("`{key}` must be a text; put it in quotes if it begins with {{ or [")))
            }
        }
    }

    /// A number, a boolean or a name, which `kind` describes.
    pub(crate) fn into_parsed<T: std::str::FromStr>(self, key: &str, kind: &str) -> Result<T> {
        let line = self.line;
        let text =
            self.into_text(key).map_err(|_| Fault { line, cause: format!("`{key}` must be {kind}") })?;
        (text.to_ascii_lowercase().parse())
            .map_err(|_| Fault { line, cause: format!("`{key}` must be {kind}, not {}", quote(&text)) })
    }

    pub(crate) fn into_list(self, key: &str) -> Result<Vec<Self>> {
        match self.value {
            Value::List(items) => Ok(items),
            _ => Err(self.fault(format!("`{key}` must be a list"))),
        }
    }

    pub(crate) fn into_fields(self, what: &str) -> Result<Fields> {
        match self.value {
            Value::Map(entries) => Ok(Fields { line: self.line, entries }),
            _ => Err(self.fault(format!("{what} must be made of `key: value` lines"))),
        }
    }
}

fn is_null(word: &str) -> bool {
    matches!(word, "" | "~" | "null" | "Null" | "NULL")
}

/// A mapping whose known keys are taken one by one.
pub(crate) struct Fields {
    pub(crate) line: usize,
    pub(crate) entries: IndexMap<String, Node>,
}

impl Fields {
    /// A key with nothing after it counts as left out, but a written `null` is a value.
    pub(crate) fn take_json(&mut self, key: &str) -> Option<Node> {
        self.entries.shift_remove(key).filter(|node| !matches!(&node.value, Value::Bare(w) if w.is_empty()))
    }

    pub(crate) fn take(&mut self, key: &str) -> Option<Node> {
        self.take_json(key).filter(|node| !node.is_null())
    }

    /// Takes a key that has two spellings.
    pub(crate) fn take_either(&mut self, key: &str, other: &str) -> Result<Option<Node>> {
        match (self.take(key), self.take(other)) {
            (Some(_), Some(second)) => Err(second.fault(format!("give `{key}` or `{other}`, not both"))),
            (first, second) => Ok(first.or(second)),
        }
    }

    pub(crate) fn text(&mut self, key: &str) -> Result<Option<String>> {
        self.take(key).map(|node| node.into_text(key)).transpose()
    }

    pub(crate) fn required_text(&mut self, key: &str) -> Result<String> {
        self.text(key)?.ok_or_else(|| Fault { line: self.line, cause: format!("`{key}` is missing") })
    }

    pub(crate) fn flag(&mut self, key: &str) -> Result<Option<bool>> {
        self.take(key).map(|node| node.into_parsed(key, "true or false")).transpose()
    }

    /// One of `choices`, by its word.
    pub(crate) fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(node) = self.take(key) else { return Ok(None) };
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        let wrong = node.fault(format!("`{key}` must be one of {}", words.join(", ")));
        let given = node.into_text(key)?;
        choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&given))
            .map(|(_, choice)| Some(*choice))
            .ok_or(wrong)
    }

    pub(crate) fn each<T>(&mut self, key: &str, read: impl FnMut(Node) -> Result<T>) -> Result<Vec<T>> {
        self.take(key).map_or(Ok(Vec::new()), |node| node.into_list(key))?.into_iter().map(read).collect()
    }

    /// Refuses a key that was not taken: it is a typing mistake more often than not.
    pub(crate) fn finish(self, known: &str) -> Result<()> {
        match self.entries.first() {
            Some((key, node)) => Err(node.fault(format!("unknown key {}; the keys are {known}", quote(key)))),
            None => Ok(()),
        }
    }
}
