//! Environments, which a released replica would misread and a released sidecar must follow.

use cuebook_tests::{Cli, Sidecar, eventually};
use serde_json::json;
use tonic::Code;

use super::{Pair, Release};
use crate::rpc::{Rpc, include};

#[tokio::test]
async fn they_wait_for_the_upgrade_to_finish_and_then_a_released_sidecar_follows_them() {
    for release in Release::all() {
        let mut pair = Pair::start(&release).await;
        let api = pair.ours.api().new_project("staged").await;
        api.create("part", "old", &["production"]).await;
        api.create("top", &include("part@production"), &["production"]).await;
        let environment = json!({"label": "staging", "over": "production"});
        api.refused("SetEnvironment", environment.clone(), Code::FailedPrecondition, "UPGRADE_INCOMPLETE")
            .await;

        pair.released.terminate().await;
        let operator = Cli::default().env("CUEBOOK_DATABASE_URL", pair.ours.database().url());
        eventually("the upgrade is finished", async || {
            operator.run(&["operator", "finish-upgrade"]).await.code == 0
        })
        .await;
        let sidecar = Sidecar::builder(&api).binary(&release.binary).start().await;
        assert_eq!(sidecar.api().resolve("top@staging").await.unwrap_err().code(), Code::NotFound);
        let serves = async |text: &str| {
            let read = async || {
                sidecar.api().call("Resolve", json!({"ref": {"name": "top", "label": "staging"}})).await
            };
            eventually(text, async || read().await.is_ok_and(|reply| reply["prompt"]["text"] == text)).await;
        };
        api.ok("SetEnvironment", environment).await;
        serves("old").await;
        api.create("part", "new", &["staging"]).await;
        serves("new").await;
        api.ok("Promote", json!({"from": "staging", "to": "production"})).await;
        api.ok("Revert", json!({"name": "part"})).await;
        api.create("part", "newer", &["staging"]).await;
        serves("newer").await;
        assert_eq!(sidecar.api().text("top").await, "old");
    }
}
