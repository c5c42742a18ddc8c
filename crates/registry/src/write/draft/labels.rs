//! The steps that move labels, and the experiments that keep them in place. Every route goes through these
//! steps, so every route meets their guards.

use cuebook_core::experiment::Experiment;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::text::quote;
use cuebook_core::write::Warning;
use cuebook_core::{Error, Label, Result, VersionNumber};
use cuebook_store::experiments::{Running, Stopped};
use cuebook_store::log::Audience;
use cuebook_store::write::VersionKey;
use uuid::Uuid;

use super::Draft;

/// Keeps a prompt, whose reply lists every label, far below the size of a message.
const MAX_LABELS_PER_PROMPT: usize = 1000;

impl Draft<'_> {
    /// Moves labels to a live version from wherever they are. `latest` is the engine's, and is skipped.
    pub(crate) fn put_labels(
        &mut self,
        prompt: &mut Prompt,
        version: VersionKey,
        labels: &[Label],
    ) -> Result<()> {
        let moves = |label: &&Label| !label.is_latest() && prompt.holder(label) != Some(version.number);
        let labels: Vec<Label> = labels.iter().filter(moves).cloned().collect();
        self.relabel(prompt, &labels, Some(version))?;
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
    pub(crate) fn remove_labels(&mut self, prompt: &mut Prompt, labels: &[Label]) -> Result<()> {
        self.relabel(prompt, labels, None)
    }

    /// Puts `latest` on the highest live version, or deletes the prompt if it has none.
    pub(crate) fn settle_latest(&mut self, prompt: &mut Prompt) -> Result<()> {
        // The two highest live versions are loaded, and a write that deletes more than one of them loads all.
        let versions = self.state(&prompt.name)?.versions.values();
        let highest = versions.rev().find(|version| version.is_live()).map(|version| version.key);
        match highest {
            Some(highest) if prompt.latest() == Some(highest.number) => Ok(()),
            Some(highest) => self.relabel(prompt, &[Label::latest()], Some(highest)),
            None => {
                prompt.deleted_at = Some(self.time);
                self.record(prompt, None, EventType::Deleted, Cause::Delete);
                self.save(prompt)
            }
        }
    }

    /// From here on, the experiment holds its label and its arms in place.
    pub(crate) fn start_experiment(&mut self, experiment: &Experiment) -> Result<()> {
        let design = &experiment.plan;
        for arm in &design.arms {
            if self.is_held(&design.name, &design.label, arm.version)? {
                let message = format!(
                    "version {} of {} is held off {}; lift the hold first",
                    arm.version,
                    quote(&design.name),
                    design.label
                );
                return Err(Error::precondition("HELD", message));
            }
        }
        let running = Running { id: experiment.id, label: design.label.clone(), arms: design.arms.clone() };
        self.state_mut(&design.name)?.running.push(running);
        self.rows.started = Some(experiment.clone());
        Ok(())
    }

    pub(crate) fn stop_experiment(
        &mut self,
        prompt: &mut Prompt,
        id: Uuid,
        promoted: Option<VersionNumber>,
    ) -> Result<()> {
        self.state_mut(&prompt.name)?.running.retain(|running| running.id != id);
        self.rows.stopped.push(Stopped {
            id,
            at: self.time,
            by: self.author.display_name().into(),
            promoted,
        });
        self.record_for(Audience::Owner, prompt, EventType::Updated, Cause::Experiment);
        self.touch(prompt)
    }

    /// Stops the experiment that is running on a label, holds its newer arms off the label, and says whether there was one.
    pub(crate) fn end_experiment_on(&mut self, prompt: &mut Prompt, label: &Label) -> Result<bool> {
        let running = self.state(&prompt.name)?.running.iter().find(|running| running.label == *label);
        let Some(Running { id, arms, .. }) = running.cloned() else { return Ok(false) };
        // An older arm is one that the label may now go back to.
        let holder = prompt.holder(label);
        for arm in arms.iter().filter(|arm| Some(arm.version) > holder) {
            self.hold(prompt, label, arm.version)?;
        }
        let message = format!("the experiment on {label} of {} is stopped", quote(&prompt.name));
        self.warn(Warning::new("EXPERIMENT_STOPPED", message).about(&prompt.name, label));
        self.stop_experiment(prompt, id, None).map(|()| true)
    }

    /// Takes labels off whichever versions have them, and puts them on `to`, ahead of those that it has.
    fn relabel(&mut self, prompt: &mut Prompt, labels: &[Label], to: Option<VersionKey>) -> Result<()> {
        labels.iter().try_for_each(|label| self.require_label_access(label))?;
        let held = Vec::from_iter(labels.iter().filter_map(|label| Some((label, prompt.holder(label)?))));
        if labels.is_empty() || (held.is_empty() && to.is_none()) {
            return Ok(());
        }
        let time = self.time;
        // A version that this write brings to life keeps the time that it came with.
        let gainer = to.filter(|to| !self.journal.born.contains(&to.id));
        let state = self.state_mut(&prompt.name)?;
        if let Some(Running { label, .. }) =
            state.running.iter().find(|running| labels.contains(&running.label))
        {
            let name = quote(&prompt.name);
            let message = format!("an experiment is running on the label {label} of {name}; stop it first");
            return Err(Error::precondition("EXPERIMENT_RUNNING", message));
        }

        for number in held.iter().map(|&(_, number)| number).chain(gainer.map(|to| to.number)) {
            state.versions.entry(number).and_modify(|version| version.updated_at = time);
        }
        let losers =
            Vec::from_iter(held.into_iter().map(|(label, number)| (label, state.versions[&number].key)));
        prompt.labels.retain(|(label, _)| !labels.contains(label));
        if let Some(to) = to {
            let top_rank = prompt.labels_on(to.number).map(|label| state.ranks[label]).max().unwrap_or(0);
            state.ranks.extend(labels.iter().rev().cloned().zip(top_rank + 1..));
            for label in labels {
                self.record_label(prompt, to, label, true);
                prompt.labels.push((label.clone(), to.number));
            }
            self.end_holds(&prompt.name, labels, to.number)?;
            self.journal.goes_back |=
                losers.iter().any(|(label, from)| !label.is_latest() && from.number > to.number);
        }
        for (label, version) in losers {
            self.record_label(prompt, version, label, false);
        }
        labels.iter().for_each(|label| self.note_moved(Target::label(prompt.name.clone(), label.clone())));
        self.touch(prompt)
    }
}
