//! Free-form JSON, kept as the text it came in.
//!
//! A parsed tree would reorder keys and round large numbers, and both change what a model writes.

mod mistake;

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

pub use self::mistake::describe_mistake;
use crate::limits::at_most;
use crate::{Error, Limits, Result};

/// Text that is known to be one JSON value. It serializes as a string, so that no byte changes.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct JsonText(String);

impl JsonText {
    /// Checks the syntax, and that no string holds U+0000. Sizes are for [`JsonText::check`].
    pub fn parse(text: impl Into<String>) -> Result<Self> {
        let text = text.into();
        // Skipping a value takes no stack, however deep it is.
        serde_json::from_str::<IgnoredAny>(&text)
            .map_err(|e| Error::invalid("", describe_mistake(&text, &e)))?;
        let nul = lex(&text).find(|&(i, _, part)| part == Part::Escape && text[i..].starts_with("u0000"));
        match nul {
            Some((offset, ..)) => Err(Error::invalid("", format!("has U+0000 at byte {}", offset - 1))),
            None => Ok(Self(text)),
        }
    }

    /// Parses a field in which nothing means `{}`.
    pub fn parse_or_empty(field: &str, text: String) -> Result<Self> {
        if text.trim().is_empty() { Ok(Self::default()) } else { Self::parse(text).map_err(|e| e.at(field)) }
    }

    /// Checks the size and the nesting.
    pub fn check(&self, field: &str, limits: &Limits) -> Result<()> {
        at_most(field, self.0.len(), limits.json_bytes, "bytes")?;
        self.check_depth(field, limits)
    }

    pub fn check_depth(&self, field: &str, limits: &Limits) -> Result<()> {
        let (mut depth, mut deepest) = (0, 0);
        for (_, c, part) in lex(&self.0) {
            match (c, part) {
                ('{' | '[', Part::Structure) => depth += 1,
                ('}' | ']', Part::Structure) => depth -= 1,
                _ => {}
            }
            deepest = deepest.max(depth);
        }
        at_most(field, deepest, limits.json_depth, "levels of nesting")
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The value, for embedding in other JSON without a change.
    pub fn as_raw(&self) -> &RawValue {
        serde_json::from_str(&self.0).expect("checked when it was made")
    }

    pub fn is_object(&self) -> bool {
        self.0.trim_start().starts_with('{')
    }

    /// Whether this is exactly the default, `{}`.
    pub fn is_default(&self) -> bool {
        self.0 == "{}"
    }
}

impl Default for JsonText {
    fn default() -> Self {
        Self("{}".into())
    }
}

impl TryFrom<String> for JsonText {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(text)
    }
}

impl From<JsonText> for String {
    fn from(json: JsonText) -> Self {
        json.0
    }
}

/// Valid JSON without the white space between its tokens. Keys, digits and escapes stay as written.
pub fn compact(json: &str) -> String {
    let kept = |&(_, c, part): &(usize, char, Part)| part != Part::Structure || !c.is_ascii_whitespace();
    lex(json).filter(kept).map(|(_, c, _)| c).collect()
}

/// One member a line. Parsing and printing again would reorder keys and round numbers.
pub(crate) fn indent(json: &JsonText) -> String {
    /// Deeper levels are not indented further, so that the text stays near the size of the JSON.
    const DEEPEST: usize = 8;
    let json = compact(json.as_str());
    let (mut text, mut depth, mut previous) = (String::new(), 0, ' ');
    for (_, c, part) in lex(&json) {
        if part != Part::Structure {
            text.push(c);
            continue;
        }
        let (opened, closes) = (matches!(previous, '{' | '['), matches!(c, '}' | ']'));
        depth = depth + usize::from(opened) - usize::from(closes);
        if previous == ',' || opened != closes {
            text.push('\n');
            text.extend(std::iter::repeat_n("  ", depth.min(DEEPEST)));
        } else if previous == ':' {
            text.push(' ');
        }
        text.push(c);
        previous = c;
    }
    text
}

/// The members of a JSON object, in order and unparsed.
pub fn members(json: &str) -> Result<IndexMap<String, &RawValue>> {
    serde_json::from_str(json).map_err(|e| match e.classify() {
        serde_json::error::Category::Data => Error::invalid("", "must be a JSON object"),
        _ => Error::invalid("", describe_mistake(json, &e)),
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Structure,
    String,
    /// The character after a backslash.
    Escape,
}

/// Tells for each character of valid JSON whether it is inside a string.
fn lex(json: &str) -> impl Iterator<Item = (usize, char, Part)> {
    json.char_indices().scan(Part::Structure, |next, (i, c)| {
        let part = *next;
        *next = match (part, c) {
            (Part::Structure, '"') | (Part::Escape, _) => Part::String,
            (Part::String, '"') => Part::Structure,
            (Part::String, '\\') => Part::Escape,
            _ => part,
        };
        Some((i, c, part))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compacting_keeps_order_digits_and_strings() {
        let json = r#"{ "b": 1E5, "a": [ 9007199254740993, "x \" y\\" , 1.50 ] }"#;
        assert_eq!(compact(json), r#"{"b":1E5,"a":[9007199254740993,"x \" y\\",1.50]}"#);
    }

    #[test]
    fn an_escaped_nul_is_refused_but_its_spelling_is_not() {
        assert!(JsonText::parse(r#"{"a":"\u0000"}"#).unwrap_err().message().contains("U+0000"));
        assert!(JsonText::parse(r#"{"a":"\\u0000"}"#).is_ok());
    }

    #[test]
    fn nesting_is_counted_outside_strings_and_without_recursion() {
        let nested = |n| JsonText::parse(format!("{}\"[[[\"{}", "[".repeat(n), "]".repeat(n))).unwrap();
        let limits = Limits::default();
        assert!(nested(64).check("f", &limits).is_ok());
        assert_eq!(nested(65).check("f", &limits).unwrap_err().reason(), "LIMIT_EXCEEDED");
        assert!(nested(1_000_000).check_depth("f", &limits).is_err());
    }
}
