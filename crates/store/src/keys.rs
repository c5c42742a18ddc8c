//! API keys. Only the SHA-256 of a secret is stored.

use cuebook_core::Result;
use cuebook_core::access::{ApiKey, Project};
use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::feed::Position;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::audit::{self, Actor};
use crate::batch::{Batch, value};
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

/// Fails the transaction if the key is revoked. `require_key` in the migrations says why it comes last.
pub(crate) fn require(batch: &mut Batch<'_>, key: Uuid) {
    batch.add("SELECT require_key($1)", [value(key)]);
}

/// Makes replicas check the keys that they hold, and keeps other changes to the organization's keys waiting.
fn restamp(batch: &mut Batch<'_>, organization: Uuid, is_revocation: bool) {
    let sql = "
        INSERT INTO key_stamps AS s (organization_id, unannounced) VALUES ($1, $2)
        ON CONFLICT (organization_id) DO UPDATE SET stamp = excluded.stamp, unannounced = s.unannounced OR $2
        RETURNING CASE WHEN $2 THEN pg_notify($3, organization_id::text) END";
    batch.add(sql, [value(organization), value(is_revocation), value(CHANNEL)]);
}

fn audit_line(kind: SettingKind, key: &ApiKey) -> [Setting; 1] {
    [Setting::new(kind, &key.name).with_detail(format!("{}, id {}", key.role, key.id))]
}

impl Transaction {
    /// Adds a key and commits.
    pub async fn commit_key(self, actor: Actor<'_>, key: &ApiKey, secret: &SecretHash) -> Result<()> {
        let sql = "
            INSERT INTO api_keys (id, organization_id, project_id, name, role, secret_sha256, hint, created_at)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
        let ApiKey { id, organization_id, project_id, name, role, hint, created_at, .. } = key;
        let line = audit_line(SettingKind::KeyCreated, key);
        let mut batch = Batch::default();
        // A restore to before this takes the stamp back too, which is how replicas find that the key is gone.
        restamp(&mut batch, *organization_id, false);
        let params = [
            value(id),
            value(organization_id),
            value(project_id),
            value(name),
            value(role.as_str()),
            value(&secret[..]),
            value(hint),
            value(created_at),
        ];
        batch.add(sql, params);
        audit::record(&mut batch, actor, *project_id, &line);
        if let Some(key) = actor.key {
            require(&mut batch, key);
        }
        batch.commit(self).await
    }
}

/// A revocation that is ready to commit. It holds no lock that a write to prompts holds for long.
pub struct Revocation {
    tx: Transaction,
    /// As it will be. One that is revoked already keeps its time.
    pub key: ApiKey,
    was_revoked: bool,
    /// Whether the organization has another admin key that works.
    pub leaves_an_admin: bool,
}

impl Store {
    /// None if the organization has no such key.
    pub async fn begin_revocation(
        &self,
        organization: Uuid,
        by: Uuid,
        id: Uuid,
    ) -> Result<Option<Revocation>> {
        // The other admin keys are locked against a replica of 0.1.0, which takes no turn on the stamp and
        // could revoke the last of them at the same moment.
        let sql = "
            SELECT *, clock_timestamp() AS time FROM api_keys
            WHERE organization_id = $1 AND (id = $2 OR (
                project_id IS NULL AND revoked_at IS NULL AND (SELECT project_id IS NULL FROM api_keys WHERE id = $2)
            ))
            ORDER BY id FOR NO KEY UPDATE";
        let mut batch = Batch::default();
        restamp(&mut batch, organization, true);
        require(&mut batch, by);
        let keys = batch.add(sql, [value(organization), value(id)]);
        let (tx, answers) = batch.begin(self).await?;
        let rows = answers.at(keys);
        let Some(row) = rows.iter().find(|row| row.get::<_, Uuid>("id") == id) else { return Ok(None) };
        let mut key = key_from(row)?;
        let was_revoked = key.revoked_at.is_some();
        key.revoked_at.get_or_insert(row.get("time"));
        let leaves_an_admin = key.project_id.is_some() || rows.len() > 1;
        Ok(Some(Revocation { tx, key, was_revoked, leaves_an_admin }))
    }

    /// Tells replicas of 0.1.0 of one organization's revocations, and says whether there was one to tell of.
    /// This waits for the write lock, which is why it is no part of the revocation.
    pub async fn announce_revocations(&self) -> Result<bool> {
        let sql = "
            WITH told AS (
                UPDATE organizations SET access_stamp = gen_random_uuid()
                WHERE id = (SELECT organization_id FROM key_stamps WHERE unannounced ORDER BY random() LIMIT 1) RETURNING id
            )
            UPDATE key_stamps SET unannounced = false FROM told WHERE organization_id = told.id RETURNING pg_notify($1, id::text)";
        Ok(self.query_opt(sql, &[&CHANNEL]).await?.is_some())
    }
}

impl Revocation {
    pub async fn commit(self, actor: Actor<'_>) -> Result<ApiKey> {
        let line = audit_line(SettingKind::KeyRevoked, &self.key);
        let mut batch = Batch::default();
        if !self.was_revoked {
            batch.add(
                "UPDATE api_keys SET revoked_at = $2 WHERE id = $1",
                [value(self.key.id), value(self.key.revoked_at)],
            );
            audit::record(&mut batch, actor, self.key.project_id, &line);
        }
        batch.commit(self.tx).await?;
        Ok(self.key)
    }
}
