//! The steps that move labels. Every route goes through them, so every route meets their guards.

use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::text::quote;
use cuebook_core::{Error, Label, Result};
use cuebook_store::versions::{Pick, VersionKey};

use super::Write;

/// Keeps a prompt, whose reply lists every label, far below the size of a message.
const MAX_LABELS_PER_PROMPT: usize = 1000;

impl Write {
    /// Moves labels to a live version from wherever they are. `latest` is the engine's, and is skipped.
    pub(crate) async fn put_labels(
        &mut self,
        prompt: &mut Prompt,
        version: VersionKey,
        labels: &[Label],
    ) -> Result<()> {
        let moves = |label: &&Label| !label.is_latest() && prompt.holder(label) != Some(version.number);
        let labels: Vec<Label> = labels.iter().filter(moves).cloned().collect();
        self.guard_labels(prompt, &labels).await?;
        if labels.iter().any(|label| self.is_protected(label)) {
            self.check_later(version.id);
        }
        self.give(prompt, version, &labels).await?;
        if prompt.labels.len() > MAX_LABELS_PER_PROMPT {
            let message = format!(
                "{} would have more than the limit of {MAX_LABELS_PER_PROMPT} labels",
                quote(&prompt.name)
            );
            return Err(Error::precondition("TOO_MANY_LABELS", message));
        }
        Ok(())
    }

    /// Takes labels off whichever versions have them.
    pub(crate) async fn remove_labels(&mut self, prompt: &mut Prompt, labels: &[Label]) -> Result<()> {
        self.guard_labels(prompt, labels).await?;
        self.take(prompt, labels).await
    }

    /// Puts `latest` on the highest live version, or deletes the prompt if it has none.
    pub(crate) async fn settle_latest(&mut self, prompt: &mut Prompt) -> Result<()> {
        let highest = self.tx.pick_versions(self.project.id, &prompt.name, Pick::HighestLive).await?.pop();
        match highest {
            Some(highest) if prompt.latest() == Some(highest.number) => Ok(()),
            Some(highest) => self.give(prompt, highest, &[Label::latest()]).await,
            None => {
                prompt.deleted_at = Some(self.time);
                self.record(prompt, None, EventType::Deleted, Cause::Delete);
                self.save(prompt).await
            }
        }
    }

    pub(crate) fn is_protected(&self, label: &Label) -> bool {
        self.project.protected_labels.contains(label)
    }

    /// Refuses a key that may not change what `label` serves.
    pub(crate) fn require_label_access(&self, label: &Label) -> Result<()> {
        if self.is_protected(label) && !self.caller.has(Role::Admin) {
            let message = format!(
                "the label {label} is protected: only an admin key may put it on a version or take it off"
            );
            return Err(Error::denied("LABEL_PROTECTED", message));
        }
        Ok(())
    }

    async fn guard_labels(&self, prompt: &Prompt, labels: &[Label]) -> Result<()> {
        labels.iter().try_for_each(|label| self.require_label_access(label))?;
        if !labels.iter().any(|label| !label.is_latest() && prompt.holder(label).is_some()) {
            return Ok(());
        }
        match self
            .tx
            .split_labels(prompt.id, self.time)
            .await?
            .iter()
            .find(|(label, _)| labels.contains(label))
        {
            Some((label, _)) => {
                let message = format!(
                    "an experiment is running on the label {label} of {}; stop it first",
                    quote(&prompt.name)
                );
                Err(Error::precondition("EXPERIMENT_RUNNING", message))
            }
            None => Ok(()),
        }
    }

    async fn give(&mut self, prompt: &mut Prompt, version: VersionKey, labels: &[Label]) -> Result<()> {
        if labels.is_empty() {
            return Ok(());
        }
        for label in labels {
            self.record_label(prompt, version, label, true);
        }
        self.take(prompt, labels).await?;
        // A version that this write adds keeps the time that it came with.
        let time = (!self.journal.born.contains(&version.id)).then_some(self.time);
        self.tx.put_labels(prompt.id, version.id, labels, time).await?;
        prompt.labels.extend(labels.iter().map(|label| (label.clone(), version.number)));
        self.touch(prompt).await
    }

    async fn take(&mut self, prompt: &mut Prompt, labels: &[Label]) -> Result<()> {
        if labels.iter().all(|label| prompt.holder(label).is_none()) {
            return Ok(());
        }
        for held in self.tx.take_labels(prompt.id, labels, self.time).await? {
            self.record_label(prompt, held.version, &held.label, false);
            self.note_moved(prompt, Target::label(prompt.name.clone(), held.label));
        }
        prompt.labels.retain(|(label, _)| !labels.contains(label));
        self.touch(prompt).await
    }
}
