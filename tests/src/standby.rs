//! A streaming standby, which can fall behind and be promoted.

use crate::{Database, Postgres, Proxy, eventually};

pub struct Standby {
    primary: Postgres,
    postgres: Postgres,
    replication: Proxy,
}

impl Standby {
    /// Copies the cluster, which should be a private one, and follows it.
    pub async fn of(primary: &Postgres) -> Self {
        let replication = Proxy::to(primary.address()).await;
        let postgres = Postgres::standby_of(replication.address()).await;
        Self { primary: primary.clone(), postgres, replication }
    }

    /// The standby's own cluster. Once promoted, it can have a standby in its turn.
    pub fn postgres(&self) -> &Postgres {
        &self.postgres
    }

    /// Its copy of one of the primary's databases.
    pub fn copy_of(&self, database: &Database) -> Database {
        database.in_cluster(&self.postgres)
    }

    /// Waits until it has all that the primary has committed.
    pub async fn catch_up(&self) {
        let position = "SELECT pg_current_wal_lsn()::text";
        let position: String = self.primary.connect().await.query_one_scalar(position, &[]).await.unwrap();
        let has_it = format!("SELECT pg_last_wal_replay_lsn() >= '{position}'");
        let standby = self.postgres.connect().await;
        eventually("the standby catches up", async || {
            standby.query_one_scalar::<bool, _>(&has_it, &[]).await.unwrap()
        })
        .await;
    }

    /// It gets nothing that the primary commits from now on.
    pub fn fall_behind(&self) {
        self.replication.refuse();
    }

    /// Waits until it takes writes.
    pub async fn promote(&self) {
        let standby = self.postgres.connect().await;
        assert!(standby.query_one_scalar::<bool, _>("SELECT pg_promote()", &[]).await.unwrap());
    }
}
