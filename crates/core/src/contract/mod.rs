//! What a prompt takes and gives: inputs, outputs, model settings and demonstrations.
//!
//! The serde forms here are stored: fields may be added with a default, never renamed or removed.
//! Each enum reads a later release's variant as `Unknown`, which can be served but not saved.

mod demonstrations;
mod examples;
mod input;
mod interface;
mod model;
mod output;
mod schema;
mod value;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

pub use self::demonstrations::{Column, ColumnRole, ColumnType, Demonstrations, Row};
pub use self::input::{Input, InputType};
pub use self::interface::{Break, Interface, Part, breaks};
pub use self::model::ModelSettings;
pub use self::output::{Output, OutputType};
pub(crate) use self::value::{Datum, Kind};
use crate::error::Violations;
use crate::limits::at_most;
use crate::text::quote;
use crate::{Error, Limits, Result};

/// The most characters in the name or the id of an output, a column or a row.
const MAX_NAME_CHARS: usize = 64;

/// At least the bytes that protobuf puts around one string or one nested message.
const FRAMING: usize = 5;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Contract {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Input>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    #[serde(skip_serializing_if = "ModelSettings::is_empty")]
    pub model_settings: ModelSettings,
    #[serde(skip_serializing_if = "Demonstrations::is_empty")]
    pub demonstrations: Demonstrations,
}

impl Contract {
    /// The OpenAI-style `response_format` that the outputs make, as JSON text. None without outputs.
    pub fn response_format(&self) -> Option<String> {
        schema::response_format(&self.outputs)
    }

    /// At least the bytes that this takes in a reply, its `response_format` included.
    pub fn size(&self) -> usize {
        self.written_size() + self.response_format().map_or(0, |json| FRAMING + json.len())
    }

    /// The share of [`Contract::size`] that carries up to a parent.
    pub fn inputs_size(&self) -> usize {
        self.inputs.iter().map(Input::size).sum()
    }

    /// Reports every wrong field.
    pub(crate) fn check(&self, limits: &Limits) -> Result<()> {
        let unit = "bytes of inputs, outputs, model settings and demonstrations";
        at_most("contract", self.written_size(), limits.json_bytes, unit)?;
        let mut violations = Violations::default();
        violations.check(check_each("inputs", &self.inputs, |input| input.check(limits)));
        violations.check(check_unique("inputs", "name", self.inputs.iter().map(|input| &input.name)));
        violations.check(check_each("outputs", &self.outputs, |output| output.check(limits)));
        violations.check(check_unique("outputs", "name", self.outputs.iter().map(|output| &output.name)));
        violations.check(self.model_settings.check(limits).map_err(|e| e.at("model_settings")));
        if !self.outputs.is_empty() && self.model_settings.has_extra("response_format") {
            violations
                .add("model_settings.extra_json", "may not have `response_format` when there are outputs");
        }
        violations.check(self.demonstrations.check(limits).map_err(|e| e.at("demonstrations")));
        violations.finish()
    }

    fn written_size(&self) -> usize {
        self.inputs_size()
            + self.outputs.iter().map(Output::size).sum::<usize>()
            + self.model_settings.size()
            + self.demonstrations.size()
    }
}

/// Checks each item of a repeated field, and reports every wrong one.
pub(crate) fn check_each<T>(field: &str, items: &[T], check: impl Fn(&T) -> Result<()>) -> Result<()> {
    let mut violations = Violations::default();
    for (i, item) in items.iter().enumerate() {
        violations.check(check(item).map_err(|e| e.at(format_args!("{field}[{i}]"))));
    }
    violations.finish()
}

/// Refuses each `list[i].field` that repeats an earlier one.
fn check_unique<'a>(list: &str, field: &str, values: impl Iterator<Item = &'a String>) -> Result<()> {
    let (mut seen, mut violations) = (HashSet::new(), Violations::default());
    for (i, value) in values.enumerate().filter(|&(_, value)| !value.is_empty() && !seen.insert(value)) {
        violations.add(format!("{list}[{i}].{field}"), format!("{} is used twice", quote(value)));
    }
    violations.finish()
}

fn unknown_type(names: impl IntoIterator<Item = &'static str>) -> Error {
    Error::invalid("type", format!("must be one of {}", names.into_iter().collect::<Vec<_>>().join(", ")))
}

/// At least the bytes of a nested message that holds `strings` and two small scalars.
fn message_size<'a>(strings: impl IntoIterator<Item = &'a str>) -> usize {
    const SCALARS: usize = 4;
    let present = strings.into_iter().filter(|text| !text.is_empty());
    FRAMING + SCALARS + present.map(|text| FRAMING + text.len()).sum::<usize>()
}
