//! A project's prompts as they were at one revision.
//!
//! Only what can change is read in the snapshot. The rest is immutable and is read page by page, so a
//! slow reader holds no connection and no old row versions.

use std::collections::{HashMap, VecDeque};

use cuebook_core::feed::Revision;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::text::quote;
use cuebook_core::transfer::{ExportFilter, History, PromptRecord};
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::transfer::ExportedVersion;
use indexmap::IndexSet;
use uuid::Uuid;

use crate::{Caller, Registry};

/// What a page holds, unless its one version is larger.
const PAGE_BYTES: usize = 1024 * 1024;

/// An export under way.
pub struct Export {
    pub revision: Revision,
    /// How many deleted versions are left out, because the caller may not read their text.
    pub withheld: usize,
    registry: Registry,
    caller: Caller,
    prompts: HashMap<Uuid, PromptRecord>,
    remaining: VecDeque<ExportedVersion>,
}

impl Registry {
    pub async fn export(&self, caller: &Caller, filter: &ExportFilter) -> Result<Export> {
        let tenant = caller.tenant();
        let store = self.turn_to_search(caller).await?;
        let snapshot = store.snapshot().await?;
        let revision = snapshot.head(tenant.organization).await?.revision;
        let mut versions = snapshot.version_states(tenant.project, filter).await?;
        let all = versions.len();
        versions.retain(|version| caller.reads_deleted_text() || version.deleted_at.is_none());
        let ids: IndexSet<Uuid> = versions.iter().map(|version| version.prompt_id).collect();
        let prompts = snapshot.prompts(&Vec::from_iter(ids)).await?;
        Ok(Export {
            revision,
            withheld: all - versions.len(),
            registry: self.clone(),
            caller: caller.clone(),
            prompts: prompts.into_iter().map(|prompt| (prompt.id, prompt.into())).collect(),
            remaining: versions.into(),
        })
    }
}

impl Export {
    /// About how much memory the list of what is still to send takes.
    pub fn size(&self) -> usize {
        let prompts: usize = self.prompts.values().map(PromptRecord::size).sum();
        prompts + self.remaining.capacity() * size_of::<ExportedVersion>()
    }

    pub fn is_done(&self) -> bool {
        self.remaining.is_empty()
    }

    /// The next prompts. One whose versions don't fit a page goes on in the next.
    pub async fn next_page(&mut self) -> Result<Vec<History>> {
        const PER_LABEL: usize = 40;
        let mut bytes = 0;
        let fitting = self.remaining.iter().take_while(|state| {
            bytes += self.prompts[&state.prompt_id].size() + state.size + PER_LABEL * state.labels.len();
            bytes <= PAGE_BYTES
        });
        let count = fitting.count().max(1).min(self.remaining.len());
        let states: Vec<ExportedVersion> = self.remaining.drain(..count).collect();
        let ids: Vec<Uuid> = states.iter().map(|state| state.id).collect();
        let versions = tokio::select! {
            biased;
            error = self.caller.lapsed() => return Err(error),
            versions = async { self.registry.turn_to_search(&self.caller).await?.versions(&ids).await } => versions?,
        };
        if versions.len() != states.len() {
            return Err(interrupted("the database was restored"));
        }

        let mut page: Vec<History> = Vec::new();
        for (state, version) in states.into_iter().zip(versions) {
            if state.purged_at != version.purged_at {
                return Err(interrupted(&format!("{}@{} was purged", quote(&version.name), version.number)));
            }
            let ExportedVersion { prompt_id, labels, updated_at, deleted_at, .. } = state;
            let record = PromptVersion { labels, updated_at, deleted_at, ..version }.into();
            match page.last_mut().filter(|history| history.prompt.id == Some(prompt_id)) {
                Some(history) => history.versions.push(record),
                None => {
                    page.push(History { prompt: self.prompts[&prompt_id].clone(), versions: vec![record] })
                }
            }
        }
        Ok(page)
    }
}

fn interrupted(cause: &str) -> Error {
    Error::new(ErrorKind::Aborted, "EXPORT_INTERRUPTED", format!("{cause} during the export; export again"))
}
