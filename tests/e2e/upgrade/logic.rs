//! Templates with logic, and cached parts, beside a release that has neither.

use std::fs;

use cuebook_proto::v1;
use cuebook_tests::{Api, Cli, Server, Sidecar, eventually, reason, short};
use tonic::Code;

use super::{Pair, Release};

const LOGIC: &str = "{% if vip %}Welcome back{% else %}Hello{% endif %}";
const CACHED: &str =
    r#"[{"role":"system","content":[{"type":"text","text":"Help {{who}}.","cache_control":{}}]}]"#;

async fn cached_text(api: &Api, reference: &str) -> String {
    let variables = [("who".to_owned(), "Ada".to_owned())].into();
    let request = v1::CompileRequest {
        r#ref: short(reference),
        variables,
        include_request_body: true,
        ..Default::default()
    };
    let body = api.resolver().compile(request).await.unwrap().into_inner().request_body_json;
    let body: serde_json::Value = serde_json::from_str(&body).unwrap();
    body["messages"][0]["content"][0]["text"].as_str().unwrap().into()
}

#[tokio::test]
async fn logic_waits_for_the_upgrade_to_finish_and_saved_parts_keep_their_meaning() {
    for release in Release::all() {
        let mut pair = Pair::start(&release).await;
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("pushed.j2"), LOGIC).unwrap();
        let elsewhere = Server::start().await;
        elsewhere.cli().ok(&["create", "imported", LOGIC, "--syntax", "jinja"]).await;
        let export = elsewhere.cli().ok(&["export"]).await;
        let cli = pair.ours.cli().dir(&dir).stdin(export);
        let writes: [&[&str]; 3] =
            [&["create", "made", LOGIC, "--syntax", "jinja"], &["push", "."], &["import", "-"]];
        for write in writes {
            cli.run(write).await.failure(5, "finish-upgrade");
        }
        let early = cli.run(&["create", "cached", "--chat", CACHED]).await;
        assert!(early.code == 0 && early.stderr.contains("finish-upgrade"), "{early:?}");
        pair.released.api().resolve("cached@1").await.unwrap();

        pair.released.terminate().await;
        let operator = Cli::default().env("CUEBOOK_DATABASE_URL", pair.ours.database().url());
        let finish = async || operator.run(&["operator", "finish-upgrade"]).await.code == 0;
        eventually("Postgres has seen it go", finish).await;
        for write in writes {
            cli.ok(write).await;
        }
        cli.ok(&["create", "cached", "--chat", CACHED]).await;
        cli.ok(&["rollback", "cached@1"]).await;
        for (version, text) in [(1, "Help {{who}}."), (2, "Help Ada."), (3, "Help {{who}}.")] {
            assert_eq!(cached_text(&pair.ours.api(), &format!("cached@{version}")).await, text);
        }
    }
}

#[tokio::test]
async fn a_released_reader_is_refused_logic_at_any_depth_and_keeps_serving_the_rest() {
    for release in Release::all() {
        let server = Server::start().await;
        let api = server.api();
        api.create("part", "Hello", &["production"]).await;
        api.create("top", "@@@langfusePrompt:name=part|label=production@@@", &["production"]).await;
        api.create("plain", "Plain", &["production"]).await;
        let running = Sidecar::builder(&api).binary(&release.binary).start().await;
        assert_eq!(running.api().text("top").await, "Hello");

        server.cli().ok(&["create", "part", LOGIC, "--syntax", "jinja", "--label", "production"]).await;
        eventually("it hears of the change", async || running.api().resolve("top").await.is_err()).await;
        let started_later = Sidecar::builder(&api).binary(&release.binary).start().await;
        for sidecar in [running.api(), started_later.api()] {
            for name in ["top", "part"] {
                let request = v1::CompileRequest { r#ref: short(name), ..Default::default() };
                let status = sidecar.resolver().compile(request).await.unwrap_err();
                assert_eq!((status.code(), &*reason(&status)), (Code::InvalidArgument, "SYNTAX_UNSUPPORTED"));
            }
            assert_eq!(sidecar.text("plain").await, "Plain");
        }

        let released = release.cli(&api);
        assert!(released.ok(&["compile", "top"]).await.contains("Hello"));
        for command in [&["get", "top"][..], &["create", "part", "--from", "part"], &["export"]] {
            released.run(command).await.failure(2, "uses the Jinja syntax");
        }
        let export = server.cli().ok(&["export"]).await;
        let empty = api.new_project("empty").await;
        assert_ne!(release.cli(&empty).stdin(export).run(&["import", "-"]).await.code, 0);
        assert_eq!(empty.resolve("part").await.unwrap_err().code(), Code::NotFound);
    }
}

#[tokio::test]
async fn a_released_sidecar_does_not_take_logic_from_our_snapshot() {
    for release in Release::all() {
        let mut server = Server::start().await;
        server.cli().ok(&["create", "p", LOGIC, "--syntax", "jinja", "--label", "production"]).await;
        let mut sidecar = Sidecar::start(&server.api()).await;
        let request = v1::CompileRequest { r#ref: short("p"), ..Default::default() };
        sidecar.api().resolver().compile(request.clone()).await.unwrap();
        sidecar.terminate().await;
        server.kill();
        sidecar.set_binary(&release.binary);
        sidecar.restart().await;
        assert_eq!(sidecar.api().resolver().compile(request).await.unwrap_err().code(), Code::Unavailable);
    }
}
