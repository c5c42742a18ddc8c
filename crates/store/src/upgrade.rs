//! Finishing an upgrade, which turns on each [`Feature`](cuebook_core::upgrade::Feature) that older replicas would
//! misread, and keeps those replicas from starting again.

use cuebook_core::upgrade::Finished;
use cuebook_core::{Error, Result};
use tokio_postgres::Client;
use tokio_postgres::types::Type;

use crate::connect::APPLICATION_NAME;
use crate::listen::{CHANNEL, KNOWS_MIGRATION};
use crate::migrate::{begin_alone, failed, latest_migration};
use crate::{Database, Store};

impl Store {
    /// What a feature's `require` takes. A write reads the column with its other facts instead.
    pub async fn required_migration(&self) -> Result<i32> {
        let row = self.query_opt("SELECT required_migration FROM installation", &[]).await?;
        row.map(|row| row.get(0)).ok_or_else(|| crate::error::damaged("an installation"))
    }
}

impl Database {
    /// Call it on a migrated database. Unless `force` is set, it refuses while an older replica is seen connected.
    pub async fn finish_upgrade(&self, force: bool) -> Result<Finished> {
        let session = self.connect().await?;
        let client = &session.client;
        // A replica reads `required_migration` under this lock as it starts, so none starts while we look.
        begin_alone(client).await?;
        if !require_this_release(client).await? {
            return Ok(Finished::Already);
        }
        let older = if force { Vec::new() } else { older_replicas(client).await? };
        if !older.is_empty() {
            let message = format!(
                "replicas of an older release are still connected: {}. Stop or upgrade them, and run this again. \
                 If these are not replicas, add --force",
                older.join("; ")
            );
            return Err(Error::precondition("OLDER_REPLICAS", message));
        }
        client.batch_execute("COMMIT").await.map_err(failed)?;
        Ok(Finished::Now)
    }
}

/// Says whether that changed anything.
pub(crate) async fn require_this_release(client: &Client) -> Result<bool> {
    let sql = "UPDATE installation SET required_migration = $1 WHERE required_migration < $1";
    Ok(client.execute_typed(sql, &[(&latest_migration(), Type::INT4)]).await.map_err(failed)? > 0)
}

/// Each replica has one connection whose last statement is its `LISTEN`. That says which migration the replica
/// knows, except in 0.1.0. A connection with our name whose statement we may not see could be any release's.
async fn older_replicas(client: &Client) -> Result<Vec<String>> {
    let sql = "
        SELECT concat('Postgres process ', pid, ' of ', usename, ' from ' || host(client_addr),
            CASE WHEN hidden THEN ', whose release is hidden from this role' END)
        FROM pg_stat_activity, LATERAL (SELECT coalesce(state, 'disabled') = 'disabled' AS hidden) seen
        WHERE datname = current_database() AND pid <> pg_backend_pid() AND (
            query = $1
            OR substring(query FROM '^' || $1 || $2 || '([0-9]{1,9})$')::integer < $3
            OR hidden AND application_name = $4)
        ORDER BY pid";
    let listen = format!("LISTEN {CHANNEL}");
    let rows = client
        .query_typed(
            sql,
            &[
                (&listen, Type::TEXT),
                (&KNOWS_MIGRATION, Type::TEXT),
                (&latest_migration(), Type::INT4),
                (&APPLICATION_NAME, Type::TEXT),
            ],
        )
        .await
        .map_err(failed)?;
    Ok(rows.iter().map(|row| row.get(0)).collect())
}
