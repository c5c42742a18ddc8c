//! A project's model prices.

use cuebook_core::Result;
use cuebook_core::audit::Setting;
use cuebook_core::calls::{ListedPrice, ModelPrice, PriceTable};
use tokio_postgres::Row;
use uuid::Uuid;

use super::{Recording, column};
use crate::Store;
use crate::audit::Actor;

fn price_from(row: &Row) -> ModelPrice {
    ModelPrice {
        model: row.get("model"),
        input: row.get("input_usd_per_million"),
        output: row.get("output_usd_per_million"),
        cached_input: row.get("cached_input_usd_per_million"),
    }
}

impl Store {
    /// The prices that the project has for any of `models`.
    pub async fn model_prices(&self, project: Uuid, models: &[String]) -> Result<PriceTable> {
        if models.is_empty() {
            return Ok(PriceTable::default());
        }
        let sql = "SELECT * FROM model_prices WHERE project_id = $1 AND model = ANY ($2)";
        Ok(self.query(sql, &[&project, &models]).await?.iter().map(price_from).collect())
    }

    /// By model, from after `after`, those whose name contains `query`.
    pub async fn list_prices(
        &self,
        project: Uuid,
        query: &str,
        after: &str,
        limit: i64,
    ) -> Result<Vec<ListedPrice>> {
        let sql = r#"
            SELECT * FROM model_prices
            WHERE project_id = $1 AND strpos(lower(model), lower($2 COLLATE "C")) > 0 AND model > $3
            ORDER BY model LIMIT $4"#;
        let listed = |row: &Row| ListedPrice {
            price: price_from(row),
            imported: row.get("imported"),
            updated_at: row.get("updated_at"),
        };
        Ok(self.query(sql, &[&project, &query, &after, &limit]).await?.iter().map(listed).collect())
    }
}

/// Prices change under the recording lock too, so that two changes can't deadlock over their rows.
impl Recording {
    /// Says how many were stored: an import leaves a price that was set by hand.
    pub async fn put_prices(&self, prices: &[ModelPrice], imported: bool) -> Result<u64> {
        let sql = "
            INSERT INTO model_prices AS p
                (project_id, imported, model, input_usd_per_million, output_usd_per_million, cached_input_usd_per_million)
            SELECT $1, $2, * FROM unnest($3::text[], $4::float8[], $5::float8[], $6::float8[])
            ON CONFLICT (project_id, model) DO UPDATE SET imported = $2, updated_at = now(),
                input_usd_per_million = excluded.input_usd_per_million,
                output_usd_per_million = excluded.output_usd_per_million,
                cached_input_usd_per_million = excluded.cached_input_usd_per_million
            WHERE p.imported OR NOT $2";
        let (models, cached) =
            (column(prices, |price| &price.model), column(prices, |price| price.cached_input));
        let (inputs, outputs) = (column(prices, |price| price.input), column(prices, |price| price.output));
        self.transaction.execute(sql, &[&self.project, &imported, &models, &inputs, &outputs, &cached]).await
    }

    /// Gives the models that had one.
    pub async fn remove_prices(&self, models: &[String]) -> Result<Vec<String>> {
        let sql = "DELETE FROM model_prices WHERE project_id = $1 AND model = ANY ($2) RETURNING model";
        Ok(self
            .transaction
            .query(sql, &[&self.project, &models])
            .await?
            .iter()
            .map(|row| row.get(0))
            .collect())
    }

    pub async fn commit_prices(self, actor: Actor<'_>, settings: &[Setting]) -> Result<()> {
        self.transaction.commit_settings(actor, Some(self.project), settings).await
    }
}
