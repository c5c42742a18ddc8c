//! Migrating beside other replicas, and finishing an upgrade.

use cuebook_tests::{Cli, Database, Pooler, Server, eventually};
use tokio_postgres::Client;

use super::{LISTENING, WAITING, replica_at, sessions};

/// The lock that 0.1.0 holds for its session while it migrates.
const RELEASED_LOCK: i64 = 0x0063_7565_626f_6f6b;

#[tokio::test]
async fn a_migration_through_a_pooler_waits_for_a_released_replicas_and_then_frees_the_lock() {
    let database = Database::new().await;
    let pooler = Pooler::transactions(database.address()).await;
    let released = database.connect().await;
    released.execute("SELECT pg_advisory_lock($1)", &[&RELEASED_LOCK]).await.unwrap();

    let (server, ()) =
        tokio::join!(replica_at(&database, &database.url_via(pooler.address())).start(), async {
            eventually("the new replica waits", async || sessions(&released, WAITING).await == 1).await;
            let untouched = "SELECT to_regclass('schema_migrations') IS NULL";
            assert!(released.query_one_scalar::<bool, _>(untouched, &[]).await.unwrap());
            released.execute("SELECT pg_advisory_unlock($1)", &[&RELEASED_LOCK]).await.unwrap();
        });
    server.api().create("p", "", &[]).await;
    let is_free = released.query_one_scalar::<bool, _>("SELECT pg_try_advisory_lock($1)", &[&RELEASED_LOCK]);
    assert!(is_free.await.unwrap());
}

async fn is_complete(client: &Client) -> bool {
    let sql = "SELECT required_migration = (SELECT max(version) FROM schema_migrations) FROM installation";
    client.query_one_scalar(sql, &[]).await.unwrap()
}

/// A replica in the middle of an upgrade, and a connection to its database.
async fn upgrading() -> (Server, Client) {
    let mut server = Server::start().await;
    let observer = server.database().connect().await;
    assert!(is_complete(&observer).await, "a new database has every feature");
    observer.batch_execute("UPDATE installation SET required_migration = 1").await.unwrap();
    server.restart().await;
    assert!(!is_complete(&observer).await, "a replica's start finishes nothing");
    eventually("it listens", async || sessions(&observer, LISTENING).await == 1).await;
    (server, observer)
}

const FINISH: [&str; 2] = ["operator", "finish-upgrade"];

#[tokio::test]
async fn an_upgrade_is_finished_only_once_no_older_replica_is_connected() {
    let (server, observer) = upgrading().await;
    let pooler = Pooler::transactions(server.database().address()).await;
    let cli = Cli::default().env("CUEBOOK_DATABASE_URL", server.database().url_via(pooler.address()));

    let older = server.database().connect().await;
    for listen in ["LISTEN cuebook", "LISTEN cuebook -- knows migration 4"] {
        older.batch_execute(listen).await.unwrap();
        cli.run(&FINISH)
            .await
            .failure(5, "replicas of an older release are still connected: Postgres process");
        assert!(!is_complete(&observer).await);
    }
    drop(older);
    eventually("it has gone", async || sessions(&observer, "query LIKE 'LISTEN%migration 4'").await == 0)
        .await;

    assert!(cli.ok(&FINISH).await.contains("there is no way back"));
    assert!(is_complete(&observer).await);
    assert!(cli.ok(&FINISH).await.contains("already complete"));
    server.replica().await.api().create("p", "", &[]).await;
}

#[tokio::test]
async fn a_replica_whose_release_is_hidden_from_the_role_counts_as_older_unless_forced() {
    let (server, observer) = upgrading().await;
    let role = format!("operator_{}", server.address().port());
    let grant = format!(
        "CREATE ROLE {role} LOGIN; GRANT ALL ON SCHEMA public TO {role}; GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}"
    );
    observer.batch_execute(&grant).await.unwrap();
    let url = server.database().url().replace("cuebook@", &format!("{role}@"));
    let cli = Cli::default().env("CUEBOOK_DATABASE_URL", url);

    cli.run(&FINISH).await.failure(5, "whose release is hidden from this role");
    cli.ok(&[&FINISH[..], &["--force"]].concat()).await;
    assert!(is_complete(&observer).await);
}
