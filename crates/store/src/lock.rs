//! Taking the write lock, and appending a revision.

use chrono::{DateTime, Utc};
use cuebook_core::access::{Author, Project};
use cuebook_core::feed::Position;
use cuebook_core::{Label, Result};
use uuid::Uuid;

use crate::listen::CHANNEL;
use crate::log::Commit;
use crate::projects::{PROJECT_COLUMNS, project_from};
use crate::rows::{RowExt, int, texts, variant_name};
use crate::{Store, Tenant, Transaction};

/// What a write knows once it holds the lock.
pub struct Locked {
    pub tx: Transaction,
    pub head: Position,
    /// The write's time, which is never before that of an earlier revision.
    pub time: DateTime<Utc>,
    pub project: Project,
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
}

impl Transaction {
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
        self.commit_with(&[(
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
        )])
        .await
    }
}
