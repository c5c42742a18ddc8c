//! Templates that run as trees: where their texts are, how they are parsed, and what a reader is sent.

mod doubts;
mod parse;
mod sources;

use serde::{Deserialize, Serialize};

pub use self::parse::rename_includes;
pub(crate) use self::parse::{Parsed, add_needs, includes_in};
pub(crate) use self::sources::Source;
use crate::PromptName;
use crate::syntax::Syntax;

/// A composed prompt as trees, each in the JSON that `docs/logic.md` specifies.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Logic {
    /// One for each text and each image's URL in the content, in order.
    pub trees: Vec<String>,
    /// What the includes of all the trees are indexes into.
    pub parts: Vec<LogicPart>,
    /// What the trees read from the caller, in order of appearance.
    pub variables: Vec<String>,
    /// The inputs that were declared as required. Any other variable is needed only if a use of it is reached.
    pub required: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LogicPart {
    pub name: PromptName,
    pub syntax: Syntax,
    pub tree: String,
}

impl Logic {
    /// At least the bytes that this takes in a reply, which lists the variables elsewhere.
    pub fn size(&self) -> usize {
        const FRAMING: usize = 16;
        let parts = self.parts.iter().map(|part| part.name.as_str().len() + part.tree.len());
        parts.chain(self.trees.iter().chain(&self.required).map(String::len)).map(|size| size + FRAMING).sum()
    }
}
