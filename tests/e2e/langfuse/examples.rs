//! The gRPC examples in other languages, run as their READMEs say.

use std::process::Command;

use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::{Process, Server, run, tools};

use super::include;

/// Runs a TypeScript file of one of the repository's npm packages.
pub(super) fn node(folder: &str, file: &str) -> Command {
    let folder = tools::repository().join(folder);
    assert!(folder.join("node_modules").exists(), "{} has no packages: run `make tools`", folder.display());
    let mut node = Command::new("node");
    node.args(["--import", "tsx", file]).current_dir(folder);
    node
}

/// `example` makes the command for `quickstart` or `watch`.
async fn check(example: impl Fn(&str) -> Command) {
    let mut server = Server::start().await;
    let api = server.api();
    let command = |name| {
        let mut command = example(name);
        command.env("CUEBOOK_URL", api.url()).env("CUEBOOK_API_KEY", api.key()).env("NO_PROXY", "127.0.0.1");
        command
    };
    let output = run(&mut command("quickstart")).await.success();
    assert_eq!(output, "version 1: Hello {{who}}!\ncompiled: Hello Ada!\nrecorded: 1\n");
    let request = v1::CompareVersionsRequest { name: "examples/hello".into(), ..Default::default() };
    let compared = ComparisonServiceClient::new(api.channel()).compare_versions(request).await.unwrap();
    assert_eq!(compared.get_ref().versions[0].sample_count, 1);

    let watch = Process::spawn(command("watch").arg("parent"));
    watch.line_with("not found").await;
    api.create("child", "one", &["production"]).await;
    api.create("parent", &format!("<{}>", include("child", "production")), &["production"]).await;
    watch.line_with("<one>").await;
    api.create("child", "two", &["production"]).await;
    watch.line_with("<two>").await;

    // A change that is made while the cache is cut off arrives when it resumes.
    let other = server.replica().await;
    server.kill();
    watch.line_with("<two> (stale)").await;
    other.api().create("child", "three", &["production"]).await;
    server.restart().await;
    watch.line_with("<three>").await;
}

#[tokio::test]
async fn the_python_examples_resolve_compile_record_and_follow_the_feed() {
    let (folder, generated) = (tools::repository().join("examples/python"), tempfile::tempdir().unwrap());
    let mut generate = Command::new(folder.join("generate"));
    run(generate.arg(generated.path()).env("PYTHON", tools::venv("python"))).await.success();
    check(|name| {
        let mut python = tools::python();
        python.arg(folder.join(format!("{name}.py"))).env("PYTHONPATH", generated.path());
        python
    })
    .await;
}

#[tokio::test]
async fn the_typescript_examples_resolve_compile_record_and_follow_the_feed() {
    check(|name| node("examples/typescript", &format!("{name}.ts"))).await;
}
