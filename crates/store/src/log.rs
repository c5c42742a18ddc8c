//! The change log: taking the write lock, appending a revision, and reading revisions back in order.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::access::{Author, Project};
use cuebook_core::feed::{Event, Position, Revision, Token};
use cuebook_core::{Label, Result};
use serde::{Deserialize, Serialize};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::listen::CHANNEL;
use crate::projects::{PROJECT_COLUMNS, project_from};
use crate::rows::{RowExt, int, texts, variant_name};
use crate::{Store, Tenant, Transaction};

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
    /// Changes whenever a key is revoked or a project is deleted.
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

/// What a write knows once it holds the lock.
pub struct Locked {
    pub tx: Transaction,
    pub head: Position,
    /// The write's time, which is never before that of an earlier revision.
    pub time: DateTime<Utc>,
    pub project: Project,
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
    /// Starts a transaction, and waits for the organization's write lock, which is held until it ends.
    /// None if the organization or the project is gone.
    pub async fn lock(&self, tenant: Tenant) -> Result<Option<Locked>> {
        // NO KEY lets rows that refer to the organization be inserted meanwhile.
        let lock = "SELECT FROM organizations WHERE id = $1 FOR NO KEY UPDATE";
        // A statement that waited for the lock would read other rows as they were before the wait.
        let read = format!(
            "SELECT o.revision, o.token, greatest(clock_timestamp(), r.time) AS time, {PROJECT_COLUMNS}
             FROM organizations o JOIN revisions r ON r.organization_id = o.id AND r.revision = o.revision
             JOIN projects p ON p.id = $2 AND p.deleted_at IS NULL
             WHERE o.id = $1"
        );
        let Tenant { organization, project } = &tenant;
        let (tx, rows) =
            self.begin_with(&[(lock, &[organization]), (&read, &[organization, project])]).await?;
        let Some(row) = rows[1].first() else { return Ok(None) };
        let (head, project) = (row.position("revision", "token"), project_from(row)?);
        Ok(Some(Locked { tx, head, time: row.get("time"), project }))
    }

    pub async fn heads(&self, organizations: &[Uuid]) -> Result<Vec<(Uuid, Head)>> {
        let sql = "SELECT id, revision AS head, token AS head_token, access_stamp FROM organizations WHERE id = ANY ($1)";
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
            FROM organizations o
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

    /// Appends a revision, marks its names as changed, commits, and wakes the replicas.
    pub async fn commit_revision(
        self,
        organization: Uuid,
        commit: &Commit,
        time: DateTime<Utc>,
        key: Uuid,
        author: &Author,
    ) -> Result<()> {
        // Label lists travel joined by spaces, since an array of arrays must be rectangular.
        let sql = "
            WITH revision AS (
                INSERT INTO revisions (organization_id, revision, token, time, key_id, author, on_behalf_of, event_count)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
            ), appended AS (
                INSERT INTO events (organization_id, revision, position, project_id, audience, type, cause, name,
                    prompt_id, version_id, number, labels_added, labels_removed, dependency)
                SELECT $1, $2, position, project, audience, type, cause, name,
                    prompt, version, number, string_to_array(added, ' '), string_to_array(removed, ' '), dependency
                FROM unnest($9::uuid[], $10::text[], $11::text[], $12::text[], $13::text[], $14::uuid[], $15::uuid[],
                    $16::integer[], $17::text[], $18::text[], $19::text[]) WITH ORDINALITY
                    e (project, audience, type, cause, name, prompt, version, number, added, removed, dependency, position)
            ), changed AS (
                INSERT INTO names (organization_id, project_id, name, revision, token)
                SELECT DISTINCT $1::uuid, project, name, $2::bigint, $3::bigint FROM unnest($9::uuid[], $13::text[]) e (project, name)
                ON CONFLICT (project_id, name) DO UPDATE SET revision = $2, token = $3
            )
            UPDATE organizations SET revision = $2, token = $3 WHERE id = $1 RETURNING pg_notify($20, id::text)";
        let events = || commit.entries.iter().map(|entry| &*entry.event);
        let joined = |labels: &[Label]| texts(labels).join(" ");
        let Position { revision, token } = commit.position;
        self.commit_after(self.execute(
            sql,
            &[
                &organization,
                &revision.0,
                &token.0,
                &time,
                &key,
                &author.key_name,
                &author.on_behalf_of,
                &int(commit.entries.len()),
                &Vec::from_iter(events().map(|e| e.project_id)),
                &Vec::from_iter(commit.entries.iter().map(|entry| variant_name(entry.audience))),
                &Vec::from_iter(events().map(|e| variant_name(e.event_type))),
                &Vec::from_iter(events().map(|e| variant_name(e.cause))),
                &Vec::from_iter(events().map(|e| e.name.as_str())),
                &Vec::from_iter(events().map(|e| e.prompt_id)),
                &Vec::from_iter(events().map(|e| e.version.map(|(_, id)| id))),
                &Vec::from_iter(events().map(|e| e.version.map(|(number, _)| number.get()))),
                &Vec::from_iter(events().map(|e| joined(&e.labels_added))),
                &Vec::from_iter(events().map(|e| joined(&e.labels_removed))),
                &Vec::from_iter(events().map(|e| e.dependency.as_ref().map(|name| name.as_str()))),
                &CHANNEL,
            ],
        ))
        .await
    }
}
