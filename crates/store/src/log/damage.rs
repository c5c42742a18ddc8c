//! Stands in for events that the log has lost, or holds in a form that can't be read.
//!
//! Skipping them would leave old text in every cache that follows the feed. Failing on them would stop the
//! organization's feed for good, since the log is never rewritten.

use std::collections::HashSet;
use std::sync::Arc;

use chrono::Utc;
use cuebook_core::Result;
use cuebook_core::feed::{Cause, Event, EventType};
use uuid::Uuid;

use super::{Audience, Commit, Entry};
use crate::Store;
use crate::rows::RowExt;

impl Store {
    /// Adds a bare UPDATED for each name that changed in the span of `commit`, and has no event in it.
    ///
    /// `names` has only each name's last change. One that has changed again since is left to that later event.
    pub(super) async fn add_lost_events(&self, organization: Uuid, commit: &mut Commit) -> Result<()> {
        // Other projects are told only of a name that has been shared, since a private name is a secret.
        let sql = "
            SELECT n.project_id, n.name, p.id AS prompt_id, coalesce(p.shared, false) OR EXISTS (
                SELECT FROM events e WHERE e.organization_id = $1 AND e.name = n.name
                    AND e.project_id = n.project_id AND e.audience IN ('everyone', 'siblings')
            ) AS was_shared
            FROM (
                SELECT project_id, name FROM names WHERE organization_id = $1 AND revision > $2 AND revision <= $3
                UNION
                SELECT project_id, name FROM events WHERE organization_id = $1 AND revision > $2 AND revision <= $3
            ) n LEFT JOIN prompts p
                ON p.organization_id = $1 AND p.name = n.name AND p.project_id = n.project_id AND p.deleted_at IS NULL
            ORDER BY n.name, n.project_id";
        let revision = commit.position.revision;
        let rows = self.query(sql, &[&organization, &commit.previous.revision.0, &revision.0]).await?;
        let told: HashSet<_> = (commit.entries.iter())
            .map(|entry| (entry.event.project_id, entry.event.name.clone(), entry.audience))
            .collect();
        for row in rows {
            // No request can ask for a name that does not parse, so no cache holds it.
            let Ok(name) = row.parsed("name") else { continue };
            let audience = if row.get("was_shared") { Audience::Everyone } else { Audience::Owner };
            let event = Event {
                revision,
                event_type: EventType::Updated,
                cause: Cause::Unknown,
                name,
                prompt_id: row.get::<_, Option<Uuid>>("prompt_id").unwrap_or_default(),
                project_id: row.get("project_id"),
                version: None,
                labels_added: Vec::new(),
                labels_removed: Vec::new(),
                dependency: None,
                author: Default::default(),
                time: Utc::now(),
            };
            if !told.contains(&(event.project_id, event.name.clone(), audience)) {
                commit.entries.push(Entry { audience, event: Arc::new(event) });
            }
        }
        Ok(())
    }
}
