//! The list of prompts in numbered pages, with filters on versions.

use cuebook_core::Result;
pub use cuebook_store::catalog::{CatalogEntry, VersionFilter};

use crate::{Caller, Registry};

impl Registry {
    /// One page, from 1, of the prompts that have a version which passes `filter`, and how many there are.
    pub async fn catalog(
        &self,
        caller: &Caller,
        filter: &VersionFilter,
        page: u32,
        size: u32,
    ) -> Result<(Vec<CatalogEntry>, u64)> {
        let skipped = i64::from(page.saturating_sub(1)).saturating_mul(size.into());
        let store = self.turn_to_search(caller).await?;
        let tx = store.snapshot().await?;
        tx.catalog(caller.tenant(), filter, skipped, size.into()).await
    }
}
