//! What a prompt takes and gives: inputs, outputs, model settings and demonstrations.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Contract {}

impl Contract {
    /// About how many bytes this takes in a reply.
    pub fn size(&self) -> usize {
        0
    }

    /// The share of [`Contract::size`] that carries up to a parent.
    pub fn inputs_size(&self) -> usize {
        0
    }
}
