//! The write that starts an experiment.

use chrono::{DateTime, SubsecRound, Utc};
use cuebook_core::experiment::{Design, Experiment, State};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::text::quote;
use cuebook_core::{Error, Limits, PromptName, Result, Selector};
use cuebook_store::experiments::Running;
use cuebook_store::log::Audience;
use serde::Serialize;
use uuid::Uuid;

use crate::resolving::number_of;
use crate::write::{Command, Write};

#[derive(Serialize)]
pub(super) struct Start {
    pub(super) plan: Design,
    /// The start time to record, if it is not now.
    pub(super) since: Option<DateTime<Utc>>,
}

impl Command for Start {
    type Output = Experiment;
    const KIND: &'static str = "start_experiment";

    fn names(&self) -> Vec<PromptName> {
        vec![self.plan.name.clone()]
    }

    fn check(&self, _limits: &Limits) -> Result<()> {
        self.plan.validate()
    }

    async fn apply(self, write: &mut Write) -> Result<Experiment> {
        // Postgres keeps microseconds, and this reply must match later ones.
        let plan = Design { ends_at: self.plan.ends_at.map(|time| time.trunc_subsecs(6)), ..self.plan };
        if plan.ends_at.is_some_and(|end| end <= write.time) {
            return Err(Error::invalid("end_time", "has already passed"));
        }
        let mut prompt = write.own_prompt(&plan.name).await?;
        write.require_label_access(&plan.label)?;
        let labelled = number_of(&prompt, Selector::Label(plan.label.clone()))?;
        let running = write.tx.running_experiments(prompt.id, write.time).await?;
        if let Some(Running { id, .. }) = running.iter().find(|running| running.label == plan.label) {
            let (label, name) = (&plan.label, quote(&plan.name));
            let message =
                format!("the experiment {id} is running on the label {label} of {name}; stop it first");
            return Err(Error::precondition("EXPERIMENT_RUNNING", message));
        }
        for arm in &plan.arms {
            let version = write.live_version(&prompt.name, arm.version).await?;
            // Under a protected label, an arm has to meet the rules that the label's own version does.
            write.check_later(version.id);
        }

        let experiment = Experiment {
            id: Uuid::now_v7(),
            prompt_id: prompt.id,
            control: plan.control(labelled),
            plan,
            state: State::Running,
            started_at: self.since.map_or(write.time, |time| time.trunc_subsecs(6)),
            started_by: write.author.display_name().into(),
            stopped_at: None,
            stopped_by: None,
            promoted: None,
        };
        write.tx.insert_experiment(prompt.project_id, &experiment).await?;
        write.record_for(Audience::Owner, &prompt, EventType::Updated, Cause::Experiment);
        write.touch(&mut prompt).await?;
        Ok(experiment)
    }
}
