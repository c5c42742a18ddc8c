//! The values that a template works on: JSON's, with the caller's key order and digits.

mod compare;
mod number;
mod print;
mod read;

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use indexmap::IndexMap;

pub(crate) use self::number::Number;
use crate::budget::check_nesting;
use crate::{Budget, Reason, RenderError};

/// A value, which borrows its strings where it can. A clone copies no text and no items.
///
/// Make one from a string, a boolean or [`Value::from_json`].
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    Bool(bool),
    Number(Number<'a>),
    Text(Text<'a>),
    List(Arc<Nested<Vec<Value<'a>>>>),
    Map(Arc<Nested<Members<'a>>>),
}

pub(crate) type Members<'a> = IndexMap<Text<'a>, Value<'a>>;

/// The contents of a list or a map.
#[derive(Debug, PartialEq)]
pub struct Nested<T> {
    pub(crate) items: T,
    /// Printing, comparing and dropping all recurse, so a value that is too deep is never made.
    depth: usize,
}

#[derive(Debug, Clone)]
pub enum Text<'a> {
    Borrowed(&'a str),
    Shared(Arc<str>),
    Marked(&'a str),
}

impl<'a> Value<'a> {
    /// A string whose place is noted in [`crate::Rendered::marks`] wherever it is printed as it is.
    /// An image's URL is one, since it becomes a part of its own in a message.
    pub fn marked(text: &'a str) -> Self {
        Self::Text(Text::Marked(text))
    }

    pub(crate) fn list(items: Vec<Self>) -> Result<Self, RenderError> {
        Ok(Self::List(Arc::new(Nested { depth: depth_around(items.iter())?, items })))
    }

    pub(crate) fn map(items: Members<'a>) -> Result<Self, RenderError> {
        Ok(Self::Map(Arc::new(Nested { depth: depth_around(items.values())?, items })))
    }

    pub(crate) fn count(count: usize) -> Self {
        Self::Number(Number::count(count))
    }

    pub(crate) fn is_true(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(value) => *value,
            Self::Number(number) => number.value != 0.0,
            Self::Text(text) => !text.is_empty(),
            Self::List(list) => !list.items.is_empty(),
            Self::Map(map) => !map.items.is_empty(),
        }
    }

    /// Its name in the tree's `is` and in messages.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Null => "none",
            Self::Bool(true) => "true",
            Self::Bool(false) => "false",
            Self::Number(number) if number.is_float => "float",
            Self::Number(_) => "integer",
            Self::Text(_) => "string",
            Self::List(_) => "list",
            Self::Map(_) => "map",
        }
    }

    #[cold]
    pub(crate) fn is_not(&self, expected: &str) -> RenderError {
        Reason::WrongValue.because(format!("expected {expected}, found {}", self.kind()))
    }

    /// As in Python, `true` is 1 and `false` is 0.
    pub(crate) fn as_number(&self) -> Option<Number<'a>> {
        match self {
            Self::Bool(value) => Some(Number::count(usize::from(*value))),
            Self::Number(number) => Some(number.clone()),
            _ => None,
        }
    }

    pub(crate) fn as_integer(&self) -> Option<i64> {
        self.as_number().filter(|number| !number.is_float).map(|number| number.value as i64)
    }

    pub(crate) fn number(&self) -> Result<Number<'a>, RenderError> {
        self.as_number().ok_or_else(|| self.is_not("a number"))
    }

    pub(crate) fn integer(&self) -> Result<i64, RenderError> {
        self.as_integer().ok_or_else(|| self.is_not("an integer"))
    }

    pub(crate) fn text(&self) -> Result<&str, RenderError> {
        if let Self::Text(text) = self { Ok(text) } else { Err(self.is_not("a string")) }
    }

    pub(crate) fn members(&self) -> Result<&Members<'a>, RenderError> {
        if let Self::Map(map) = self { Ok(&map.items) } else { Err(self.is_not("a map")) }
    }

    /// What a loop goes through: a list's items, a map's keys or a string's characters.
    pub(crate) fn items(&self, budget: &mut Budget) -> Result<Arc<Nested<Vec<Self>>>, RenderError> {
        let items = match self {
            Self::List(list) => return Ok(list.clone()),
            Self::Map(map) => {
                budget.steps(map.items.len())?;
                map.items.keys().cloned().map(Self::Text).collect()
            }
            Self::Text(text) => {
                budget.steps(2 * text.chars().count())?;
                text.chars().map(|c| c.to_string().into()).collect()
            }
            _ => return Err(self.is_not("a list, a map or a string")),
        };
        Ok(Arc::new(Nested { items, depth: 1 }))
    }
}

fn depth_around<'v, 'a: 'v>(items: impl Iterator<Item = &'v Value<'a>>) -> Result<usize, RenderError> {
    let depth_of = |item: &Value<'_>| match item {
        Value::List(list) => list.depth,
        Value::Map(map) => map.depth,
        _ => 0,
    };
    let depth = 1 + items.map(depth_of).max().unwrap_or(0);
    check_nesting(depth).map(|()| depth)
}

pub(crate) fn member<'v, 'a>(members: &'v Members<'a>, key: &str) -> Option<&'v Value<'a>> {
    // Most maps are small, and comparing a few keys is quicker than hashing one.
    if members.len() <= 8 {
        return members.iter().find(|(name, _)| ***name == *key).map(|(_, value)| value);
    }
    members.get(key)
}

/// White space as Python has it, which counts four separators that Unicode doesn't.
pub(crate) fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\x1c'..='\x1f')
}

impl From<bool> for Value<'_> {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(Text::Borrowed(text))
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(Text::Shared(text.into()))
    }
}

impl Deref for Text<'_> {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        match self {
            Self::Borrowed(text) | Self::Marked(text) => text,
            Self::Shared(text) => text,
        }
    }
}

impl Borrow<str> for Text<'_> {
    fn borrow(&self) -> &str {
        self
    }
}

impl PartialEq for Text<'_> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Text<'_> {}

impl Hash for Text<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}
