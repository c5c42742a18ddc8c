//! Langfuse's own SDKs, against a server and a sidecar. The scripts hold the assertions.

use std::process::Command;

use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Server, Sidecar, run, tools};

/// Runs a script, and gives how many of its generations reached the comparison, by version.
async fn drive(mut script: Command) -> Vec<(i32, i64)> {
    let server = Server::start().await;
    let api = server.api().new_key("sdk", v1::Role::Writer).await;
    let sidecar = Sidecar::start(&api).await;
    script.args([api.url(), &sidecar.url()]).env("CUEBOOK_API_KEY", api.key());
    // Without a base URL an SDK calls Langfuse's cloud.
    script.env("LANGFUSE_BASE_URL", api.url()).env("NO_PROXY", "127.0.0.1");
    assert_eq!(run(&mut script).await.success().trim(), "every check passed");

    let request = v1::CompareVersionsRequest { name: "team/a b+c".into(), ..Default::default() };
    let compared = ComparisonServiceClient::new(api.channel()).compare_versions(request).await.unwrap();
    compared.get_ref().versions.iter().map(|row| (row.version, row.sample_count)).collect()
}

#[tokio::test]
async fn the_python_sdk_works_unchanged_and_its_generations_reach_the_comparison() {
    let mut python = tools::python();
    python.arg(tools::repository().join("tests/python/langfuse_sdk.py"));
    assert_eq!(drive(python).await, [(1, 3)], "by the server, the sidecar and a second exporter");
}

#[tokio::test]
async fn the_javascript_sdk_works_unchanged_and_its_generations_reach_the_comparison() {
    let node = super::examples::node("tests/js", "langfuse.ts");
    assert_eq!(drive(node).await, [(1, 2)], "by the server and the sidecar");
}
