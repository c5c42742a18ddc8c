//! Reading the change log back in order.

use std::sync::Arc;

use cuebook_core::Result;
use cuebook_core::feed::{Event, Position, Revision, Token};
use serde::{Deserialize, Serialize};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::rows::RowExt;
use crate::{Store, Transaction};

/// Which projects see an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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

/// One revision with all of its events.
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
    /// The token of the revision that was read from, if the database has that revision.
    pub token: Option<Token>,
    /// The revisions after it: at least one if there are any, but not always all.
    pub commits: Vec<Commit>,
}

fn head_from(row: &Row) -> Head {
    Head { position: row.position("head", "head_token"), access_stamp: row.get("access_stamp") }
}

/// Reads the columns of `events` and the time and author of `revisions`.
pub(crate) fn event_from(row: &Row) -> Result<Event> {
    Ok(Event {
        revision: Revision(row.get("revision")),
        event_type: row.variant("type")?,
        cause: row.variant("cause")?,
        name: row.parsed("name")?,
        prompt_id: row.get("prompt_id"),
        project_id: row.get("project_id"),
        version: row.optional_number("number")?.zip(row.get("version_id")),
        labels_added: row.parsed_list("labels_added")?,
        labels_removed: row.parsed_list("labels_removed")?,
        dependency: row.get::<_, Option<&str>>("dependency").map(|_| row.parsed("dependency")).transpose()?,
        author: row.author(),
        time: row.get("time"),
    })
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

    /// The token of a revision, if the database has it.
    pub async fn token_at(&self, organization: Uuid, revision: Revision) -> Result<Option<Token>> {
        let sql = "SELECT token FROM revisions WHERE organization_id = $1 AND revision = $2";
        Ok(self.query_opt(sql, &[&organization, &revision.0]).await?.map(|row| Token(row.get(0))))
    }

    /// Reads whole revisions after `after`, from one snapshot. None if the organization is gone.
    pub async fn log_after(&self, organization: Uuid, after: Revision) -> Result<Option<Log>> {
        let sql = "
            SELECT o.revision AS head, o.token AS head_token, o.access_stamp,
                (SELECT token FROM revisions WHERE organization_id = $1 AND revision = $2) AS start_token,
                r.token, r.time, r.author, r.on_behalf_of, e.*
            FROM heads o
            LEFT JOIN (
                SELECT *, sum(event_count) OVER (ORDER BY revision) - event_count AS events_before
                FROM (SELECT * FROM revisions WHERE organization_id = $1 AND revision > $2 ORDER BY revision LIMIT 500) r
            ) r ON r.events_before < 2000
            LEFT JOIN LATERAL (SELECT * FROM events WHERE organization_id = $1 AND revision = r.revision OFFSET 0) e ON true
            WHERE o.id = $1
            ORDER BY r.revision, e.position";
        let rows = self.query(sql, &[&organization, &after.0]).await?;
        let Some(first) = rows.first() else { return Ok(None) };
        let token = first.get::<_, Option<i64>>("start_token").map(Token);
        let mut previous = Position { revision: after, token: token.unwrap_or_default() };
        let mut commits = Vec::new();
        let revision = |row: &Row| row.get::<_, Option<i64>>("revision");
        for rows in
            rows.chunk_by(|a, b| revision(a) == revision(b)).filter(|rows| revision(&rows[0]).is_some())
        {
            let entry = |row: &Row| {
                Ok(Entry { audience: row.variant("audience")?, event: Arc::new(event_from(row)?) })
            };
            let position = rows[0].position("revision", "token");
            commits.push(Commit {
                previous,
                position,
                entries: rows.iter().map(entry).collect::<Result<_>>()?,
            });
            previous = position;
        }
        Ok(Some(Log { head: head_from(first), token, commits }))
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
