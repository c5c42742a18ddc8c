//! Which version a reference meant in the past, read from the change log.

use chrono::{DateTime, Utc};
use cuebook_core::Result;
use cuebook_core::calls::Attribution;
use cuebook_core::reference::Target;

use crate::rows::{RowExt, selector_params, texts};
use crate::{Store, Tenant};

/// What a target has meant, each from a time on, in order.
#[derive(Debug, Default)]
pub struct Timeline {
    steps: Vec<(DateTime<Utc>, Option<Attribution>)>,
    /// The name is that of a prompt which another project shares.
    pub is_foreign: bool,
}

impl Timeline {
    pub fn at(&self, time: DateTime<Utc>) -> Option<Attribution> {
        self.steps[..self.steps.partition_point(|&(from, _)| from <= time)].last()?.1
    }
}

impl Store {
    /// What each target has meant to the project since its time. A number means its version at any time.
    pub async fn timelines(
        &self,
        tenant: Tenant,
        targets: &[(&Target, DateTime<Utc>)],
    ) -> Result<Vec<Timeline>> {
        let moves = "
            FROM events e JOIN revisions r USING (organization_id, revision)
            WHERE e.organization_id = $1 AND e.name = t.name AND t.label = ANY (e.labels_added || e.labels_removed)
                AND (e.project_id = $2 OR e.audience = 'everyone' OR e.prompt_id = shared.id)";
        // A move is a loss and a gain in one revision. The gain is sorted last, so it wins.
        let sql = format!(
            "SELECT t.place, coalesce(shared.project_id <> $2, false) AS is_foreign, step.*
             FROM unnest($3::text[], $4::text[], $5::integer[], $6::timestamptz[]) WITH ORDINALITY t (name, label, number, since, place)
             LEFT JOIN LATERAL (
                 SELECT id, project_id FROM prompts WHERE organization_id = $1 AND name = t.name AND shared AND deleted_at IS NULL OFFSET 0
             ) shared ON true
             CROSS JOIN LATERAL (
                 SELECT NULL::timestamptz AS time, true AS gained, id AS version_id, prompt_id, number, 0::bigint AS revision
                 FROM versions
                 WHERE project_id = coalesce(shared.project_id, $2) AND name = t.name AND number = t.number
                     AND (project_id = $2 OR prompt_id = shared.id)
                 UNION ALL
                 SELECT r.time, t.label = ANY (e.labels_added), e.version_id, e.prompt_id, e.number, e.revision {moves}
                     AND t.label IS NOT NULL
                     AND e.revision >= coalesce((SELECT e.revision {moves} AND r.time <= t.since ORDER BY e.revision DESC LIMIT 1), 0)
                 OFFSET 0
             ) step
             ORDER BY t.place, step.revision, step.gained"
        );
        let names = texts(targets.iter().map(|(target, _)| &target.name));
        let (labels, numbers): (Vec<_>, Vec<_>) =
            targets.iter().map(|(target, _)| selector_params(&target.selector)).unzip();
        let since: Vec<_> = targets.iter().map(|&(_, since)| since).collect();
        let mut timelines: Vec<_> = targets.iter().map(|_| Timeline::default()).collect();
        for row in self
            .query(&sql, &[&tenant.organization, &tenant.project, &names, &labels, &numbers, &since])
            .await?
        {
            let meant = Attribution {
                version_id: row.get("version_id"),
                prompt_id: row.get("prompt_id"),
                number: row.number("number")?,
            };
            let from = row.get::<_, Option<_>>("time").unwrap_or(DateTime::<Utc>::MIN_UTC);
            let timeline = &mut timelines[row.get::<_, i64>("place") as usize - 1];
            timeline.is_foreign = row.get("is_foreign");
            timeline.steps.push((from, row.get::<_, bool>("gained").then_some(meant)));
        }
        Ok(timelines)
    }
}
