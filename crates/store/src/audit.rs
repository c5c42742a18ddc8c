//! The audit trail of settings.

use cuebook_core::Result;
use cuebook_core::audit::{Setting, SettingChange};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::batch::{Batch, array, value};
use crate::rows::{RowExt, variant_name};
use crate::{Store, Tenant, Transaction, keys};

/// Who changes a setting.
#[derive(Debug, Clone, Copy)]
pub struct Actor<'a> {
    pub organization: Uuid,
    /// None for an operator's command.
    pub key: Option<Uuid>,
    pub name: &'a str,
}

/// `project` is None for what belongs to the whole organization.
pub(crate) fn record<'a>(
    batch: &mut Batch<'a>,
    actor: Actor<'a>,
    project: Option<Uuid>,
    settings: &'a [Setting],
) {
    let sql = "
        INSERT INTO setting_changes (organization_id, project_id, key_id, author, kind, subject, detail)
        SELECT $1, $2, $3, $4, * FROM unnest($5::text[], $6::text[], $7::text[])";
    let params = [
        value(actor.organization),
        value(project),
        value(actor.key),
        value(actor.name),
        array(settings, |setting| variant_name(setting.kind)),
        array(settings, |setting| setting.subject.as_str()),
        array(settings, |setting| setting.detail.as_str()),
    ];
    batch.add_if(!settings.is_empty(), sql, params);
}

impl Transaction {
    /// Commits a change to settings together with its record, unless the actor's key has been revoked meanwhile.
    pub async fn commit_settings(
        self,
        actor: Actor<'_>,
        project: Option<Uuid>,
        settings: &[Setting],
    ) -> Result<()> {
        let mut batch = Batch::default();
        record(&mut batch, actor, project, settings);
        if let Some(key) = actor.key {
            keys::require(&mut batch, key);
        }
        batch.commit(self).await
    }
}

impl Store {
    /// The project's changes, the newest first and from before `before`, with the organization's own if asked.
    pub async fn setting_changes(
        &self,
        tenant: Tenant,
        with_organization: bool,
        before: Option<i64>,
        limit: i64,
    ) -> Result<Vec<SettingChange>> {
        let sql = "
            SELECT * FROM setting_changes
            WHERE organization_id = $1 AND (project_id = $2 OR ($3 AND project_id IS NULL)) AND id < $4
            ORDER BY id DESC LIMIT $5";
        let change = |row: &Row| {
            let setting = Setting {
                kind: row.variant("kind")?,
                subject: row.get("subject"),
                detail: row.get("detail"),
            };
            Ok(SettingChange { id: row.get("id"), time: row.get("time"), author: row.get("author"), setting })
        };
        let before = before.unwrap_or(i64::MAX);
        let rows = self
            .query(sql, &[&tenant.organization, &tenant.project, &with_organization, &before, &limit])
            .await?;
        rows.iter().map(change).collect()
    }
}
