//! The write that stops an experiment, and may promote one of its arms.

use cuebook_core::experiment::{Experiment, Promotion, State};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, PromptName, Result, VersionNumber};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use super::no_experiment;
use crate::write::{Command, Draft};

#[derive(Serialize)]
pub(super) struct Stop {
    pub(super) id: Uuid,
    pub(super) promotion: Option<Promotion>,
    pub(super) name: PromptName,
    /// Set with [`Promotion::Winner`]. It is no part of the request: a retry may find another.
    #[serde(skip)]
    pub(super) winner: Option<Result<VersionNumber>>,
}

impl Command for Stop {
    type Output = Experiment;
    const KIND: &'static str = "stop_experiment";

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.name(&self.name);
        wants.experiment = Some(self.id);
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Experiment> {
        let mut experiment = draft.facts.experiment.clone().ok_or_else(|| no_experiment(self.id))?;
        draft.require_label_access(&experiment.plan.label)?;
        if let Some(by) = &experiment.stopped_by {
            let message = format!(
                "{} has already stopped this experiment; to deploy an arm, move the label",
                quote(by)
            );
            return Err(Error::precondition("EXPERIMENT_STOPPED", message));
        }
        let mut prompt = draft.own_prompt(&self.name)?;
        if prompt.id != experiment.prompt_id {
            let message = format!("the prompt {} that this experiment ran on was deleted", quote(&self.name));
            return Err(Error::not_found("PROMPT_NOT_FOUND", message));
        }

        experiment.promoted = self.promoted(&experiment)?;
        experiment.state = State::Stopped;
        experiment.stopped_at = Some(draft.time);
        experiment.stopped_by = Some(draft.author.display_name().into());
        // First, since the label can't move while the experiment runs.
        draft.stop_experiment(&mut prompt, experiment.id, experiment.promoted)?;
        if let Some(number) = experiment.promoted {
            let version = draft.live_version(&prompt.name, number)?;
            draft.put_labels(&mut prompt, version, std::slice::from_ref(&experiment.plan.label))?;
        }
        Ok(experiment)
    }
}

impl Stop {
    fn promoted(&self, experiment: &Experiment) -> Result<Option<VersionNumber>> {
        match self.promotion {
            Some(Promotion::Version(number)) if experiment.plan.has_arm(number) => Ok(Some(number)),
            Some(Promotion::Version(number)) => {
                let arms = &experiment.plan.arms;
                let arms = some_of(arms.iter().map(|arm| arm.version), arms.len());
                Err(Error::invalid("promote_version", format!("{number} is no arm; the arms are {arms}")))
            }
            _ => self.winner.clone().transpose(),
        }
    }
}
