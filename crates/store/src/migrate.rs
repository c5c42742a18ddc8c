//! Brings the schema up to date, safely however many replicas start at once.

use cuebook_core::{Error, Result};
use refinery::Migration;
use refinery_core::traits::r#async::{AsyncMigrate, AsyncQuery, AsyncTransaction};
use tokio_postgres::Client;
use uuid::Uuid;

use crate::error::describe;
use crate::{Database, upgrade};

mod embedded {
    #![allow(unreachable_pub)]
    refinery::embed_migrations!("migrations");
}

/// Any constant that other users of the database are unlikely to pick: "cuebook" in ASCII.
const LOCK: i64 = 0x0063_7565_626f_6f6b;

/// The newest migration that this binary knows.
pub(crate) fn latest_migration() -> i32 {
    embedded::migrations::runner().get_migrations().iter().map(Migration::version).max().unwrap_or(0)
}

impl Database {
    /// Applies the missing migrations, and gives the database's identity.
    pub async fn migrate(&self) -> Result<Uuid> {
        // On an error the connection closes, which rolls back and frees the lock.
        let session = self.connect().await?;
        begin_alone(&session.client).await?;
        let id = migrate(&session.client).await?;
        session.client.batch_execute("COMMIT").await.map_err(failed)?;
        Ok(id)
    }
}

/// Starts a transaction, and waits until no other replica is migrating.
///
/// The lock ends with the transaction, since a pooler would keep a session's lock after we had gone. It also
/// excludes replicas of 0.1.0, which take the same key for their session.
pub(crate) async fn begin_alone(client: &Client) -> Result<()> {
    let sql = format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock({LOCK})"
    );
    client.batch_execute(&sql).await.map_err(failed)
}

async fn migrate(client: &Client) -> Result<Uuid> {
    let encoding: String = client.query_typed_one("SHOW server_encoding", &[]).await.map_err(failed)?.get(0);
    if encoding != "UTF8" {
        let message = format!("the database's encoding is {encoding}; create it with ENCODING 'UTF8'");
        return Err(Error::precondition("DATABASE_REFUSED", message));
    }

    // Migrations that this binary doesn't know are fine in a rolling upgrade, unless one says otherwise.
    let mut runner = embedded::migrations::runner().set_abort_missing(false).set_grouped(true);
    runner.set_migration_table_name("schema_migrations");
    let report = runner.run_async(&mut InOurTransaction(client)).await.map_err(|error| {
        let source = std::error::Error::source(&error).and_then(|source| source.downcast_ref());
        let cause = source.map_or_else(|| error.to_string(), describe);
        Error::precondition("SCHEMA_REFUSED", format!("migrating the database: {cause}"))
    })?;
    let database_is_new = report.applied_migrations().iter().any(|migration| migration.version() == 1);
    if database_is_new {
        upgrade::require_this_release(client).await?;
    }

    let sql = "SELECT id, required_migration FROM installation";
    let row = client.query_typed_one(sql, &[]).await.map_err(failed)?;
    let required: i32 = row.get("required_migration");
    let known = latest_migration();
    if required > known {
        let message = format!(
            "the database was migrated by a newer release and needs a binary that knows migration {required}; \
             this one knows up to {known}. Upgrade cuebook, or restore a backup"
        );
        return Err(Error::precondition("SCHEMA_REFUSED", message));
    }
    Ok(row.get("id"))
}

pub(crate) fn failed(error: tokio_postgres::Error) -> Error {
    Error::internal(format!("migrating the database: {}", describe(&error)))
}

/// Runs refinery's statements as they are. Its own driver commits between them, which would free our lock.
struct InOurTransaction<'a>(&'a Client);

impl AsyncTransaction for InOurTransaction<'_> {
    type Error = tokio_postgres::Error;

    async fn execute<'a, T: Iterator<Item = &'a str> + Send + 'a>(
        &'a mut self,
        queries: T,
    ) -> Result<usize, Self::Error> {
        let mut count = 0;
        for sql in queries {
            self.0.batch_execute(sql).await?;
            count += 1;
        }
        Ok(count)
    }
}

impl AsyncQuery<Vec<Migration>> for InOurTransaction<'_> {
    async fn query<'a>(&'a mut self, sql: &'a str) -> Result<Vec<Migration>, Self::Error> {
        let applied = |row: &tokio_postgres::Row| {
            // A checksum that is no number matches no migration, which refinery reports. It never reads the time.
            let checksum = row.try_get::<_, &str>("checksum")?.parse().unwrap_or(0);
            let time = time::OffsetDateTime::UNIX_EPOCH;
            Ok(Migration::applied(row.try_get("version")?, row.try_get("name")?, time, checksum))
        };
        self.0.query_typed(sql, &[]).await?.iter().map(applied).collect()
    }
}

impl AsyncMigrate for InOurTransaction<'_> {}
