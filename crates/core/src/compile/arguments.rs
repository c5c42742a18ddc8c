//! What a caller gives to compile a prompt.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::content::Message;
use crate::error::Violations;
use crate::json::{JsonText, members};
use crate::text::quote;
use crate::{Error, Result};

/// The values and options for one compilation.
///
/// ```
/// use cuebook_core::compile::Arguments;
/// use cuebook_core::content::Message;
///
/// let arguments = Arguments::new()
///     .set("who", "Ada")
///     .set("orders", 3)
///     .placeholder("history", [Message::new("user", "Hello")])
///     .include_request_body(true);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Arguments {
    pub variables: BTreeMap<String, Value>,
    pub placeholders: BTreeMap<String, Vec<Message>>,
    pub allow_missing: bool,
    pub verbatim_placeholders: bool,
    pub omit_demonstrations: bool,
    pub include_request_body: bool,
}

/// The value of a variable.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// A string. It is also accepted for any type that it spells, as `3` does an int.
    Text(String),
    Json(JsonText),
}

impl Arguments {
    pub fn new() -> Self {
        Self::default()
    }

    /// One variable for each field of a struct or a map.
    pub fn from_serialize(variables: &impl Serialize) -> Result<Self> {
        Self::new().variables_json(&to_json(variables)?)
    }

    /// Gives a variable its value, in place of any that it had.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// Gives a placeholder its messages, in place of any that it had.
    #[must_use]
    pub fn placeholder(
        mut self,
        name: impl Into<String>,
        messages: impl IntoIterator<Item = Message>,
    ) -> Self {
        self.placeholders.insert(name.into(), messages.into_iter().collect());
        self
    }

    /// Adds a variable for each member of a JSON object. None of them may have a value yet.
    pub fn variables_json(mut self, json: &str) -> Result<Self> {
        add_members(&mut self.variables, "variables", json, |json| JsonText::parse(json).map(Value::Json))?;
        Ok(self)
    }

    /// The values that are [`Value::Json`] as one object, if there are any.
    pub fn to_variables_json(&self) -> Option<String> {
        let values = self.variables.iter().filter_map(|(name, value)| match value {
            Value::Text(_) => None,
            Value::Json(json) => Some((name, json.as_raw())),
        });
        let object: BTreeMap<_, _> = values.collect();
        (!object.is_empty()).then(|| serde_json::to_string(&object).expect("keys are strings"))
    }

    /// Adds a placeholder for each member of a JSON object of arrays of OpenAI-style messages.
    pub fn placeholders_json(mut self, json: &str) -> Result<Self> {
        add_members(&mut self.placeholders, "placeholders", json, Message::list_from_json)?;
        Ok(self)
    }

    /// Leaves variables that have no value in place and lists them, instead of failing.
    #[must_use]
    pub fn allow_missing(self, allow_missing: bool) -> Self {
        Self { allow_missing, ..self }
    }

    /// Fills no variables in the placeholders' messages. Use it for history that users wrote.
    #[must_use]
    pub fn verbatim_placeholders(self, verbatim_placeholders: bool) -> Self {
        Self { verbatim_placeholders, ..self }
    }

    /// Leaves the few-shot examples out.
    #[must_use]
    pub fn omit_demonstrations(self, omit_demonstrations: bool) -> Self {
        Self { omit_demonstrations, ..self }
    }

    /// Also makes the body of a request to an OpenAI-compatible chat endpoint.
    #[must_use]
    pub fn include_request_body(self, include_request_body: bool) -> Self {
        Self { include_request_body, ..self }
    }
}

/// Adds the members of `json`, the `<field>_json` of a request, to what its `<field>` gave.
fn add_members<T>(
    to: &mut BTreeMap<String, T>,
    field: &str,
    json: &str,
    parse: fn(&str) -> Result<T>,
) -> Result<()> {
    if json.trim().is_empty() {
        return Ok(());
    }
    let mut violations = Violations::default();
    for (name, value) in members(json).map_err(|e| e.at(format_args!("{field}_json")))? {
        let value = if to.contains_key(&name) {
            Err(Error::invalid("", format!("is in `{field}` too; give it once")))
        } else {
            parse(value.get())
        };
        if let Some(value) =
            violations.check(value.map_err(|e| e.at(key_path(&format!("{field}_json"), &name))))
        {
            to.insert(name, value);
        }
    }
    violations.finish()
}

/// The path of one key of a map, safe to show whatever the key is.
pub fn key_path(field: &str, key: &str) -> String {
    if key.len() <= 80 && crate::template::is_name(key) {
        format!("{field}.{key}")
    } else {
        format!("{field}[{}]", quote(key))
    }
}

fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|e| Error::invalid("variables", format!("can't be made JSON: {e}")))
}

impl Value {
    /// A list, an object or anything else that serializes, with its fields in their own order.
    pub fn from_serialize(value: &impl Serialize) -> Result<Self> {
        JsonText::parse(to_json(value)?).map(Self::Json)
    }
}

impl From<JsonText> for Value {
    fn from(json: JsonText) -> Self {
        Self::Json(json)
    }
}

macro_rules! text_values {
    ($($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(text: $source) -> Self {
                Self::Text(text.into())
            }
        }
    )*};
}

macro_rules! scalar_values {
    ($($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(scalar: $source) -> Self {
                Self::from_serialize(&scalar).expect("numbers and booleans are JSON")
            }
        }
    )*};
}

text_values!(&str, &String, String);
scalar_values!(bool, i32, i64, u32, u64, usize, f32, f64);

impl<K: Into<String>, V: Into<Value>> FromIterator<(K, V)> for Arguments {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(variables: I) -> Self {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Self { variables, ..Self::default() }
    }
}
