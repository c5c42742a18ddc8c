//! The most memory that callers can make a replica take.

use std::io::Write;

use cuebook_tests::short;
use flate2::write::GzEncoder;

use super::unread::{SlowReader, resolve_large};
use super::*;

#[tokio::test]
async fn replies_of_every_kind_that_nobody_reads_take_bounded_memory_and_leave_readers_alone() {
    let mut server = monitored().env("CUEBOOK_BODY_TIMEOUT", "1h").start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let text = "x".repeat(MIB);
    for (api, name) in [(&quiet, "large"), (&noisy, "large"), (&noisy, "large2"), (&noisy, "large3")] {
        api.create(name, &text, &["production"]).await;
        api.resolve(name).await.unwrap();
    }
    push(&noisy, "many", 2000).await;
    let before = server.process().resident_bytes();

    // Unbounded, these would hold 500, 300, 120 and 60 MiB. An eighth export would wait for these seven.
    let compile = v1::CompileRequest { r#ref: short("large"), ..Default::default() };
    let watch = v1::WatchRequest { after_revision: Some(0), ..Default::default() };
    let reader = || SlowReader::to(&noisy);
    let _unread = [
        reader().ask(500, "ResolverService/Resolve", &resolve_large()).await,
        reader().ask(300, "ResolverService/Compile", &compile).await,
        reader().ask(40, "AuthoringService/ListPrompts", &v1::ListPromptsRequest::default()).await,
        reader().ask(200, "FeedService/Watch", &watch).await,
        reader().ask(7, "TransferService/Export", &v1::ExportRequest::default()).await,
    ];
    for class in ["read", "query", "feed", "export"] {
        let share = if class == "export" { 48 * MIB } else { 24 * MIB };
        let is_full = |held| (share - 8 * MIB..=share).contains(&held);
        eventually(class, async || is_full(admitted(&mut server, "bytes", class).await)).await;
    }

    for api in [&quiet, &noisy] {
        assert!(api.text("large").await == text);
        api.ok("Compile", json!({"ref": {"name": "large"}})).await;
        api.label("p", 2, "production").await;
    }
    quiet.ok("ListPrompts", json!({})).await;
    quiet.ok("Export", json!({})).await;
    let grown = server.process().peak_resident_bytes().saturating_sub(before);
    println!("grew by {} MiB", grown / MIB);
    assert!(grown < 300 * MIB, "grew by {} MiB", grown / MIB);
}

#[tokio::test]
async fn queued_writes_count_at_their_decoded_size_however_small_they_were_on_the_wire() {
    let mut server = monitored().start().await;
    let noisy = organization(&server, "a").await;
    let quiet = organization(&server, "b").await;
    let holder = server.database().connect().await;
    holder
        .batch_execute("BEGIN; SELECT FROM organizations WHERE name = 'a' FOR NO KEY UPDATE")
        .await
        .unwrap();

    let content = Some(v1::create_version_request::Content::Text("x".repeat(MIB)));
    let mut gzip = GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(
        &v1::CreateVersionRequest { name: "q".into(), content, ..Default::default() }.encode_to_vec(),
    )
    .unwrap();
    let packed = gzip.finish().unwrap();
    let body = [&[1][..], &u32::try_from(packed.len()).unwrap().to_be_bytes(), &packed].concat();
    let client = plain_client().http2_prior_knowledge().build().unwrap();
    let send = |_| {
        let call = client.post(format!("{}/cuebook.v1.AuthoringService/CreateVersion", server.url()));
        let call = call.bearer_auth(noisy.key()).header("content-type", "application/grpc");
        call.header("grpc-encoding", "gzip").body(body.clone()).send()
    };
    let mut writes: JoinSet<_> = (0..60).map(send).collect();

    let first = writes.join_next().await.unwrap().unwrap().unwrap();
    let status = Status::from_header_map(first.headers()).unwrap();
    assert!(status.message().contains("memory for writes"), "{status}");
    assert!(admitted(&mut server, "bytes", "write").await <= 36 * MIB);
    quiet.create("large", &"x".repeat(MIB), &[]).await;
}
