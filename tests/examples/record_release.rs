//! Writes what every later release must still serve and open into `tests/released/<version>`.
#![allow(clippy::unwrap_used)]

use std::process::Command;

use cuebook_proto::v1::{self, comparison_service_client::ComparisonServiceClient};
use cuebook_tests::{Server, run, tools};

/// Commands that leave one of everything behind.
const STORY: &[&[&str]] = &[
    &[
        "create",
        "shared/tone",
        "Be brief, {{名前}}.",
        "--label",
        "production",
        "--config",
        "{\"z\": 9007199254740993, \"a\": 1}",
    ],
    &["create", "shared/tone", "Be warm.", "-m", "A second try", "--on-behalf-of", "the night shift"],
    &["share", "shared/tone"],
    &["rollback", "shared/tone@1"],
    &[
        "create",
        "triage",
        "--label",
        "production",
        "--system",
        "@@@langfusePrompt:name=shared/tone|label=production@@@",
        "--turn",
        "placeholder=history",
        "--turn",
        "user={{ticket}}",
        "--input",
        "ticket:str=none",
        "--output",
        "urgent:bool",
        "--model",
        "openai/gpt-4o-mini",
        "--temperature",
        "0",
        "--demonstrations",
        "[{\"ticket\": \"Down\", \"urgent\": true}]",
    ],
    &["create", "triage", "--from", "triage@1", "--temperature", "0.2"],
    &["tag", "triage", "support"],
    &["experiment", "start", "triage", "1=50", "2=50"],
    &["create", "gone", "pasted by mistake"],
    &["delete", "gone"],
    &["purge", "gone@1", "--yes"],
    &["create", "gone", "--turn", "user=A new prompt under an old name"],
    &["protect", "canary"],
    &["projects", "create", "second"],
];

#[tokio::main]
async fn main() {
    let folder = tools::repository().join("tests/released").join(env!("CARGO_PKG_VERSION"));
    std::fs::create_dir_all(&folder).unwrap();
    let commit = run(Command::new("git").current_dir(tools::repository()).args(["rev-parse", "HEAD"])).await;
    std::fs::write(folder.join("commit"), commit.success()).unwrap();
    let server = Server::start().await;
    for command in STORY {
        server.cli().ok(command).await;
    }
    let call = v1::Call {
        id: "generated".into(),
        prompt: "triage@1".into(),
        latency_ms: Some(820.0),
        ..Default::default()
    };
    let mut comparison = ComparisonServiceClient::new(server.api().channel());
    comparison.record_calls(v1::RecordCallsRequest { calls: vec![call] }).await.unwrap();

    // An older psql does not know these commands, and the tests may run on one.
    let dump = server.database().dump().await;
    let portable =
        dump.lines().filter(|line| !line.starts_with("\\restrict") && !line.starts_with("\\unrestrict"));
    std::fs::write(folder.join("database.sql"), portable.flat_map(|line| [line, "\n"]).collect::<String>())
        .unwrap();
    std::fs::write(folder.join("export.jsonl"), server.cli().ok(&["export"]).await).unwrap();
    let mut buf = Command::new(tools::venv("buf"));
    buf.current_dir(tools::repository())
        .args(["build", "--exclude-source-info", "--output"])
        .arg(folder.join("api.binpb"));
    run(&mut buf).await.success();
}
