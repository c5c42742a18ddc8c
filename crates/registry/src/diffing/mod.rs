//! What differs between two stored versions.

use std::sync::Arc;

use cuebook_core::answer::{Prepared, ReadOptions};
use cuebook_core::diff::{Diff, DiffOptions};
use cuebook_core::{Error, PromptRef, Result};
use tokio::sync::Semaphore;

use crate::{Caller, Registry};

/// A large diff takes a core for a second, so only a few run at once and reads keep theirs.
static DIFFS_AT_ONCE: Semaphore = Semaphore::const_new(2);

/// Two versions and their differences.
#[derive(Debug)]
pub struct Diffed {
    pub from: Arc<Prepared>,
    pub to: Arc<Prepared>,
    pub diff: Diff,
}

impl Registry {
    /// Compares two versions, which may be of different prompts. Any role may.
    pub async fn diff(
        &self,
        caller: &Caller,
        [from, to]: [&PromptRef; 2],
        read: ReadOptions<'_>,
        options: DiffOptions,
    ) -> Result<Diffed> {
        let from = self.resolve(caller, from, read).await?.prompt;
        let to = self.resolve(caller, to, read).await?.prompt;
        let turn = DIFFS_AT_ONCE.acquire().await;
        let work = tokio::task::spawn_blocking(move || {
            // Held here, since the work goes on if the request is cancelled.
            let _turn = turn;
            let diff = Diff::between(&from.version.definition, &to.version.definition, options);
            Diffed { from, to, diff }
        });
        work.await.map_err(|_| Error::internal("the diff's task failed"))
    }
}
