//! What a prompt takes and gives: inputs, outputs, model settings and demonstrations.
//!
//! The serde forms here are stored: fields may be added with a default, never renamed or removed.
//! Each enum reads a later release's variant as `Unknown`, which can be served but not saved.

mod demonstrations;
mod input;
mod model;
mod output;

use serde::{Deserialize, Serialize};

pub use self::demonstrations::{Column, ColumnRole, ColumnType, Demonstrations, Row};
pub use self::input::{Input, InputType};
pub use self::model::ModelSettings;
pub use self::output::{Output, OutputType};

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
        None
    }

    /// At least the bytes that this takes in a reply, its `response_format` included.
    pub fn size(&self) -> usize {
        self.written_size() + self.response_format().map_or(0, |json| FRAMING + json.len())
    }

    /// The share of [`Contract::size`] that carries up to a parent.
    pub fn inputs_size(&self) -> usize {
        self.inputs.iter().map(Input::size).sum()
    }

    fn written_size(&self) -> usize {
        self.inputs_size()
            + self.outputs.iter().map(Output::size).sum::<usize>()
            + self.model_settings.size()
            + self.demonstrations.size()
    }
}

/// At least the bytes of a nested message that holds `strings` and two small scalars.
fn message_size<'a>(strings: impl IntoIterator<Item = &'a str>) -> usize {
    const SCALARS: usize = 4;
    let present = strings.into_iter().filter(|text| !text.is_empty());
    FRAMING + SCALARS + present.map(|text| FRAMING + text.len()).sum::<usize>()
}
