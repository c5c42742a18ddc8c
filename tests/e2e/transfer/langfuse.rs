//! `cuebook import langfuse`, from another Cuebook and from a stand-in that holds what only Langfuse can.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use cuebook_proto::v1;
use cuebook_tests::{Api, Cli, Server};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use super::{apply, delete, export, include, notes, save};

fn importer(to: &Api, url: &str, secret: &str) -> Cli {
    to.cli().env("LANGFUSE_BASE_URL", url).env("LANGFUSE_PUBLIC_KEY", "pk").env("LANGFUSE_SECRET_KEY", secret)
}

/// An HTTP proxy that throttles some requests, drops others and cuts some replies short. It counts them.
async fn unreliable(upstream: SocketAddr) -> (String, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, faults) = (format!("http://{}", listener.local_addr().unwrap()), Arc::new(AtomicUsize::new(0)));
    let counter = faults.clone();
    tokio::spawn(async move {
        for turn in 1_usize.. {
            let mut client = BufReader::new(listener.accept().await.unwrap().0);
            let mut head = String::new();
            while client.read_line(&mut head).await.unwrap() > 2 {}
            let mut server = TcpStream::connect(upstream).await.unwrap();
            server
                .write_all(format!("{}\r\nconnection: close\r\n\r\n", head.trim_end()).as_bytes())
                .await
                .unwrap();
            let mut reply = Vec::new();
            server.read_to_end(&mut reply).await.unwrap();
            let sent = match turn % 16 {
                1 => b"HTTP/1.1 429 Too Many Requests\r\nretry-after: 0\r\nconnection: close\r\n\r\n",
                2 => &[][..],
                9 => &reply[..reply.len() - 10],
                _ => &reply,
            };
            counter.fetch_add(usize::from(sent != reply), Ordering::Relaxed);
            client.write_all(sent).await.unwrap();
        }
    });
    (url, faults)
}

/// An export's live versions, without what Langfuse's API does not carry.
fn carried(export: &str) -> Vec<Value> {
    let line = |line: &str| {
        let line: Value = serde_json::from_str(line).unwrap();
        let (prompt, version) = (&line["prompt"], &line["version"]);
        let millis =
            version["created_at"].as_str().map(|time| time.parse::<chrono::DateTime<chrono::Utc>>().unwrap());
        let kept = ["number", "id", "labels", "author", "commit_message"].map(|key| &version[key]);
        let definition = &version["definition"];
        let time = millis.map(|time| time.timestamp_millis());
        let all = json!([
            prompt["name"],
            prompt["type"],
            prompt["tags"],
            kept,
            time,
            definition["content"],
            definition["config"]
        ]);
        version["deleted_at"].is_null().then_some(all)
    };
    export.lines().filter_map(line).collect()
}

#[tokio::test]
async fn a_project_moves_through_an_unreliable_proxy_with_nothing_lost_or_doubled() {
    let (source, target) = tokio::join!(Server::start(), Server::start());
    let (from, to) = (source.api(), target.api());
    let generated =
        (0..101).map(|i| save(&format!("generated/{i} a+b%2F"), &format!("Text {i} {{{{x}}}}\r\n")));
    apply(&from, generated.collect()).await.unwrap();
    for text in ["one", "two", "three"] {
        from.create("z/part", text, &["production", text]).await;
    }
    delete(&from, "z/part", 2).await;
    let tags = format!("{} {}", include("z/part", "version=1"), include("z/part", "label=latest"));
    from.create("middle", &tags, &["production"]).await;
    let placeholder = v1::ChatMessage { placeholder: "history".into(), ..Default::default() };
    let chat = v1::CreateVersionRequest {
        name: "a chat".into(),
        system: Some(include("middle", "label=production")),
        content: Some(v1::create_version_request::Content::Chat(v1::Chat { messages: vec![placeholder] })),
        config_json: r#"{"reasoning":1,"answer":2,"seed":9007199254740993}"#.into(),
        tags: Some(v1::TagList { values: vec!["z".into(), "a".into()] }),
        commit_message: Some("Why".into()),
        ..Default::default()
    };
    from.authoring().create_version(chat).await.unwrap();

    let (url, faults) = unreliable(source.address()).await;
    let report = importer(&to, &url, from.key()).json(&["import", "langfuse"]).await;
    assert!(faults.load(Ordering::Relaxed) > 15);
    assert_eq!((&report["added"], notes(&report)), (&105.into(), vec![]));
    assert_eq!(carried(&export(&to).await), carried(&export(&from).await));
    assert_eq!(to.text("middle").await, "one three");

    from.create("z/part", "four", &["production"]).await;
    let report = importer(&to, &source.url(), from.key()).json(&["import", "langfuse"]).await;
    assert_eq!((&report["added"], &report["present"]), (&1.into(), &105.into()));
    assert_eq!(carried(&export(&to).await), carried(&export(&from).await));
    importer(&to, &source.url(), "wrong")
        .run(&["import", "langfuse"])
        .await
        .failure(6, "LANGFUSE_SECRET_KEY");
}

fn row(name: &str, version: i32, text: &str, labels: &[&str]) -> Value {
    json!({
        "id": format!("cuid{version}"), "name": name, "version": version, "type": "text", "prompt": text,
        "labels": labels, "tags": [], "config": null, "commitMessage": null, "createdBy": "API",
        "createdAt": "2024-05-01T10:00:00.000Z", "updatedAt": "2024-05-02T10:00:00.000Z", "resolutionGraph": null,
    })
}

/// Serves `rows` as Langfuse would. A row whose text is `fails` is a server error.
async fn stand_in(rows: Vec<Value>) -> String {
    let listed = |rows: &[Value]| {
        let labels: Vec<_> = rows.iter().flat_map(|row| row["labels"].as_array().unwrap()).collect();
        json!({"name": rows[0]["name"], "versions": Vec::from_iter(rows.iter().map(|row| &row["version"])), "labels": labels})
    };
    let data: Vec<Value> = rows.chunk_by(|a, b| a["name"] == b["name"]).map(listed).collect();
    let list = json!({"meta": {"totalItems": data.len(), "totalPages": 1}, "data": data});
    let one = move |Path(name): Path<String>, Query(query): Query<HashMap<String, String>>| async move {
        assert_eq!(query["resolve"], "false");
        let version: i32 = query["version"].parse().unwrap();
        let row = rows.iter().find(|row| row["name"] == name && row["version"] == version).unwrap();
        if row["prompt"] == "fails" { Err(StatusCode::INTERNAL_SERVER_ERROR) } else { Ok(Json(row.clone())) }
    };
    let router = Router::new()
        .route("/base/api/public/v2/prompts", get(move || async move { Json(list) }))
        .route("/base/api/public/v2/prompts/{name}", get(one));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/base/", listener.local_addr().unwrap());
    tokio::spawn(async move { axum::serve(listener, router).await });
    url
}

#[tokio::test]
async fn whatever_cannot_be_taken_as_it_is_gets_a_line_in_the_report() {
    let url = stand_in(vec![
        row("a//b", 1, "a name that we refuse", &["production"]),
        row("broken", 1, &include("nothing", "version=1"), &["production", "latest"]),
        row("flaky", 1, "fails", &["production"]),
        row("history", 2, &include("p", "label=retired"), &[]),
        row("history", 5, &include("p", "label=production"), &["Prod", "staging", "latest"]),
        row("literal", 1, "@@@langfusePrompt:oops", &["production"]),
        row("nul", 1, "a\0b", &[]),
        row("over-broken", 1, &include("broken", "label=latest"), &[]),
        row("over-flaky", 1, &include("flaky", "label=production"), &[]),
        row("over-over", 1, &include("over-refused", "version=1"), &[]),
        row("over-refused", 1, &include("a//b", "label=production"), &[]),
        row("over-twin", 1, &include("p ", "version=1"), &[]),
        row("p ", 1, "the twin", &[]),
        row("p", 1, "the one", &["production"]),
        row("padded ", 1, "x", &["production"]),
    ])
    .await;
    let server = Server::start().await;
    let api = server.api();
    let outcome = importer(&api, &url, "sk").run(&["import", "langfuse", "--json"]).await;
    outcome.failure(5, "8 versions could not be taken");
    assert_eq!(
        notes(&serde_json::from_str(&outcome.stdout).unwrap()),
        [
            "a//b@1 INVALID_NAME",
            "broken@1 INCLUDE_MISSING",
            "flaky@1 SOURCE_FAILED",
            "history@2 INCLUDE_MISSING",
            "history@5 INVALID_FIELD",
            "nul@1 INVALID_FIELD",
            "over-broken@1 INCLUDE_MISSING",
            "over-flaky@1 INCLUDE_LEFT_OUT",
            "over-over@1 INCLUDE_LEFT_OUT",
            "over-refused@1 INCLUDE_LEFT_OUT",
            "over-twin@1 INCLUDE_LEFT_OUT",
            "p @1 NAME_COLLIDES",
            "padded @null NAME_NORMALIZED",
        ]
    );
    let version = api.resolve("history@staging").await.unwrap().prompt.unwrap();
    assert_eq!(
        (version.version, &*version.author, version.create_time.unwrap().seconds),
        (5, "API", 1_714_557_600)
    );
    assert_eq!(api.text("history@5").await, "the one");
    assert_eq!(api.text("literal").await, "@@@langfusePrompt:oops");
    assert!(api.resolve("history@2").await.is_err() && export(&api).await.contains("label=retired"));
}

#[tokio::test]
async fn there_is_no_default_server_and_a_wrong_one_is_named() {
    let server = Server::start().await;
    let keys = server.api().cli().env("LANGFUSE_PUBLIC_KEY", "pk").env("LANGFUSE_SECRET_KEY", "sk");
    keys.run(&["import", "langfuse"]).await.failure(2, "--from");
    let elsewhere = stand_in(Vec::new()).await.replace("/base/", "");
    keys.run(&["import", "langfuse", "--from", &elsewhere]).await.failure(2, "404");
}
