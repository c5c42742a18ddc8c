//! Running A/B experiments and reading their results. Routing is part of resolving.

mod start;
mod stop;

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use cuebook_core::access::Role;
use cuebook_core::experiment::{Design, Experiment, ExperimentFilter, Promotion, Results};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, Result};
use uuid::Uuid;

use self::start::Start;
use self::stop::Stop;
use crate::turns::Turns;
use crate::{Caller, Registry};

const SCANS_AT_ONCE: usize = 2;
const SCAN_TIMEOUT: Duration = Duration::from_secs(120);

/// The experiments of every project. Clones share it.
#[derive(Clone)]
pub struct Experiments {
    registry: Registry,
    /// Results read every call of an experiment, on connections that authoring and resolving never wait for.
    scans: Arc<Turns>,
}

impl Experiments {
    pub fn new(registry: Registry) -> Self {
        let scans = registry.store().separate_pool(SCANS_AT_ONCE, SCAN_TIMEOUT);
        let scans = Arc::new(Turns::new("the results of experiments", scans, SCANS_AT_ONCE, SCAN_TIMEOUT));
        Self { registry, scans }
    }

    /// Starts splitting a label. It takes a writer, or an admin if the label is protected.
    pub async fn start(
        &self,
        caller: &Caller,
        plan: Design,
        options: WriteOptions,
    ) -> Result<Written<Experiment>> {
        self.registry.write(caller, Start { plan, since: None }, options).await
    }

    /// Starts an experiment whose calls count from an earlier time, for generated traffic. No API offers this.
    pub async fn start_backdated(
        &self,
        caller: &Caller,
        plan: Design,
        since: DateTime<Utc>,
        options: WriteOptions,
    ) -> Result<Written<Experiment>> {
        self.registry.write(caller, Start { plan, since: Some(since) }, options).await
    }

    /// Stops an experiment, and moves its label in the same write if asked to.
    pub async fn stop(
        &self,
        caller: &Caller,
        id: Uuid,
        promotion: Option<Promotion>,
        options: WriteOptions,
    ) -> Result<Written<Experiment>> {
        caller.require(Role::Writer)?;
        let experiment = self.get(caller, id).await?;
        let winner = match promotion {
            Some(Promotion::Winner) => Some(self.results(caller, &experiment).await?.sure_winner()),
            _ => None,
        };
        self.registry.write(caller, Stop { id, promotion, name: experiment.plan.name, winner }, options).await
    }

    /// One of the project's experiments. Any role may.
    pub async fn get(&self, caller: &Caller, id: Uuid) -> Result<Experiment> {
        let found = self
            .registry
            .turn_to_look_up(caller)
            .await?
            .experiment(caller.tenant().project, id, Utc::now())
            .await?;
        found.ok_or_else(|| no_experiment(id))
    }

    /// What the calls that the caller's project recorded for an experiment show.
    pub async fn results(&self, caller: &Caller, experiment: &Experiment) -> Result<Results> {
        let store = self.registry.turn(&self.scans, caller.tenant().organization).await?;
        let sample = store.experiment_sample(caller.tenant().project, experiment).await?;
        Ok(Results::of(experiment, &sample))
    }

    /// The project's experiments, the newest first.
    pub async fn list(
        &self,
        caller: &Caller,
        filter: &ExperimentFilter,
        page: &PageRequest,
    ) -> Result<Page<Experiment>> {
        /// Its names and people at their longest.
        const MOST_BYTES: usize = 5 * 1024;
        let pager = page.open::<Uuid>(filter)?;
        let project = caller.tenant().project;
        let found = self
            .registry
            .turn_to_look_up(caller)
            .await?
            .experiments(project, filter, Utc::now(), pager.after, pager.limit())
            .await?;
        Ok(pager.cut(found, |_| MOST_BYTES, |experiment| experiment.id))
    }
}

fn no_experiment(id: Uuid) -> Error {
    Error::not_found("EXPERIMENT_NOT_FOUND", format!("this project has no experiment {id}"))
}
