//! The steps that pushes, promotions and reverts share: holds, and what a label's past says about a move.

use cuebook_core::definition::Definition;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::release::Hold;
use cuebook_core::text::quote;
use cuebook_core::write::Warning;
use cuebook_core::{Label, PromptName, Result, VersionNumber};
use cuebook_store::log::Audience;
use cuebook_store::releases::LastMove;

use super::Draft;

impl Draft<'_> {
    /// Whether a push or a promotion may put a label on a version. If not, it says why in a warning.
    ///
    /// Nobody chose this version for this label by hand, so it gives way to what somebody did choose.
    /// `unsaved` is the version's text, if the write has yet to add it.
    pub(crate) fn may_deploy(
        &mut self,
        prompt: &Prompt,
        label: &Label,
        version: VersionNumber,
        unsaved: Option<&Definition>,
        skip_experiments: bool,
    ) -> Result<bool> {
        let holder = prompt.holder(label);
        if holder == Some(version) {
            return Ok(true);
        }
        let name = quote(&prompt.name);
        let state = self.state(&prompt.name)?;
        let (reason, message, may) = if let Some(hold) =
            self.hold_against(&prompt.name, label, version, unsaved)?
        {
            let (version, author) = (hold.version, quote(&hold.author));
            (
                "HELD",
                format!(
                    "version {version} of {name} is left off {label}, since {author} has held it off; lift the hold, or save a newer version"
                ),
                false,
            )
        } else if skip_experiments && state.running.iter().any(|running| running.label == *label) {
            (
                "EXPERIMENT_RUNNING",
                format!("{label} stays where it is on {name}, since an experiment is running on it"),
                false,
            )
        } else if let Some(holder) = holder.filter(|holder| *holder > version) {
            ("MOVES_BACK", format!("{label} of {name} goes back from version {holder} to {version}"), true)
        } else if let Some(last) = holder
            .filter(|_| version.get() <= state.last_number)
            .and_then(|_| self.last_move(&prompt.name, label))
            .filter(|last| last.from == Some(version))
        {
            let revision = last.revision;
            (
                "UNDOES_MOVE",
                format!(
                    "{label} of {name} returns to version {version}, which revision {revision} had moved it off; a revert would have kept it off"
                ),
                true,
            )
        } else {
            return Ok(true);
        };
        self.warn(Warning::new(reason, message).about(&prompt.name, label));
        Ok(may)
    }

    /// The hold on a version, or on one with the same text, of which it is then just a copy.
    fn hold_against(
        &self,
        name: &PromptName,
        label: &Label,
        version: VersionNumber,
        unsaved: Option<&Definition>,
    ) -> Result<Option<&Hold>> {
        // What is not loaded yet is noted, and the plan goes on to find all that the other names lack.
        let text = |number| Some(&self.text(self.numbered(name, number).ok()??.key.id).ok()?.definition);
        let is_copy_of = |held| matches!((unsaved.or_else(|| text(version)), text(held)), (Some(own), Some(held)) if own == held);
        let mut holds = self.state(name)?.holds.iter().filter(|hold| hold.label == *label);
        Ok(holds.find(|hold| hold.version == version || is_copy_of(hold.version)))
    }

    fn hold_on(&self, name: &PromptName, label: &Label, version: VersionNumber) -> Result<Option<&Hold>> {
        Ok(self.state(name)?.holds.iter().find(|hold| hold.label == *label && hold.version == version))
    }

    pub(crate) fn is_held(&self, name: &PromptName, label: &Label, version: VersionNumber) -> Result<bool> {
        Ok(self.hold_on(name, label, version)?.is_some())
    }

    /// None if the label has never been on the live prompt of this name.
    pub(crate) fn last_move(&self, name: &PromptName, label: &Label) -> Option<&LastMove> {
        if !self.loaded.last_moves.contains(&(name.clone(), label.clone())) {
            self.lacks(|missing| missing.last_move(name, label));
        }
        self.facts.last_moves.get(&Target::label(name.clone(), label.clone()))
    }

    pub(crate) fn hold(&mut self, prompt: &mut Prompt, label: &Label, version: VersionNumber) -> Result<()> {
        if self.is_held(&prompt.name, label, version)? {
            return Ok(());
        }
        let hold = Hold {
            label: label.clone(),
            version,
            author: self.author.display_name().into(),
            created_at: self.time,
        };
        self.state_mut(&prompt.name)?.holds.push(hold);
        self.record_for(Audience::Owner, prompt, EventType::Updated, Cause::Hold);
        self.touch(prompt)
    }

    /// Lifts the hold on one version, or on all.
    pub(crate) fn lift_holds(
        &mut self,
        prompt: &mut Prompt,
        label: &Label,
        only: Option<VersionNumber>,
    ) -> Result<()> {
        let is_lifted = |hold: &Hold| hold.label == *label && only.is_none_or(|only| only == hold.version);
        if !self.state(&prompt.name)?.holds.iter().any(is_lifted) {
            return Ok(());
        }
        self.state_mut(&prompt.name)?.holds.retain(|hold| !is_lifted(hold));
        self.record_for(Audience::Owner, prompt, EventType::Updated, Cause::Hold);
        self.touch(prompt)
    }

    /// A hold has done its work once its label comes to a newer version, or is put on the held one by hand.
    pub(super) fn end_holds(&mut self, name: &PromptName, labels: &[Label], to: VersionNumber) -> Result<()> {
        for label in labels {
            if self.is_held(name, label, to)? {
                let message =
                    format!("version {to} of {} was held off {label}, and this lifts the hold", quote(name));
                self.warn(Warning::new("HOLD_LIFTED", message).about(name, label));
            }
        }
        self.state_mut(name)?.holds.retain(|hold| !labels.contains(&hold.label) || hold.version > to);
        Ok(())
    }
}
