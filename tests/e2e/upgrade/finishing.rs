//! Finishing an upgrade, which shuts the release out.

use std::process::Command;

use cuebook_tests::{Cli, eventually, run};

use super::seed::GREETING;
use super::{Pair, Release};

#[tokio::test]
async fn it_is_refused_while_a_released_replica_runs_and_afterwards_none_can_start() {
    for release in Release::all() {
        let mut pair = Pair::start(&release).await;
        let url = pair.ours.database().url();
        let operator = Cli::default().env("CUEBOOK_DATABASE_URL", &url);
        let finish = async || operator.run(&["operator", "finish-upgrade"]).await;
        finish().await.failure(5, "replicas of an older release are still connected");
        pair.released.restart().await;

        pair.released.terminate().await;
        eventually("Postgres has seen it go", async || finish().await.code == 0).await;
        let mut serve = Command::new(&release.binary);
        serve.env_clear().env("CUEBOOK_DATABASE_URL", &url).args(["serve", "--listen", "127.0.0.1:0"]);
        run(&mut serve).await.failure(5, "the database was migrated by a newer release");
        assert!(release.cli(&pair.ours.api()).ok(&["get", "greet"]).await.contains(GREETING));
    }
}
