//! API keys. Only the SHA-256 of a secret is stored.

use cuebook_core::Result;
use cuebook_core::access::{ApiKey, Project};
use cuebook_core::feed::Position;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::listen::CHANNEL;
use crate::projects::{PROJECT_COLUMNS, project_from};
use crate::rows::RowExt;
use crate::{Store, Tenant, Transaction};

pub type SecretHash = [u8; 32];

/// A key that is not revoked, and the project that it would act on.
pub struct Grant {
    pub key: ApiKey,
    /// None if there is no such live project.
    pub project: Option<Project>,
    /// The head of the organization's change log.
    pub head: Position,
}

fn key_from(row: &Row) -> Result<ApiKey> {
    Ok(ApiKey {
        id: row.get("id"),
        name: row.get("name"),
        role: row.variant("role")?,
        organization_id: row.get("organization_id"),
        project_id: row.get("project_id"),
        hint: row.get("hint"),
        created_at: row.get("created_at"),
        revoked_at: row.get("revoked_at"),
    })
}

impl Store {
    /// Looks a secret up. A key without a project of its own is paired with the one named `project`.
    pub async fn grant(&self, secret: &SecretHash, project: &str) -> Result<Option<Grant>> {
        let sql = format!(
            "SELECT k.*, o.revision, o.token, {PROJECT_COLUMNS}
             FROM api_keys k JOIN organizations o ON o.id = k.organization_id
             LEFT JOIN projects p ON p.organization_id = o.id AND p.deleted_at IS NULL
                 AND (p.id = k.project_id OR (k.project_id IS NULL AND p.name = $2))
             WHERE k.secret_sha256 = $1 AND k.revoked_at IS NULL"
        );
        let Some(row) = self.query_opt(&sql, &[&&secret[..], &project]).await? else { return Ok(None) };
        let project = row.get::<_, Option<Uuid>>("project").map(|_| project_from(&row)).transpose()?;
        Ok(Some(Grant { key: key_from(&row)?, project, head: row.position("revision", "token") }))
    }

    /// Which of these pairs of a key and a project no longer hold.
    pub async fn lapsed_grants(&self, pairs: &[(Uuid, Uuid)]) -> Result<Vec<(Uuid, Uuid)>> {
        let sql = "
            SELECT g.key, g.project FROM unnest($1::uuid[], $2::uuid[]) g (key, project)
            WHERE NOT EXISTS (SELECT FROM api_keys WHERE id = g.key AND revoked_at IS NULL)
               OR NOT EXISTS (SELECT FROM projects WHERE id = g.project AND deleted_at IS NULL)";
        let (keys, projects): (Vec<Uuid>, Vec<Uuid>) = pairs.iter().copied().unzip();
        Ok(self.query(sql, &[&keys, &projects]).await?.iter().map(|row| (row.get(0), row.get(1))).collect())
    }

    /// The project's keys, oldest first, with the organization's own if asked.
    pub async fn keys(
        &self,
        tenant: Tenant,
        with_organization_keys: bool,
        with_revoked: bool,
        after: Uuid,
        limit: i64,
    ) -> Result<Vec<ApiKey>> {
        let sql = "
            SELECT * FROM api_keys
            WHERE organization_id = $1 AND (project_id = $2 OR ($3 AND project_id IS NULL))
                AND ($4 OR revoked_at IS NULL) AND id > $5
            ORDER BY id LIMIT $6";
        let Tenant { organization, project } = tenant;
        self.query(sql, &[&organization, &project, &with_organization_keys, &with_revoked, &after, &limit])
            .await?
            .iter()
            .map(key_from)
            .collect()
    }
}

impl Transaction {
    pub async fn insert_key(&self, key: &ApiKey, secret: &SecretHash) -> Result<ApiKey> {
        let sql = "
            INSERT INTO api_keys (id, organization_id, project_id, name, role, secret_sha256, hint)
            VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING *";
        let ApiKey { id, organization_id, project_id, name, role, hint, .. } = key;
        key_from(
            &self
                .query_one(sql, &[id, organization_id, project_id, name, &role.as_str(), &&secret[..], hint])
                .await?,
        )
    }

    /// Revokes a key of the organization. One that is revoked already keeps its time.
    pub async fn revoke_key(&self, organization: Uuid, id: Uuid) -> Result<Option<ApiKey>> {
        let sql = "
            UPDATE api_keys SET revoked_at = coalesce(revoked_at, now()) WHERE organization_id = $1 AND id = $2
            RETURNING *";
        let row = self.query_opt(sql, &[&organization, &id]).await?;
        self.announce_access_change(organization).await?;
        row.as_ref().map(key_from).transpose()
    }

    pub async fn has_organization_admin(&self, organization: Uuid) -> Result<bool> {
        let sql = "SELECT FROM api_keys WHERE organization_id = $1 AND project_id IS NULL AND revoked_at IS NULL LIMIT 1";
        Ok(self.query_opt(sql, &[&organization]).await?.is_some())
    }

    pub(crate) async fn announce_access_change(&self, organization: Uuid) -> Result<()> {
        let sql = "UPDATE organizations SET access_stamp = gen_random_uuid() WHERE id = $1 RETURNING pg_notify($2, id::text)";
        self.execute(sql, &[&organization, &CHANNEL]).await.map(drop)
    }
}
