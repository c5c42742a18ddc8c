//! The values that each type of input accepts, and how they read in a prompt.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::InputType;
use crate::json::{JsonText, compact};
use crate::text::quote;
use crate::{Error, Limits, Result};

/// A value as it goes into a prompt.
#[derive(Debug, Clone)]
pub(crate) struct Datum<'a> {
    pub(crate) text: Cow<'a, str>,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    String,
    Image,
    Null,
    Bool,
    Number,
    List,
    Object,
}

impl Kind {
    /// The kind of a valid JSON value.
    pub(crate) fn of(json: &str) -> Self {
        match json.trim_start().bytes().next() {
            Some(b'"') => Self::String,
            Some(b'n') => Self::Null,
            Some(b't' | b'f') => Self::Bool,
            Some(b'[') => Self::List,
            Some(b'{') => Self::Object,
            _ => Self::Number,
        }
    }
}

impl<'a> Datum<'a> {
    pub(crate) const NOTHING: Self = Self { text: Cow::Borrowed(""), kind: Kind::Null };

    pub(crate) fn string(text: &'a str) -> Self {
        Self { text: text.into(), kind: Kind::String }
    }

    /// Reads valid JSON.
    pub(crate) fn from_json(json: &'a str) -> Result<Self> {
        let datum = Self::from_compact_json(json.trim())?;
        let is_spaced =
            matches!(datum.kind, Kind::List | Kind::Object) && json.bytes().any(|b| b.is_ascii_whitespace());
        Ok(if is_spaced { Self { text: compact(json).into(), ..datum } } else { datum })
    }

    /// Reads valid JSON that has no white space between its tokens, and so needs no copy.
    pub(crate) fn from_compact_json(json: &'a str) -> Result<Self> {
        let kind = Kind::of(json);
        let text = match kind {
            Kind::Null => return Ok(Self::NOTHING),
            Kind::String => Cow::Owned(
                serde_json::from_str(json)
                    .map_err(|e| Error::invalid("", format!("is not Unicode text: {e}")))?,
            ),
            _ => json.into(),
        };
        Ok(Self { text, kind })
    }

    pub(crate) fn borrowed(&self) -> Datum<'_> {
        Datum { text: Cow::Borrowed(&self.text), kind: self.kind }
    }

    pub(crate) fn into_owned(self) -> Datum<'static> {
        Datum { text: self.text.into_owned().into(), kind: self.kind }
    }
}

impl InputType {
    /// Gives `value` as this type, reading a string as whatever it spells.
    pub(crate) fn accept<'a>(self, value: Datum<'a>, limits: &Limits) -> Result<Datum<'a>> {
        match (self, value.kind) {
            (Self::Any | Self::Unknown, _) | (Self::Str, Kind::String) => return Ok(value),
            (Self::Image, Kind::String) if is_image(&value.text) => {
                return Ok(Datum { kind: Kind::Image, ..value });
            }
            (_, Kind::String) => {
                if let Some(json) =
                    JsonText::parse(&*value.text).ok().filter(|json| self.holds(json.as_str()))
                {
                    json.check_depth("", limits)?;
                    return Datum::from_json(json.as_str()).map(Datum::into_owned);
                }
            }
            (_, Kind::Null) => {
                return Err(Error::invalid("", format!("must be {}, not null", self.expected())));
            }
            _ if self.holds(&value.text) => return Ok(value),
            _ => {}
        }
        let found = match value.kind {
            Kind::String => quote(&value.text),
            _ => quote(&value.text).trim_matches('"').to_owned(),
        };
        Err(Error::invalid("", format!("must be {}, not {found}", self.expected())))
    }

    /// Whether valid JSON that is not a string is of this type.
    fn holds(self, json: &str) -> bool {
        let list_of = |holds: fn(&str) -> bool| {
            serde_json::from_str::<Vec<&RawValue>>(json)
                .is_ok_and(|items| items.iter().all(|item| holds(item.get())))
        };
        match self {
            Self::Int => Kind::of(json) == Kind::Number && is_whole(json.trim()),
            Self::Float => Kind::of(json) == Kind::Number,
            Self::Bool => Kind::of(json) == Kind::Bool,
            Self::Dict => Kind::of(json) == Kind::Object,
            Self::ListStr => list_of(|item| Kind::of(item) == Kind::String),
            Self::ListInt => list_of(|item| Self::Int.holds(item)),
            Self::ListFloat => list_of(|item| Self::Float.holds(item)),
            Self::ListBool => list_of(|item| Self::Bool.holds(item)),
            Self::Str | Self::Image | Self::Any | Self::Unknown => false,
        }
    }

    fn expected(self) -> &'static str {
        match self {
            Self::Any | Self::Unknown => "a value",
            Self::Str => "a string",
            Self::Int => "a whole number",
            Self::Float => "a number",
            Self::Bool => "true or false",
            Self::Image => "an image's URL or data URI",
            Self::ListStr => "a list of strings",
            Self::ListFloat => "a list of numbers",
            Self::ListInt => "a list of whole numbers",
            Self::ListBool => "a list of booleans",
            Self::Dict => "a JSON object",
        }
    }
}

/// `3.0` counts, as some languages have no other way to write 3.
fn is_whole(number: &str) -> bool {
    !number.contains(['e', 'E'])
        && number.split_once('.').is_none_or(|(_, fraction)| fraction.bytes().all(|b| b == b'0'))
}

fn is_image(text: &str) -> bool {
    const DATA: &str = "data:image/";
    if text.get(..DATA.len()).is_some_and(|start| start.eq_ignore_ascii_case(DATA)) {
        return text.split_once(',').is_some_and(|(_, data)| !data.is_empty());
    }
    !text.contains(char::is_whitespace) && url::Url::parse(text).is_ok_and(|url| url.has_host())
}

#[cfg(test)]
mod tests {
    use super::InputType::*;
    use super::*;

    fn accepted(input_type: InputType, value: Datum<'_>) -> Option<String> {
        input_type.accept(value, &Limits::default()).ok().map(|datum| datum.text.into_owned())
    }

    #[test]
    fn a_value_and_a_string_that_spells_it_read_the_same() {
        for (input_type, json, text) in [
            (Int, " -90071992547409930 ", "-90071992547409930"),
            (Int, "3.0", "3.0"),
            (Float, "1.50E3", "1.50E3"),
            (Float, "2", "2"),
            (Bool, "false", "false"),
            (ListStr, r#"[ "a b", "c" ]"#, r#"["a b","c"]"#),
            (ListInt, "[]", "[]"),
            (ListFloat, "[1, 2.5]", "[1,2.5]"),
            (ListBool, "[true]", "[true]"),
            (Dict, r#"{"z": 1, "a": null}"#, r#"{"z":1,"a":null}"#),
        ] {
            assert_eq!(accepted(input_type, Datum::from_json(json).unwrap()).as_deref(), Some(text));
            assert_eq!(accepted(input_type, Datum::string(json)).as_deref(), Some(text));
        }
    }

    #[test]
    fn a_value_of_another_type_is_refused() {
        for (input_type, json) in [
            (Str, "3"),
            (Int, "3.5"),
            (Int, r#""""#),
            (Int, r#""null""#),
            (Float, r#""NaN""#),
            (Float, "null"),
            (Bool, r#""yes""#),
            (Bool, "1"),
            (ListStr, r#"["a",1]"#),
            (ListInt, "[1.5]"),
            (ListBool, "true"),
            (Dict, "[]"),
            (Image, r#""cat.png""#),
            (Image, r#""file:///cat.png""#),
            (Image, r#""data:text/html,x""#),
        ] {
            assert_eq!(accepted(input_type, Datum::from_json(json).unwrap()), None, "{input_type:?} {json}");
        }
    }
}
