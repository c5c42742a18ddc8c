//! The write that starts an experiment.

use chrono::{DateTime, SubsecRound, Utc};
use cuebook_core::experiment::{Design, Experiment, State};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::text::quote;
use cuebook_core::{Error, Limits, Result, Selector};
use cuebook_store::experiments::Running;
use cuebook_store::log::Audience;
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use crate::resolving::number_of;
use crate::write::{Command, Draft};

#[derive(Serialize)]
pub(super) struct Start {
    pub(super) plan: Design,
    /// The start time to record, if it is not now.
    pub(super) since: Option<DateTime<Utc>>,
}

impl Command for Start {
    type Output = Experiment;
    const KIND: &'static str = "start_experiment";

    fn check(&self, _limits: &Limits) -> Result<()> {
        self.plan.validate()
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.name(&self.plan.name);
        self.plan.arms.iter().for_each(|arm| wants.sketch(&self.plan.name, arm.version));
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Experiment> {
        // Postgres keeps microseconds, and this reply must match later ones.
        let plan =
            Design { ends_at: self.plan.ends_at.map(|time| time.trunc_subsecs(6)), ..self.plan.clone() };
        if plan.ends_at.is_some_and(|end| end <= draft.time) {
            return Err(Error::invalid("end_time", "has already passed"));
        }
        let mut prompt = draft.own_prompt(&plan.name)?;
        draft.require_label_access(&plan.label)?;
        let labelled = number_of(&prompt, Selector::Label(plan.label.clone()))?;
        let running = &draft.state(&plan.name)?.running;
        if let Some(Running { id, .. }) = running.iter().find(|running| running.label == plan.label) {
            let (label, name) = (&plan.label, quote(&plan.name));
            let message =
                format!("the experiment {id} is running on the label {label} of {name}; stop it first");
            return Err(Error::precondition("EXPERIMENT_RUNNING", message));
        }
        for arm in &plan.arms {
            draft.live_version(&prompt.name, arm.version)?;
        }

        let experiment = Experiment {
            id: draft.new_id(),
            prompt_id: prompt.id,
            control: plan.control(labelled),
            plan,
            state: State::Running,
            started_at: self.since.map_or(draft.time, |time| time.trunc_subsecs(6)),
            started_by: draft.author.display_name().into(),
            stopped_at: None,
            stopped_by: None,
            promoted: None,
        };
        draft.start_experiment(&experiment)?;
        draft.record_for(Audience::Owner, &prompt, EventType::Updated, Cause::Experiment);
        draft.touch(&mut prompt)?;
        Ok(experiment)
    }
}
