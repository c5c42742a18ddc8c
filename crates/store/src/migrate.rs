//! Brings the schema up to date, safely however many replicas start at once.

use cuebook_core::{Error, Result};
use tokio_postgres::Client;
use uuid::Uuid;

use crate::Database;
use crate::error::describe;

mod embedded {
    #![allow(unreachable_pub)]
    refinery::embed_migrations!("migrations");
}

/// Any constant that other users of the database are unlikely to pick: "cuebook" in ASCII.
const LOCK: i64 = 0x0063_7565_626f_6f6b;

impl Database {
    /// Applies the missing migrations, and gives the database's identity.
    pub async fn migrate(&self) -> Result<Uuid> {
        let (mut client, link) = self.connect().await?;
        let link = tokio::spawn(link);
        let migrated = migrate(&mut client).await;
        // Closing the connection is what frees the lock, whatever happened.
        drop(client);
        let _ = link.await;
        migrated
    }
}

async fn migrate(client: &mut Client) -> Result<Uuid> {
    let failed =
        |e: tokio_postgres::Error| Error::internal(format!("migrating the database: {}", describe(&e)));
    client
        .batch_execute(&format!("SET statement_timeout = 0; SELECT pg_advisory_lock({LOCK})"))
        .await
        .map_err(failed)?;

    let encoding: String = client.query_one_scalar("SHOW server_encoding", &[]).await.map_err(failed)?;
    if encoding != "UTF8" {
        let message = format!("the database's encoding is {encoding}; create it with ENCODING 'UTF8'");
        return Err(Error::precondition("DATABASE_REFUSED", message));
    }

    // Migrations that this binary doesn't know are fine in a rolling upgrade, unless one says otherwise.
    let mut runner = embedded::migrations::runner().set_abort_missing(false).set_grouped(true);
    runner.set_migration_table_name("schema_migrations");
    runner.run_async(client).await.map_err(|error| {
        let source = std::error::Error::source(&error).and_then(|source| source.downcast_ref());
        let cause = source.map_or_else(|| error.to_string(), describe);
        Error::precondition("SCHEMA_REFUSED", format!("migrating the database: {cause}"))
    })?;

    let row =
        client.query_one("SELECT id, required_migration FROM installation", &[]).await.map_err(failed)?;
    let required: i32 = row.get("required_migration");
    let known = runner.get_migrations().iter().map(refinery::Migration::version).max().unwrap_or(0);
    if required > known {
        let message = format!(
            "the database was migrated by a newer release and needs a binary that knows migration {required}; \
             this one knows up to {known}. Upgrade cuebook, or restore a backup"
        );
        return Err(Error::precondition("SCHEMA_REFUSED", message));
    }
    Ok(row.get("id"))
}
