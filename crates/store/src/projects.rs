//! Organizations and their projects.

use cuebook_core::Result;
use cuebook_core::access::Project;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::batch::{Batch, value};
use crate::listen::CHANNEL;
use crate::rows::RowExt;
use crate::{Store, Tenant, Transaction, versions};

/// The columns that [`project_from`] reads, from `projects p` and `organizations o`.
pub(crate) const PROJECT_COLUMNS: &str = "p.id AS project, p.name AS project_name, p.protected_labels, \
    p.created_at AS project_created_at, o.id AS organization, o.name AS organization_name";

pub(crate) fn project_from(row: &Row) -> Result<Project> {
    Ok(Project {
        id: row.get("project"),
        name: row.get("project_name"),
        organization_id: row.get("organization"),
        organization_name: row.get("organization_name"),
        protected_labels: row.parsed_list("protected_labels")?,
        created_at: row.get("project_created_at"),
    })
}

impl Store {
    /// The organization's live projects by name, or only the one with the id `only`.
    pub async fn projects(
        &self,
        organization: Uuid,
        only: Option<Uuid>,
        after: &str,
        limit: i64,
    ) -> Result<Vec<Project>> {
        let sql = format!(
            "SELECT {PROJECT_COLUMNS} FROM projects p JOIN organizations o ON o.id = p.organization_id
             WHERE o.id = $1 AND p.deleted_at IS NULL AND ($2::uuid IS NULL OR p.id = $2) AND p.name > $3
             ORDER BY p.name LIMIT $4"
        );
        self.query(&sql, &[&organization, &only, &after, &limit]).await?.iter().map(project_from).collect()
    }
}

impl Transaction {
    /// Whether there is no organization yet. The answer holds until the transaction ends.
    pub async fn lock_if_empty(&self) -> Result<bool> {
        self.batch("SELECT id FROM installation FOR UPDATE").await?;
        Ok(self.query_opt("SELECT FROM organizations LIMIT 1", &[]).await?.is_none())
    }

    /// Adds an organization with its revision 0, unless the name is taken.
    pub async fn insert_organization(&self, name: &str) -> Result<Option<Uuid>> {
        let sql = "
            WITH added AS (
                INSERT INTO organizations (id, name, token) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING *
            )
            INSERT INTO revisions (organization_id, revision, token, time, author, event_count)
            SELECT id, 0, token, created_at, '', 0 FROM added RETURNING organization_id";
        let row = self.query_opt(sql, &[&Uuid::now_v7(), &name, &rand::random::<i64>()]).await?;
        Ok(row.map(|row| row.get(0)))
    }

    pub async fn organization_named(&self, name: &str) -> Result<Option<Uuid>> {
        Ok(self
            .query_opt("SELECT id FROM organizations WHERE name = $1", &[&name])
            .await?
            .map(|row| row.get(0)))
    }

    /// Adds a project, unless the name is taken.
    pub async fn insert_project(&self, organization: Uuid, name: &str) -> Result<Option<Project>> {
        let sql = format!(
            "WITH p AS (
                 INSERT INTO projects (id, organization_id, name) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING *
             )
             SELECT {PROJECT_COLUMNS} FROM p JOIN organizations o ON o.id = p.organization_id"
        );
        self.query_opt(&sql, &[&Uuid::now_v7(), &organization, &name])
            .await?
            .as_ref()
            .map(project_from)
            .transpose()
    }

    /// A live project's id, and whether it has live prompts.
    pub async fn project_named(&self, organization: Uuid, name: &str) -> Result<Option<(Uuid, bool)>> {
        let sql = "
            SELECT p.id, EXISTS (SELECT FROM prompts WHERE project_id = p.id AND deleted_at IS NULL)
            FROM projects p WHERE p.organization_id = $1 AND p.name = $2 AND p.deleted_at IS NULL";
        Ok(self.query_opt(sql, &[&organization, &name]).await?.map(|row| (row.get(0), row.get(1))))
    }

    /// Retires a project, revokes its keys and purges its versions, which nothing could reach afterwards.
    /// The transaction must hold the organization's lock.
    pub async fn delete_project(&self, tenant: Tenant) -> Result<()> {
        let sql = "
            WITH rules AS (DELETE FROM label_rules WHERE project_id = $2),
                keys AS (UPDATE api_keys SET revoked_at = now() WHERE project_id = $2 AND revoked_at IS NULL),
                project AS (UPDATE projects SET deleted_at = now() WHERE id = $2)
            UPDATE organizations SET access_stamp = gen_random_uuid() WHERE id = $1 RETURNING pg_notify($3, id::text)";
        let mut batch = Batch::default();
        versions::purge(&mut batch, tenant.project, None, None);
        batch.add(sql, [value(tenant.organization), value(tenant.project), value(CHANNEL)]);
        batch.run(self).await.map(drop)
    }
}
