//! The steps that move labels. Every route goes through them, so every route meets their guards.

use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::text::quote;
use cuebook_core::{Error, Label, Result};
use cuebook_store::experiments::Running;
use cuebook_store::labels::Held;
use cuebook_store::versions::{Pick, VersionKey};
use futures_util::future::try_join4;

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
        if labels.iter().any(|label| self.is_protected(label)) {
            self.check_later(version.id);
        }
        self.relabel(prompt, &labels, Some(version)).await?;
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
        self.relabel(prompt, labels, None).await
    }

    /// Puts `latest` on the highest live version, or deletes the prompt if it has none.
    pub(crate) async fn settle_latest(&mut self, prompt: &mut Prompt) -> Result<()> {
        let highest = self.tx.pick_versions(self.project.id, &prompt.name, Pick::HighestLive).await?.pop();
        match highest {
            Some(highest) if prompt.latest() == Some(highest.number) => Ok(()),
            Some(highest) => self.relabel(prompt, &[Label::latest()], Some(highest)).await,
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

    /// Takes labels off whichever versions have them, and puts them on `to`, in one round trip.
    async fn relabel(&mut self, prompt: &mut Prompt, labels: &[Label], to: Option<VersionKey>) -> Result<()> {
        labels.iter().try_for_each(|label| self.require_label_access(label))?;
        let held = Vec::from_iter(labels.iter().filter(|label| prompt.holder(label).is_some()).cloned());
        if labels.is_empty() || (held.is_empty() && to.is_none()) {
            return Ok(());
        }
        let id = prompt.id;
        let experiments = async {
            let is_latest_alone = held.iter().all(Label::is_latest);
            if is_latest_alone { Ok(Vec::new()) } else { self.tx.running_experiments(id, self.time).await }
        };
        let take = async {
            if held.is_empty() { Ok(Vec::new()) } else { self.tx.take_labels(id, &held, self.time).await }
        };
        let put = async {
            let Some(to) = to else { return Ok(()) };
            // A version that this write adds keeps the time that it came with.
            let time = (!self.journal.born.contains(&to.id)).then_some(self.time);
            self.tx.put_labels(id, to.id, labels, time).await
        };
        let (experiments, taken, (), ()) = try_join4(experiments, take, put, self.touch(prompt)).await?;
        if let Some(Running { label, .. }) =
            experiments.iter().find(|running| labels.contains(&running.label))
        {
            let name = quote(&prompt.name);
            let message = format!("an experiment is running on the label {label} of {name}; stop it first");
            return Err(Error::precondition("EXPERIMENT_RUNNING", message));
        }

        prompt.labels.retain(|(label, _)| !labels.contains(label));
        if let Some(to) = to {
            for label in labels {
                self.record_label(prompt, to, label, true);
                prompt.labels.push((label.clone(), to.number));
            }
        }
        for Held { label, version } in taken {
            self.record_label(prompt, version, &label, false);
            self.note_moved(prompt, Target::label(prompt.name.clone(), label));
        }
        Ok(())
    }
}
