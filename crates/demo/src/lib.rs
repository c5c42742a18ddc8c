//! The project that `cuebook dev --demo` adds, in which every page of the console has something to show.
//!
//! All of it is made up. It goes through the registry's use cases, never to the database or to a model.

mod prompts;
mod traffic;

use chrono::{TimeDelta, Utc};
use cuebook_core::calls::Refusal;
use cuebook_core::experiment::{Design, Metric};
use cuebook_core::routing::{Arm, Routing};
use cuebook_core::write::WriteOptions;
use cuebook_core::{ErrorKind, Label, Result, VersionNumber};
use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::experiments::Experiments;

pub const PROJECT: &str = "demo";

/// Makes the project and fills it. A project of that name that is there already is left as it is.
pub async fn add(
    registry: &Registry,
    comparing: &Comparing,
    experiments: &Experiments,
    key: &str,
) -> Result<()> {
    match registry.create_project(&registry.authenticate(Some(key), None).await?, PROJECT).await {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(()),
        made => made?,
    };
    let caller = registry.authenticate(Some(key), Some(PROJECT)).await?;
    let options = || WriteOptions { on_behalf_of: Some("demo".into()), ..WriteOptions::default() };
    for version in prompts::all()? {
        registry.write(&caller, version, options()).await?;
    }

    let arms = vec![
        Arm { version: VersionNumber::new(3)?, weight: 50 },
        Arm { version: VersionNumber::new(4)?, weight: 50 },
    ];
    let plan = Design {
        name: prompts::REPLY.parse()?,
        label: Label::production(),
        display_name: "Lead with the next step (generated traffic)".into(),
        arms: arms.clone(),
        primary_metric: Metric::Quality,
        score_name: None,
        ends_at: None,
    };
    let since = Utc::now() - TimeDelta::hours(traffic::EXPERIMENT_HOURS);
    let experiment_id = experiments.start_backdated(&caller, plan, since, options()).await?.value.id;
    let (calls, scores) =
        traffic::week(&Routing { experiment_id, label: Label::production(), arms, ends_at: None })?;

    let all_taken = |refusals: Vec<Refusal>| refusals.into_iter().next().map_or(Ok(()), |it| Err(it.error));
    let batch = registry.limits().batch_calls;
    for calls in calls.chunks(batch) {
        all_taken(comparing.record_calls(&caller, calls.iter().cloned().map(Ok)).await?.refusals)?;
    }
    for scores in scores.chunks(batch) {
        all_taken(comparing.record_scores(&caller, scores.iter().cloned().map(Ok)).await?.refusals)?;
    }
    Ok(())
}
