//! What differs between two stored versions.

use std::sync::Arc;
use std::time::Duration;

use cuebook_admission::Room;
use cuebook_core::answer::{Prepared, ReadOptions};
use cuebook_core::diff::{Diff, DiffOptions};
use cuebook_core::{Error, PromptRef, Result};

use crate::{Caller, Registry};

/// A large diff takes a core for a second, so only a few run at once and reads keep theirs.
pub(crate) fn workers() -> Room {
    Room::new("workers for diffs", 2)
}

const PATIENCE: Duration = Duration::from_secs(30);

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
        self.on_diff_worker(caller, move || {
            let diff = Diff::between(&from.version.definition, &to.version.definition, options);
            Diffed { from, to, diff }
        })
        .await
    }

    /// Runs a comparison off the async threads, in the caller's turn.
    pub async fn on_diff_worker<T: Send + 'static>(
        &self,
        caller: &Caller,
        compare: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let turn = self.0.diff_workers.wait(caller.tenant().organization, 1, PATIENCE).await?;
        let work = tokio::task::spawn_blocking(move || {
            // Held here, since the work goes on if the request is cancelled.
            let _turn = turn;
            compare()
        });
        work.await.map_err(|_| Error::internal("the diff's task failed"))
    }
}
