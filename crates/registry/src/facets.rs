//! The folders, labels and tags that a list of prompts can be narrowed by.

use cuebook_core::{PromptName, Result};
pub use cuebook_store::facets::Facets;

use crate::{Caller, Registry};

const MOST_OF_A_KIND: i64 = 100;

impl Registry {
    /// Any role may.
    pub async fn facets(&self, caller: &Caller, folder: Option<&PromptName>) -> Result<Facets> {
        self.turn_to_search(caller).await?.facets(caller.tenant(), folder, MOST_OF_A_KIND).await
    }
}
