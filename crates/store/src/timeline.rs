//! Which version a reference meant in the past, read from the change log.

use chrono::{DateTime, Utc};
use cuebook_core::reference::Target;
use cuebook_core::{Result, VersionNumber};
use uuid::Uuid;

use crate::rows::{RowExt, selector_params};
use crate::{Store, Tenant};

/// A version, which may since have been deleted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Meant {
    pub id: Uuid,
    pub prompt_id: Uuid,
    pub number: VersionNumber,
}

/// What a target has meant, each from a time on, in order.
#[derive(Debug, Default)]
pub struct Timeline(Vec<(DateTime<Utc>, Option<Meant>)>);

impl Timeline {
    pub fn at(&self, time: DateTime<Utc>) -> Option<Meant> {
        self.0[..self.0.partition_point(|&(from, _)| from <= time)].last()?.1
    }
}

impl Store {
    /// What `target` has meant to the project since `since`. A number means its version at any time.
    pub async fn timeline(&self, tenant: Tenant, target: &Target, since: DateTime<Utc>) -> Result<Timeline> {
        const SHARED: &str = "(SELECT id FROM prompts WHERE organization_id = $1 AND name = $3 AND shared AND deleted_at IS NULL)";
        let (organization, project, name) = (tenant.organization, tenant.project, target.name.as_str());
        let (label, number) = selector_params(&target.selector);
        let rows = if number.is_some() {
            let sql = format!(
                "SELECT NULL::timestamptz AS time, true AS gained, id AS version_id, prompt_id, number FROM versions
                 WHERE project_id = coalesce((SELECT project_id FROM prompts WHERE id = {SHARED}), $2) AND name = $3 AND number = $4
                     AND (project_id = $2 OR prompt_id = {SHARED})"
            );
            self.query(&sql, &[&organization, &project, &name, &number]).await?
        } else {
            // A move is a loss and a gain in one revision. The gain is sorted last, so it wins.
            let moves = format!(
                "SELECT r.time, $4 = ANY (e.labels_added) AS gained, e.version_id, e.prompt_id, e.number, e.revision
                 FROM events e JOIN revisions r USING (organization_id, revision)
                 WHERE e.organization_id = $1 AND e.name = $3 AND $4 = ANY (e.labels_added || e.labels_removed)
                     AND (e.project_id = $2 OR e.audience = 'everyone' OR e.prompt_id = {SHARED})"
            );
            let sql = format!(
                "{moves} AND e.revision >= coalesce(
                     (SELECT revision FROM ({moves} AND r.time <= $5 ORDER BY e.revision DESC LIMIT 1) before), 0)
                 ORDER BY e.revision, gained"
            );
            self.query(&sql, &[&organization, &project, &name, &label, &since]).await?
        };
        let step = |row: &tokio_postgres::Row| {
            let meant = Meant {
                id: row.get("version_id"),
                prompt_id: row.get("prompt_id"),
                number: row.number("number")?,
            };
            let from = row.get::<_, Option<_>>("time").unwrap_or(DateTime::<Utc>::MIN_UTC);
            Ok((from, row.get::<_, bool>("gained").then_some(meant)))
        };
        rows.iter().map(step).collect::<Result<_>>().map(Timeline)
    }
}
