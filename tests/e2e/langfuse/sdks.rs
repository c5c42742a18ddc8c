//! Langfuse's own SDKs, against a server and a sidecar. The scripts hold the assertions.

use std::process::Command;

use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Server, Sidecar, run, tools};

async fn drive(mut script: Command) -> (Server, Sidecar) {
    let server = Server::start().await;
    let api = server.api().new_key("sdk", v1::Role::Writer).await;
    let sidecar = Sidecar::start(&api).await;
    script.args([api.url(), &sidecar.url()]).env("CUEBOOK_API_KEY", api.key());
    // Without a base URL an SDK calls Langfuse's cloud.
    script.env("LANGFUSE_BASE_URL", api.url()).env("NO_PROXY", "127.0.0.1");
    assert_eq!(run(&mut script).await.success().trim(), "every check passed");
    (server, sidecar)
}

#[tokio::test]
async fn the_python_sdk_works_unchanged_and_its_generations_reach_the_comparison() {
    let mut python = tools::python();
    python.arg(tools::repository().join("tests/python/langfuse_sdk.py"));
    let (server, _sidecar) = drive(python).await;

    let request = v1::CompareVersionsRequest { name: "team/a b+c".into(), ..Default::default() };
    let compared =
        ComparisonServiceClient::new(server.api().channel()).compare_versions(request).await.unwrap();
    let rows: Vec<_> =
        compared.get_ref().versions.iter().map(|row| (row.version, row.sample_count)).collect();
    assert_eq!(rows, [(1, 3)], "one generation each to the server, to the sidecar and by a second exporter");
}

#[tokio::test]
async fn the_javascript_sdk_works_unchanged() {
    drive(super::examples::node("tests/js", "langfuse.ts")).await;
}
