//! CompareVersions, ListCalls, and recent traffic.

use std::collections::HashMap;

use chrono::{TimeDelta, Utc};
use cuebook_core::calls::{CallFilter, Comparison, ComparisonQuery, Grain, RecordedCall, Tally, VersionRow};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::{Result, Selector, VersionNumber};
use cuebook_store::calls::{CallSearch, Reading};
use uuid::Uuid;

use super::Comparing;
use crate::Caller;
use crate::listing::visible_prompt;
use crate::resolving::{no_version, number_of};

const HOURS: usize = 24;

/// The calls of all of a prompt's versions in the last 24 hours.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Traffic {
    pub calls: u64,
    pub errors: u64,
    /// The oldest hour first. The last is the one that is under way.
    pub by_hour: [u64; HOURS],
}

impl Comparing {
    pub async fn compare(
        &self,
        caller: &Caller,
        query: &ComparisonQuery,
        mut page: PageRequest,
    ) -> Result<Comparison> {
        query.check()?;
        let window = query.window.at(Utc::now())?;
        if page.size == 0 {
            // Every page costs as much as the whole, so the default is the largest.
            page.size = i32::MAX;
        }
        let pager = page.open::<VersionNumber>(query)?;

        let store = self.turn_to_read(caller).await?;
        let reading = store.read_calls(caller.tenant().project).await?;
        let prompt = visible_prompt(reading.transaction(), caller, &query.name).await?;
        let baseline = match &query.baseline {
            Some(selector) => Some(find_version(&reading, &prompt, selector.clone()).await?.0),
            None => None,
        };
        let plan = window.scan(reading.horizon());
        let mut tally = Tally::new(plan.clone(), query.score_name.clone());
        reading.tally(prompt.id, &plan.spans, &mut tally).await?;
        let headings = reading.headings(&tally.version_ids()).await?;
        drop(reading);

        let mut comparison = tally.finish(headings, baseline);
        comparison.rows.retain(|row| pager.after.is_none_or(|after| row.version.number < after));
        let page = pager.cut(comparison.rows, VersionRow::size, |row| row.version.number);
        Ok(Comparison { rows: page.items, next_token: page.next_token, ..comparison })
    }

    pub async fn list_calls(
        &self,
        caller: &Caller,
        filter: &CallFilter,
        page: &PageRequest,
    ) -> Result<Page<RecordedCall>> {
        let (window, pager) = (filter.window.at(Utc::now())?, page.open(filter)?);
        let mut search = CallSearch {
            prompt_id: None,
            version_id: None,
            window,
            errors_only: filter.errors_only,
            after: pager.after.clone(),
            limit: pager.limit(),
        };
        let store = self.turn_to_read(caller).await?;
        let reading = store.read_calls(caller.tenant().project).await?;
        if let Some(name) = &filter.name {
            let prompt = visible_prompt(reading.transaction(), caller, name).await?;
            search.prompt_id = Some(prompt.id);
            if let Some(number) = filter.version {
                search.version_id = Some(find_version(&reading, &prompt, Selector::Version(number)).await?.1);
            }
        }
        let calls = reading.list_calls(&search).await?;
        Ok(pager
            .cut(calls, RecordedCall::size, |recorded| (recorded.call.time, recorded.call.facts.id.clone())))
    }

    /// The recent traffic of a page of prompts, by their ids, in one query. One with none is left out.
    pub async fn recent_traffic(&self, caller: &Caller, prompts: &[Uuid]) -> Result<HashMap<Uuid, Traffic>> {
        let since = Grain::Hour.floor(Utc::now()) - TimeDelta::hours(HOURS as i64 - 1);
        let mut by_prompt = HashMap::<Uuid, Traffic>::new();
        for hour in self.turn_to_read(caller).await?.traffic(caller.tenant().project, prompts, since).await? {
            let traffic = by_prompt.entry(hour.prompt_id).or_default();
            traffic.calls += hour.calls;
            traffic.errors += hour.errors;
            // A sender's clock may be in the next hour already.
            traffic.by_hour[((hour.start - since).num_hours() as usize).min(HOURS - 1)] += hour.calls;
        }
        Ok(by_prompt)
    }
}

/// A deleted version is found too: its calls are still there.
async fn find_version(
    reading: &Reading,
    prompt: &Prompt,
    selector: Selector,
) -> Result<(VersionNumber, Uuid)> {
    let number = number_of(prompt, selector)?;
    let missing = || no_version(&Target::version(prompt.name.clone(), number), &[]);
    Ok((number, reading.version_id(prompt, number).await?.ok_or_else(missing)?))
}
