//! The faults that take the database back to an earlier state: restores, and a failover.

use std::sync::Arc;

use cuebook_tests::{DEADLINE, Server, Standby, eventually};
use rand::prelude::*;

use super::deployment::binary;
use super::node::Node;
use super::trial::Trial;

impl Trial {
    pub(super) async fn restore_behind_head(&mut self, backup: &str) {
        self.end_timeline().await;
        self.deployment.database.restore(backup).await;
        self.deployment.replicas.iter().for_each(|replica| replica.pool.heal());
    }

    pub(super) async fn restore_past_head(&mut self, backup: &str, rng: &mut StdRng) {
        self.deployment.replicas.iter().for_each(|replica| replica.front.refuse());
        let old_head = self.end_timeline().await;
        self.deployment.database.restore(backup).await;
        let server = Server::builder().binary(&binary()).database(&self.deployment.database).start().await;
        let process = format!("replica of the restore at tick {}", self.workload.recorder.tick());
        let nodes = [Arc::new(Node::replica(&process, server.api(), DEADLINE))];
        // How many writes this takes depends on timing, which must not change later choices.
        let mut rng = rng.fork();
        while self.head().await <= old_head {
            self.workload.write_anything(&nodes, &mut rng).await;
        }
    }

    /// A streaming standby that has everything so far, and gets nothing more.
    pub(super) async fn lagging_standby(&self) -> Standby {
        let standby = Standby::of(&self.deployment.postgres).await;
        standby.catch_up().await;
        standby.fall_behind();
        standby
    }

    /// The replicas reach the standby a moment before it is promoted.
    pub(super) async fn fail_over(&mut self, standby: &Standby) {
        self.end_timeline().await;
        let deployment = &mut self.deployment;
        deployment.postgres.stop().await;
        deployment.postgres = standby.postgres().clone();
        deployment.database = standby.copy_of(&deployment.database);
        self.workload.recorder.log.move_to(&deployment.database);
        deployment.redirect().await;
        standby.promote().await;
    }

    /// Cuts the replicas off from Postgres, reads the rest of its log, and gives the head.
    async fn end_timeline(&mut self) -> usize {
        for replica in &self.deployment.replicas {
            replica.pool.refuse();
            replica.listen.refuse();
        }
        self.deployment.start_postgres().await;
        let connection = self.deployment.database.connect().await;
        let others = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND pid <> pg_backend_pid()";
        eventually("no write is under way", async || connection.query(others, &[]).await.unwrap().is_empty())
            .await;
        let head = self.head().await;
        self.workload.recorder.end_timeline();
        head
    }
}
