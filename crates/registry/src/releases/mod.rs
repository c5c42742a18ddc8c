//! Environments, promotions, reverts, and the policies on labels.

mod promote;
mod revert;
mod rules;

use cuebook_core::diff::{Diff, DiffOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::release::{Hold, LabelMove, Rules, TextChange};
use cuebook_core::text::refuse_nul;
use cuebook_core::{PromptName, Result};
use cuebook_store::releases::HoldKey;

pub use self::promote::Promote;
pub use self::revert::{Revert, SetHold};
pub use self::rules::{SetEnvironment, SetPolicy};
use crate::{Caller, Registry};

impl Registry {
    /// Any role may.
    pub async fn label_rules(&self, caller: &Caller) -> Result<Rules> {
        self.turn_to_look_up(caller).await?.label_rules(caller.tenant().project).await
    }

    /// Any role may.
    pub async fn list_holds(&self, caller: &Caller, page: &PageRequest) -> Result<Page<(PromptName, Hold)>> {
        /// Its name and author at their longest.
        const MOST_BYTES: usize = 2200;
        let pager = page.open::<HoldKey>(&"holds")?;
        if let Some((name, label, _)) = &pager.after {
            refuse_nul("page_token", &[name.as_str(), label].concat())?;
        }
        let holds = self
            .turn_to_search(caller)
            .await?
            .holds(caller.tenant().project, pager.after.clone(), pager.limit())
            .await?;
        Ok(pager.cut(
            holds,
            |_| MOST_BYTES,
            |(name, hold)| (name.to_string(), hold.label.to_string(), hold.version.get()),
        ))
    }

    /// The diffs of what a dry run would change.
    pub async fn diff_changes(
        &self,
        caller: &Caller,
        changes: Vec<TextChange>,
    ) -> Result<Vec<(LabelMove, Diff)>> {
        let mut diffs = Vec::new();
        for TextChange { served, before, after } in changes {
            let diff = move || Diff::between(&before, &after, DiffOptions::default());
            diffs.push((served, self.on_diff_worker(caller, diff).await?));
        }
        Ok(diffs)
    }
}
