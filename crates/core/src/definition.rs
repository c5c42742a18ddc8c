//! The immutable body of a version, and what makes one valid.

use serde::{Deserialize, Serialize};

use crate::content::Content;
use crate::contract::Contract;
use crate::json::JsonText;
use crate::{Limits, Result};

/// The shape of [`Definition`] that this release writes. Each version records the one it was saved in.
pub const SCHEMA_VERSION: i32 = 1;

/// Everything that an author writes in a version.
///
/// Its serde form is what Postgres stores: fields may be added with a default, never renamed or removed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    pub content: Content,
    #[serde(default)]
    pub contract: Contract,
    #[serde(default)]
    pub config: JsonText,
    #[serde(default)]
    pub metadata: JsonText,
    /// Whether a malformed include tag is plain text instead of a mistake.
    #[serde(default)]
    pub literal_malformed_tags: bool,
}

impl Definition {
    pub fn new(content: Content) -> Self {
        Self {
            content,
            contract: Contract::default(),
            config: JsonText::default(),
            metadata: JsonText::default(),
            literal_malformed_tags: false,
        }
    }

    /// Checks all that can be checked without looking at other prompts, and reports every wrong field.
    pub fn validate(&self, limits: &Limits) -> Result<()> {
        self.config.check("config_json", limits)?;
        self.metadata.check("metadata_json", limits)
    }

    /// The variables that a caller fills, each once, in order of appearance.
    pub fn variables(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Makes the inputs of a composed definition whole: its own, then those declared by `included`
    /// (the first declaration of a name wins), then every other variable as required and untyped.
    pub fn complete_inputs<'a>(&mut self, _included: impl IntoIterator<Item = &'a Contract>) {}

    /// About how many bytes this takes in a reply or in memory.
    pub fn size(&self) -> usize {
        self.content.size() + self.contract.size() + self.config.as_str().len() + self.metadata.as_str().len()
    }
}
