//! The write that stops an experiment, and may promote one of its arms.

use cuebook_core::experiment::{Experiment, Promotion, State};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, PromptName, Result, VersionNumber};
use cuebook_store::log::Audience;
use serde::Serialize;
use uuid::Uuid;

use super::no_experiment;
use crate::write::{Command, Write};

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

    fn names(&self) -> Vec<PromptName> {
        vec![self.name.clone()]
    }

    async fn apply(self, write: &mut Write) -> Result<Experiment> {
        let found = write.tx.experiment(write.project.id, self.id, write.time).await?;
        let mut experiment = found.ok_or_else(|| no_experiment(self.id))?;
        write.require_label_access(&experiment.plan.label)?;
        if let Some(by) = &experiment.stopped_by {
            let message = format!(
                "{} has already stopped this experiment; to deploy an arm, move the label",
                quote(by)
            );
            return Err(Error::precondition("EXPERIMENT_STOPPED", message));
        }
        let mut prompt = write.own_prompt(&self.name).await?;
        if prompt.id != experiment.prompt_id {
            let message = format!("the prompt {} that this experiment ran on was deleted", quote(&self.name));
            return Err(Error::not_found("PROMPT_NOT_FOUND", message));
        }

        experiment.promoted = self.promoted(&experiment)?;
        experiment.state = State::Stopped;
        experiment.stopped_at = Some(write.time);
        experiment.stopped_by = Some(write.author.display_name().into());
        // First, since the label can't move while the experiment runs.
        write.tx.stop_experiment(&experiment).await?;
        write.record_for(Audience::Owner, &prompt, EventType::Updated, Cause::Experiment);
        write.touch(&mut prompt).await?;
        if let Some(number) = experiment.promoted {
            let version = write.live_version(&prompt.name, number).await?;
            write
                .put_labels(&mut prompt, (&version).into(), std::slice::from_ref(&experiment.plan.label))
                .await?;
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
