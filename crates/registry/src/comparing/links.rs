//! Which versions the references of a batch meant, with each distinct reference looked up once.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use cuebook_core::calls::Attribution;
use cuebook_core::reference::Target;
use cuebook_core::release::Rules;
use cuebook_core::{PromptRef, Result};
use cuebook_store::timeline::Timeline;
use cuebook_store::{Store, Tenant};
use uuid::Uuid;

/// A reference, and the time that it is taken as of.
pub(super) type Dated<'a> = (&'a PromptRef, Option<DateTime<Utc>>);

/// No time means as things stand, which our own clock might miss if it is behind the one that moved a label.
const PRESENT: DateTime<Utc> = DateTime::from_timestamp_nanos(i64::MAX);

#[derive(Default)]
pub(super) struct Links {
    by_id: HashMap<Uuid, Attribution>,
    by_name: HashMap<Target, Timeline>,
    /// As they are now, since the log doesn't say what they were.
    rules: Rules,
}

impl Links {
    pub(super) async fn load(store: &Store, tenant: Tenant, references: &[Dated<'_>]) -> Result<Self> {
        let mut earliest = HashMap::<&PromptRef, DateTime<Utc>>::new();
        for (reference, time) in references {
            let since = earliest.entry(reference).or_insert(PRESENT);
            *since = time.unwrap_or(PRESENT).min(*since);
        }
        let (mut links, mut ids, mut targets) = (Self::default(), Vec::new(), HashMap::new());
        if earliest.keys().any(
            |reference| matches!(reference, PromptRef::Named(target) if target.selector.label().is_some()),
        ) {
            links.rules = store.label_rules(tenant.project).await?;
        }
        for (reference, since) in earliest {
            match reference {
                PromptRef::Id(id) => ids.push(*id),
                PromptRef::Named(target) => {
                    for target in [target.clone()].into_iter().chain(links.fallbacks(target)) {
                        let earliest = targets.entry(target).or_insert(since);
                        *earliest = since.min(*earliest);
                    }
                }
            }
        }
        if !targets.is_empty() {
            let targets = Vec::from_iter(targets.iter().map(|(target, since)| (target, *since)));
            let timelines = store.timelines(tenant, &targets).await?;
            links.by_name = targets.into_iter().map(|(target, _)| target.clone()).zip(timelines).collect();
        }
        if !ids.is_empty() {
            links.by_id = store.version_links(tenant, &ids).await?;
        }
        Ok(links)
    }

    pub(super) fn get(&self, (reference, time): Dated<'_>) -> Option<Attribution> {
        let target = match reference {
            PromptRef::Id(id) => return self.by_id.get(id).copied(),
            PromptRef::Named(target) => target,
        };
        let fallbacks = self.fallbacks(target);
        let base = fallbacks.last().unwrap_or(target);
        [target].into_iter().chain(&fallbacks).find_map(|target| {
            // As in a read, another project's prompt is taken at the base label.
            let timeline =
                self.by_name.get(target).filter(|timeline| !timeline.is_foreign || target == base)?;
            timeline.at(time.unwrap_or(PRESENT))
        })
    }

    /// Where a read at an environment looks next, in order.
    fn fallbacks(&self, target: &Target) -> Vec<Target> {
        let below = target.selector.label().map_or(&[][..], |label| self.rules.below(label));
        below.iter().map(|label| Target::label(target.name.clone(), label.clone())).collect()
    }
}
