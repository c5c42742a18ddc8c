//! Reading the change log back in order.

mod damage;

use std::sync::Arc;

use cuebook_core::feed::{Event, Position, Revision, Token};
use cuebook_core::{Label, Result};
use serde::{Deserialize, Serialize};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::RowExt;
use crate::{Store, Transaction};

/// Which projects see an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Audience {
    Owner,
    Everyone,
    /// Every project but the owner, to which sharing is a creation and unsharing a delete.
    Siblings,
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub audience: Audience,
    pub event: Arc<Event>,
}

impl Audience {
    pub fn includes(self, event: &Event, project: Uuid) -> bool {
        match self {
            Self::Owner => event.project_id == project,
            Self::Everyone => true,
            Self::Siblings => event.project_id != project,
        }
    }
}

/// One revision with all of its events. After a hole in the log, `previous` is more than one revision back.
#[derive(Debug)]
pub struct Commit {
    pub previous: Position,
    pub position: Position,
    pub entries: Vec<Entry>,
}

/// Where an organization stands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Head {
    pub position: Position,
    /// Changes whenever a key is made or revoked, or a project is deleted.
    pub access_stamp: Uuid,
}

/// A stretch of the log.
pub struct Log {
    pub head: Head,
    /// Whether the position that was read from is in this database's history. If not, it was restored.
    pub continues: bool,
    /// The revisions after it: at least one if there are any, but not always all.
    pub commits: Vec<Commit>,
    /// Some revision or event was missing or unreadable, so the events in `commits` are partly inferred.
    pub damaged: bool,
    /// The last of `commits` has no row in the log.
    pub ends_unlogged: bool,
}

fn head_from(row: &Row) -> Head {
    Head { position: row.position("head", "head_token"), access_stamp: row.get("access_stamp") }
}

/// Reads the columns of `events` and the time and author of `revisions`.
///
/// A detail that can't be read is left out, since the event must still void its name.
pub(crate) fn event_from(row: &Row) -> Result<Event> {
    let labels = |column| -> Vec<Label> {
        let texts = row.try_get::<_, Vec<Option<&str>>>(column).unwrap_or_default();
        texts.into_iter().filter_map(|text| text?.parse().ok()).collect()
    };
    Ok(Event {
        revision: Revision(row.get("revision")),
        event_type: row.variant("type")?,
        cause: row.variant("cause")?,
        name: row.parsed("name")?,
        prompt_id: row.get("prompt_id"),
        project_id: row.get("project_id"),
        version: row.optional_number("number").unwrap_or_default().zip(row.get("version_id")),
        labels_added: labels("labels_added"),
        labels_removed: labels("labels_removed"),
        dependency: row.get::<_, Option<&str>>("dependency").and_then(|name| name.parse().ok()),
        author: row.author(),
        time: row.try_get("time").unwrap_or_default(),
    })
}

/// None if the row has no event, or one whose name or audience can't be read.
fn entry_from(row: &Row) -> Option<Entry> {
    row.get::<_, Option<i32>>("position")?;
    Some(Entry { audience: row.variant("audience").ok()?, event: Arc::new(event_from(row).ok()?) })
}

/// What organization `$1`, which is `o`, knows of revision `$2`.
const START: &str = "
    CASE WHEN o.revision = $2 THEN o.token
        ELSE (SELECT token FROM revisions WHERE organization_id = $1 AND revision = $2) END AS start_token,
    (SELECT min(revision) FROM revisions WHERE organization_id = $1 AND revision > $2) AS next_logged";

/// Whether `start` is in the history of a row that has the head and the columns of [`START`].
fn is_in_history(start: Position, row: &Row) -> bool {
    if start.revision.0 > row.get("head") {
        return false;
    }
    match row.get::<_, Option<i64>>("start_token") {
        Some(token) => Token(token) == start.token,
        // Its row is missing, but the next write was made on top of it. Deeper in a hole we can't tell: the
        // database may have been restored to before `start`, and its head then set forward.
        None => {
            start.revision.0 == 0 || row.get::<_, Option<i64>>("next_logged") == Some(start.revision.next().0)
        }
    }
}

impl Store {
    pub async fn heads(&self, organizations: &[Uuid]) -> Result<Vec<(Uuid, Head)>> {
        let sql =
            "SELECT id, revision AS head, token AS head_token, access_stamp FROM heads WHERE id = ANY ($1)";
        Ok(self
            .query(sql, &[&organizations])
            .await?
            .iter()
            .map(|row| (row.get("id"), head_from(row)))
            .collect())
    }

    /// Where a watcher goes on that has seen `revision`. None if this database never was there.
    pub async fn resume_position(
        &self,
        organization: Uuid,
        revision: Revision,
        token: Option<Token>,
    ) -> Result<Option<Position>> {
        let sql = format!(
            "SELECT o.revision AS head, {START}, r.revision, r.token FROM organizations o LEFT JOIN (
                SELECT * FROM revisions WHERE organization_id = $1 AND revision <= $2 ORDER BY revision DESC LIMIT 1
            ) r ON true WHERE o.id = $1 AND o.revision >= $2"
        );
        let Some(row) = self.query_opt(&sql, &[&organization, &revision.0]).await? else { return Ok(None) };
        Ok(match (token, row.get::<_, Option<i64>>("start_token")) {
            (Some(token), _) => {
                Some(Position { revision, token }).filter(|&start| is_in_history(start, &row))
            }
            (None, Some(token)) => Some(Position { revision, token: Token(token) }),
            // It is in a hole, so go on from the revision before the hole.
            (None, None) => Some(row.position("revision", "token")),
        })
    }

    /// Reads whole revisions after `after`, up to `until` or else the head. None if the organization is gone.
    ///
    /// Whatever the rows hold, the commits lead on from `after` while there is a way to go. A caller that got
    /// none would ask again at once, for ever.
    pub async fn log_after(
        &self,
        organization: Uuid,
        after: Position,
        until: Option<Position>,
    ) -> Result<Option<Log>> {
        let sql = format!(
            "SELECT o.*, r.revision, r.token, r.time, r.author, r.on_behalf_of, r.event_count,
                e.position, e.project_id, e.audience, e.type, e.cause, e.name, e.prompt_id, e.version_id, e.number,
                e.labels_added, e.labels_removed, e.dependency
            FROM (
                SELECT o.revision AS head, o.token AS head_token, o.access_stamp, {START} FROM heads o WHERE o.id = $1 OFFSET 0
            ) o
            LEFT JOIN (
                SELECT *, sum(greatest(event_count, 0)) OVER (ORDER BY revision) - greatest(event_count, 0) AS events_before
                FROM (SELECT * FROM revisions WHERE organization_id = $1 AND revision > $2 ORDER BY revision LIMIT 500) r
            ) r ON r.events_before < 2000 AND r.revision <= least(o.head, $3::bigint)
            LEFT JOIN LATERAL (SELECT * FROM events WHERE organization_id = $1 AND revision = r.revision OFFSET 0) e ON true
            ORDER BY r.revision, e.position"
        );
        let limit = until.map(|until| until.revision.0);
        let rows = self.query(&sql, &[&organization, &after.revision.0, &limit]).await?;
        let Some(first) = rows.first() else { return Ok(None) };
        let head = head_from(first);
        let end = until.filter(|until| until.revision <= head.position.revision).unwrap_or(head.position);
        let continues = is_in_history(after, first);
        let mut log = Log { head, continues, commits: Vec::new(), damaged: false, ends_unlogged: false };

        let revision = |row: &Row| row.get::<_, Option<i64>>("revision");
        let mut previous = after;
        for rows in rows.chunk_by(|a, b| revision(a) == revision(b)) {
            let event_count = rows[0].get::<_, Option<i32>>("event_count");
            // With no row left before the end, one commit spans the rest of the way.
            log.ends_unlogged = event_count.is_none() && after.revision < end.revision;
            let position = match revision(&rows[0]).map(Revision) {
                Some(revision) if revision == head.position.revision => head.position,
                Some(_) => rows[0].position("revision", "token"),
                None if log.ends_unlogged => end,
                None => break,
            };
            let mut commit =
                Commit { previous, position, entries: rows.iter().filter_map(entry_from).collect() };
            let is_whole = position.revision == previous.revision.next()
                && commit.entries.len() == rows.len()
                && event_count == i32::try_from(rows.len()).ok();
            if !is_whole {
                log.damaged = true;
                self.add_lost_events(organization, &mut commit).await?;
            }
            log.commits.push(commit);
            previous = position;
        }
        Ok(Some(log))
    }
}

impl Transaction {
    /// The latest revision that this transaction sees.
    pub async fn head(&self, organization: Uuid) -> Result<Position> {
        let row = self
            .query_one("SELECT revision, token FROM organizations WHERE id = $1", &[&organization])
            .await?;
        Ok(row.position("revision", "token"))
    }
}
