//! Moving labels.

use chrono::{DateTime, Utc};
use cuebook_core::{Label, Result};
use uuid::Uuid;

use crate::Transaction;
use crate::rows::{RowExt, texts};
use crate::versions::VersionKey;

/// A label and the version that it was on.
pub struct Held {
    pub label: Label,
    pub version: VersionKey,
}

impl Transaction {
    /// Takes labels off whichever versions of the prompt have them.
    pub async fn take_labels(
        &self,
        prompt: Uuid,
        labels: &[Label],
        time: DateTime<Utc>,
    ) -> Result<Vec<Held>> {
        let sql = "
            WITH taken AS (DELETE FROM labels WHERE prompt_id = $1 AND label = ANY ($2) RETURNING label, version_id),
            touched AS (
                UPDATE versions SET updated_at = $3 WHERE id = ANY (ARRAY(SELECT version_id FROM taken)) RETURNING id, number
            )
            SELECT label, id, number FROM taken JOIN touched ON id = version_id ORDER BY array_position($2, label)";
        let rows = self.query(sql, &[&prompt, &texts(labels), &time]).await?;
        rows.iter()
            .map(|row| {
                Ok(Held {
                    label: row.parsed("label")?,
                    version: VersionKey { id: row.get("id"), number: row.number("number")? },
                })
            })
            .collect()
    }

    /// Puts labels that no version has on this one, in their order and ahead of those it has.
    /// With a `time`, the version counts as updated then.
    pub async fn put_labels(
        &self,
        prompt: Uuid,
        version: Uuid,
        labels: &[Label],
        time: Option<DateTime<Utc>>,
    ) -> Result<()> {
        let sql = "
            WITH touched AS (UPDATE versions SET updated_at = $4 WHERE id = $2 AND $4::timestamptz IS NOT NULL)
            INSERT INTO labels (prompt_id, label, version_id, rank)
            SELECT $1, label, $2,
                (SELECT coalesce(max(rank), 0) FROM labels WHERE version_id = $2) + cardinality($3::text[]) - place + 1
            FROM unnest($3::text[]) WITH ORDINALITY added (label, place)";
        self.execute(sql, &[&prompt, &version, &texts(labels), &time]).await.map(drop)
    }
}
