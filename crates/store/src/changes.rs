//! The change log as an audit trail.

use cuebook_core::feed::{ChangeFilter, Event};
use cuebook_core::{Label, Result};

use crate::lists::NameRange;
use crate::log::event_from;
use crate::{Store, Tenant};

/// An event's revision and its place in it.
pub type EventKey = (i64, i32);

impl Store {
    /// The events that the project sees, in either order, from after `after`.
    pub async fn changes(
        &self,
        tenant: Tenant,
        filter: &ChangeFilter,
        after: Option<EventKey>,
        limit: i64,
    ) -> Result<Vec<(EventKey, Event)>> {
        let (beyond, order, start) =
            if filter.oldest_first { (">", "ASC", 0) } else { ("<", "DESC", i64::MAX) };
        // Written out, a name lets the index on names be used.
        let named = if filter.name.is_some() { "e.name = $3" } else { "$3::text IS NULL" };
        let sql = format!(
            "SELECT e.*, r.time, r.author, r.on_behalf_of
             FROM events e JOIN revisions r USING (organization_id, revision)
             WHERE e.organization_id = $1 AND {named} AND e.name >= $4 AND e.name < $5
                 AND CASE e.audience WHEN 'owner' THEN e.project_id = $2 WHEN 'siblings' THEN e.project_id <> $2 ELSE true END
                 AND ($6::text IS NULL OR $6 = ANY (e.labels_added || e.labels_removed) OR e.cause = 'dependency' AND EXISTS (
                     SELECT FROM include_changes
                     WHERE organization_id = $1 AND revision = e.revision AND label = $6 AND e.prompt_id = ANY (prompt_ids) OFFSET 0
                 ))
                 AND ($7::timestamptz IS NULL OR r.time >= $7) AND ($8::timestamptz IS NULL OR r.time < $8)
                 AND (e.revision, e.position) {beyond} ($9, $10)
             ORDER BY e.revision {order}, e.position {order} LIMIT $11"
        );
        let range = NameRange::of(filter.folder.as_ref());
        let (revision, position) = after.unwrap_or((start, 0));
        let rows = self
            .query(
                &sql,
                &[
                    &tenant.organization,
                    &tenant.project,
                    &filter.name.as_ref().map(|name| name.as_str()),
                    &range.from,
                    &range.to,
                    &filter.label.as_ref().map(Label::as_str),
                    &filter.since,
                    &filter.until,
                    &revision,
                    &position,
                    &limit,
                ],
            )
            .await?;
        rows.iter().map(|row| Ok(((row.get("revision"), row.get("position")), event_from(row)?))).collect()
    }
}
