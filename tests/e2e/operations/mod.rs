//! Starting, being observed and being overloaded.

mod late_bodies;
pub(crate) mod overload;
mod postgres_tls;
mod telemetry;

use cuebook_tests::{BOOTSTRAP_KEY, Database, Port, Postgres, Process, Server, eventually, run, tools};
use futures_util::future::join_all;
use serde_json::json;

use crate::rpc::Rpc;

/// A line's value in `/metrics`, or 0 if there is no such line yet.
pub(crate) async fn metric(server: &mut Server, series: &str) -> f64 {
    let text = metrics_of(server.process()).await;
    text.lines().find_map(|line| line.strip_prefix(series)?.trim().parse().ok()).unwrap_or_default()
}

async fn metrics_of(process: &Process) -> String {
    reqwest::get(format!("{}/metrics", monitor_url(process).await)).await.unwrap().text().await.unwrap()
}

async fn monitor_url(process: &Process) -> String {
    process.line_with("metrics on ").await.rsplit(' ').next().unwrap().to_owned()
}

#[tokio::test]
async fn replicas_that_start_at_once_migrate_and_bootstrap_once() {
    let database = Database::new().await;
    let servers = join_all((0..4).map(|_| Server::builder().database(&database).start())).await;
    for (i, server) in (1..).zip(&servers) {
        assert_eq!(server.api().create("p", "", &[]).await.prompt.unwrap().version, i);
    }
    assert_eq!(servers.iter().filter(|server| server.logs().contains("bootstrap key")).count(), 1);
}

#[tokio::test]
async fn grpcurl_works_with_no_proto_files_and_health_needs_no_key() {
    let server = Server::start().await;
    let address = server.address().to_string();
    let grpcurl = async |args: &[&str], rpc: &str| {
        run(tools::grpcurl().arg("-plaintext").args(args).arg(&address).arg(rpc)).await.success()
    };
    assert!(grpcurl(&[], "list").await.contains("cuebook.v1.ResolverService"));
    assert!(grpcurl(&[], "grpc.health.v1.Health/Check").await.contains("\"SERVING\""));

    let key = format!("authorization: Bearer {BOOTSTRAP_KEY}");
    let create = r#"{"name":"greet","text":"Hi {{who}}","labels":["production"]}"#;
    grpcurl(&["-H", &key, "-d", create], "cuebook.v1.AuthoringService/CreateVersion").await;
    let compile = r#"{"ref":{"name":"greet"},"variables":{"who":"Ada"}}"#;
    assert!(
        grpcurl(&["-H", &key, "-d", compile], "cuebook.v1.ResolverService/Compile")
            .await
            .contains("\"Hi Ada\"")
    );

    for protocol in ["grpc-v1", "grpc-v1alpha"] {
        let mut buf = std::process::Command::new(tools::venv("buf"));
        buf.args([
            "curl",
            "--protocol",
            "grpc",
            "--http2-prior-knowledge",
            "--list-services",
            "--reflect-protocol",
            protocol,
        ]);
        assert!(run(buf.arg(server.url())).await.success().contains("cuebook.v1.FeedService"));
    }
}

#[tokio::test]
async fn start_up_reports_every_wrong_setting_and_no_secret() {
    let wrong = [
        ("CUEBOOK_DATABASE_URL", "postgres://user:hunter2@localhost/db?sslmode=sometimes"),
        ("CUEBOOK_REDIS_URL", "http://:hunter2@localhost"),
        ("CUEBOOK_BOOTSTRAP_KEY", "hunter2"),
        ("CUEBOOK_LISTEN", "50051"),
        ("CUEBOOK_POOL_SIZE", "0"),
        ("CUEBOOK_LOG", "a=b=c"),
        ("CUEBOOK_LOG_FORMAT", "logfmt"),
        ("CUEBOOK_KEY_GRACE", "soon"),
        ("CUEBOOK_MAX_TEMPLATE_BYTES", "1GiB"),
    ];
    let outcome = run(tools::cuebook().arg("serve").envs(wrong)).await;
    for (setting, _) in wrong {
        outcome.failure(2, &format!("{setting}: "));
    }
    assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
}

#[tokio::test]
async fn a_replica_is_alive_but_not_ready_until_its_database_is_up() {
    let postgres = Postgres::private().await;
    let database = postgres.database().await;
    postgres.stop().await;
    let (port, url_file) = (Port::reserve(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&url_file, format!("{}\r\n", database.url())).unwrap();
    let mut command = tools::cuebook();
    command.args(["serve", "--metrics-listen", "127.0.0.1:0", "--listen", &port.address().to_string()]);
    let process = Process::spawn(command.env("CUEBOOK_DATABASE_URL_FILE", url_file.path()));

    let monitor = monitor_url(&process).await;
    let status = async |path: &str| reqwest::get(format!("{monitor}{path}")).await.unwrap().status().as_u16();
    assert_eq!([status("/livez").await, status("/readyz").await], [200, 503]);
    postgres.start().await;
    process.listening().await;
    assert_eq!(status("/readyz").await, 200);
}

#[tokio::test]
async fn a_newer_schema_is_served_unless_it_says_that_this_binary_cannot() {
    let server = Server::start().await;
    let database = server.database().connect().await;
    let newer = "INSERT INTO schema_migrations VALUES (999, 'newer', '2030-01-01T00:00:00Z', '1')";
    database.batch_execute(newer).await.unwrap();
    server.replica().await.api().create("p", "", &[]).await;

    database.batch_execute("UPDATE installation SET required_migration = 999").await.unwrap();
    let mut command = tools::cuebook();
    command.args(["serve", "--listen", "127.0.0.1:0"]).env("CUEBOOK_DATABASE_URL", server.database().url());
    run(&mut command).await.failure(5, "needs a binary that knows migration 999");
}

#[tokio::test]
async fn a_blank_variable_or_secret_file_is_a_setting_that_was_not_given() {
    let empty = tempfile::NamedTempFile::new().unwrap();
    let mut builder = Server::builder().env("CUEBOOK_REDIS_URL_FILE", empty.path().display());
    for blank in ["CUEBOOK_POOL_SIZE", "CUEBOOK_LOG_FORMAT", "CUEBOOK_REDIS_TTL", "CUEBOOK_MAX_TAGS"] {
        builder = builder.env(blank, "");
    }
    assert_eq!(builder.start().await.api().create("p", "", &[]).await.revision, 1);
}

/// The two commands are those in docs/operations.md.
#[tokio::test]
async fn a_backup_made_and_restored_as_documented_serves_all_that_it_had() {
    let server = Server::start().await;
    server.api().create("p", "kept", &["production"]).await;
    let calls = json!({"calls": [{"id": "c", "prompt": "p@1", "latency_ms": 1}]});
    assert_eq!(server.api().ok("RecordCalls", calls).await["recorded_count"], 1);

    let page = std::fs::read_to_string(tools::repository().join("docs/operations.md")).unwrap();
    let commands = Vec::from_iter(page.lines().filter(|line| line.starts_with("pg_")));
    assert_eq!(commands.len(), 2);
    let (empty, folder) = (Database::new().await, tempfile::tempdir().unwrap());
    let mut shell = std::process::Command::new("/bin/sh");
    shell.args(["-ec", &commands.join("\n")]).current_dir(&folder);
    shell.env("PATH", tools::postgres().program("pg_dump").parent().unwrap());
    shell.env("CUEBOOK_DATABASE_URL", server.database().url()).env("EMPTY_DATABASE_URL", empty.url());
    run(&mut shell).await.success();

    let restored = Server::builder().database(&empty).start().await;
    assert_eq!(restored.cli().ok(&["export"]).await, server.cli().ok(&["export"]).await);
    assert_eq!(restored.api().ok("ListCalls", json!({"name": "p"})).await["calls"][0]["call"]["id"], "c");
    assert_eq!(restored.api().create("p", "next", &[]).await.revision, 2);
}

#[tokio::test]
async fn after_sigterm_a_replica_is_unready_but_serves_through_its_delay() {
    let server = Server::builder().env("CUEBOOK_SHUTDOWN_DELAY", "5m").env("CUEBOOK_LOG_FORMAT", "json");
    let mut server = server.env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0").start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    let _watcher = api.watch(None).await;
    api.resolve("missing").await.unwrap_err();

    server.process().signal(rustix::process::Signal::TERM);
    let ready = format!("{}/readyz", monitor_url(server.process()).await);
    eventually("it is unready", async || reqwest::get(&ready).await.unwrap().status() == 503).await;
    assert_eq!(api.at(&server.url()).text("p").await, "text");
    for code in ["Ok", "NotFound"] {
        let series = format!(r#"cuebook_requests_total{{rpc="Resolve",code="{code}"}}"#);
        assert_eq!(metric(&mut server, &series).await, 1.0);
    }
    assert_eq!(metric(&mut server, "cuebook_watchers").await, 1.0);
    let logs: Vec<serde_json::Value> = server.logs().lines().map(|line| line.parse().unwrap()).collect();
    assert!(logs[0]["message"].as_str().unwrap().contains("bootstrap key"), "{logs:?}");
}
