//! `TransferService`, `cuebook export` and `cuebook import`.

mod langfuse;

use cuebook_proto::v1::apply_changes_request::Kind;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::v1::{self, import_versions_request, version_definition};
use cuebook_tests::{Api, Proxy, Server, eventually, reason};
use serde_json::Value;
use tonic::{Code, Status};

pub(crate) fn include(name: &str, selector: &str) -> String {
    format!("@@@langfusePrompt:name={name}|{selector}@@@")
}

pub(crate) fn save(name: &str, text: &str) -> v1::PromptChange {
    let content = Some(version_definition::Content::Text(text.into()));
    let definition = Some(v1::VersionDefinition { content, ..Default::default() });
    v1::PromptChange {
        name: name.into(),
        definition,
        labels: vec!["production".into()],
        ..Default::default()
    }
}

pub(crate) async fn stream(api: &Api, kinds: Vec<Kind>) -> Result<v1::ApplyChangesResponse, Status> {
    let requests = kinds.into_iter().map(|kind| v1::ApplyChangesRequest { kind: Some(kind) });
    let reply = TransferServiceClient::new(api.channel()).apply_changes(tokio_stream::iter(requests)).await;
    Ok(reply?.into_inner())
}

pub(crate) async fn apply(
    api: &Api,
    changes: Vec<v1::PromptChange>,
) -> Result<v1::ApplyChangesResponse, Status> {
    stream(api, changes.into_iter().map(Kind::Change).chain([Kind::Commit(Default::default())]).collect())
        .await
}

async fn export(api: &Api) -> String {
    api.cli().ok(&["export"]).await
}

async fn import(api: &Api, file: &str) -> Value {
    api.cli().stdin(file).json(&["import", "-"]).await
}

/// Each note of an import's report as `name@version REASON`, sorted.
fn notes(report: &Value) -> Vec<String> {
    let note = |note: &Value| {
        format!("{}@{} {}", note["name"].as_str().unwrap(), note["version"], note["reason"].as_str().unwrap())
    };
    let mut notes: Vec<_> = report["notes"].as_array().unwrap().iter().map(note).collect();
    notes.sort();
    notes
}

async fn delete(api: &Api, name: &str, version: i32) {
    let request = v1::DeleteVersionRequest { name: name.into(), version, force: true, ..Default::default() };
    api.authoring().delete_version(request).await.unwrap();
}

async fn purge(api: &Api, name: &str, version: i32) {
    let request = v1::PurgeVersionRequest { name: name.into(), version, ..Default::default() };
    api.authoring().purge_version(request).await.unwrap();
}

#[tokio::test]
async fn changes_make_one_revision_in_any_order_or_none_at_all() {
    let server = Server::start().await;
    let api = server.api();
    let parent = save("parent", &format!("<{}>", include("child", "label=production")));
    let reply = apply(&api, vec![parent, save("child", "one")]).await.unwrap();
    assert_eq!((reply.revision, reply.versions), (1, vec![1, 1]));
    assert_eq!(api.text("parent").await, "<one>");

    for (wrong, code) in [
        (v1::PromptChange { expected_version: Some(0), ..save("parent", "x") }, Code::Aborted),
        (v1::PromptChange { etag: "old".into(), ..save("parent", "x") }, Code::Aborted),
        (save("other", &include("nothing", "version=1")), Code::FailedPrecondition),
        (
            v1::PromptChange { name: "parent".into(), delete: true, ..Default::default() },
            Code::FailedPrecondition,
        ),
        (v1::PromptChange { definition: None, ..save("nothing", "") }, Code::NotFound),
        (save("child", "twice"), Code::InvalidArgument),
        (save("other", "a\0b"), Code::InvalidArgument),
    ] {
        let status = apply(&api, vec![save("child", "two"), wrong]).await.unwrap_err();
        assert_eq!(status.code(), code, "{status}");
    }
    assert_eq!(api.resolve("child").await.unwrap().revision, 1);
}

#[tokio::test]
async fn a_stream_without_its_commit_or_past_the_limit_changes_nothing() {
    let server = Server::start().await;
    let api = server.api();
    let status = stream(&api, vec![Kind::Change(save("a", "x"))]).await.unwrap_err();
    assert!(status.message().starts_with("commit: is missing"), "{status}");
    let status = stream(&api, vec![Kind::Commit(Default::default()), Kind::Change(save("a", "x"))]).await;
    assert_eq!(status.unwrap_err().code(), Code::InvalidArgument);
    let status = apply(&api, (0..10_001).map(|i| save(&format!("p{i}"), "x")).collect()).await.unwrap_err();
    assert_eq!(reason(&status), "LIMIT_EXCEEDED");
    // Four megabytes on the wire, and four hundred once decoded.
    let mut flood = save("a", "");
    let chat = v1::Chat { messages: vec![Default::default(); 240_000] };
    flood.definition.as_mut().unwrap().content = Some(version_definition::Content::Chat(chat));
    let status = apply(&api, vec![flood; 9]).await.unwrap_err();
    assert!(status.message().contains("nested messages so far"), "{status}");
    assert_eq!(api.create("a", "x", &[]).await.revision, 1);
}

#[tokio::test]
async fn a_stream_that_is_still_arriving_holds_up_no_other_write() {
    let server = Server::start().await;
    let api = server.api();
    let (sender, receiver) = tokio::sync::mpsc::channel(1);
    let mut client = TransferServiceClient::new(api.channel());
    let call = tokio::spawn(async move {
        client.apply_changes(tokio_stream::wrappers::ReceiverStream::new(receiver)).await
    });
    let request = |kind| v1::ApplyChangesRequest { kind: Some(kind) };
    for name in ["a", "b", "c"] {
        sender.send(request(Kind::Change(save(name, "slow")))).await.unwrap();
    }
    assert_eq!(api.create("quick", "x", &[]).await.revision, 1);
    sender.send(request(Kind::Commit(Default::default()))).await.unwrap();
    drop(sender);
    assert_eq!(call.await.unwrap().unwrap().into_inner().revision, 2);
}

#[tokio::test]
async fn readers_export_writers_apply_and_only_admins_import() {
    let server = Server::start().await;
    let (reader, writer) = (
        server.api().new_key("r", v1::Role::Reader).await,
        server.api().new_key("w", v1::Role::Writer).await,
    );
    assert_eq!(apply(&reader, vec![save("a", "x")]).await.unwrap_err().code(), Code::PermissionDenied);
    apply(&writer, vec![save("a", "x")]).await.unwrap();
    let file = export(&reader).await;
    assert_eq!(file.lines().count(), 4);
    writer.cli().stdin(file).run(&["import", "-"]).await.failure(6, "admin");
    assert_eq!(export(&server.api().new_project("other").await).await.lines().count(), 2);
}

/// A project in which every kind of thing has happened.
async fn eventful_history(api: &Api) {
    let cli = api.cli();
    api.create("part", "one\r\n$& \u{2028}", &["b", "a"]).await;
    api.create("part", "two {{x}}", &["production"]).await;
    api.label("part", 1, "3").await;
    api.create("whole", &format!("<{}>", include("part", "label=production")), &["production"]).await;
    let rollback = v1::RollbackRequest {
        name: "part".into(),
        version: 1,
        on_behalf_of: "ops".into(),
        ..Default::default()
    };
    api.authoring().rollback(rollback).await.unwrap();
    for (version, text) in [(4, "a secret"), (5, "deleted first"), (6, "deleted last")] {
        api.create("part", text, &[]).await;
        delete(api, "part", version).await;
    }
    purge(api, "part", 4).await;
    api.create("reborn", "a text at first", &[]).await;
    delete(api, "reborn", 1).await;
    let chat = v1::CreateVersionRequest {
        name: "reborn".into(),
        system: Some("now a chat".into()),
        config_json: r#"{ "z": 1.50, "a": 9007199254740993 }"#.into(),
        commit_message: Some(String::new()),
        scope: v1::Scope::Organization.into(),
        outputs: vec![v1::Output {
            name: "answer".into(),
            r#type: v1::OutputType::Str.into(),
            ..Default::default()
        }],
        ..Default::default()
    };
    api.authoring().create_version(chat).await.unwrap();
    let tags = Some(v1::TagList { values: vec!["z".into(), "a".into()] });
    api.authoring()
        .update_tags(v1::UpdateTagsRequest { name: "part".into(), tags, ..Default::default() })
        .await
        .unwrap();
    api.create("gone/名 前", &include("whole", "version=1"), &[]).await;
    cli.ok(&["delete", "gone/名 前@1"]).await;
}

#[tokio::test]
async fn an_export_imports_to_the_same_export_and_the_same_behaviour() {
    let (source, target) = tokio::join!(Server::start(), Server::start());
    let (from, to) = (source.api(), target.api());
    eventful_history(&from).await;
    let file = export(&from).await;
    assert!(!file.contains("a secret") && file.contains("langfusePrompt"));

    let trial = to.cli().stdin(&file).json(&["import", "-", "--dry-run"]).await;
    assert_eq!(export(&to).await.lines().count(), 2);
    let report = import(&to, &file).await;
    assert_eq!(report, trial);
    assert_eq!((&report["added"], notes(&report)), (&10.into(), vec![]));
    assert_eq!(export(&to).await, file);

    let again = import(&to, &file).await;
    assert_eq!((&again["added"], &again["present"], notes(&again)), (&0.into(), &10.into(), vec![]));
    assert_eq!(to.resolve("whole").await.unwrap().revision, 1);
    assert_eq!(to.text("whole").await, "<two {{x}}>");
    assert_eq!(to.resolve("part@1").await.unwrap().prompt.unwrap().labels, ["3", "b", "a"]);
    let undelete = v1::UndeleteRequest { name: "part".into(), ..Default::default() };
    to.authoring().undelete(undelete).await.unwrap();
    assert!(to.resolve("part@6").await.is_ok() && to.resolve("part@5").await.is_err());
    assert_eq!(to.create("gone/名 前", "x", &[]).await.prompt.unwrap().version, 2);
}

#[tokio::test]
async fn an_import_in_parts_is_as_exact_as_a_whole_one() {
    let (source, target) = tokio::join!(Server::start(), Server::start());
    let (from, to) = (source.api(), target.api());
    for text in ["one", "two", "three", "four"] {
        from.create("p", text, &[text]).await;
    }
    delete(&from, "p", 4).await;
    let file = export(&from).await;
    let lines: Vec<&str> = file.lines().collect();
    for version in [2, 1, 3, 4] {
        let part = [lines[0], lines[1], lines[1 + version], r#"{"end":{"prompts":1,"versions":1}}"#];
        assert_eq!(import(&to, &part.join("\n")).await["added"], 1);
    }
    assert_eq!(export(&to).await, file);
}

#[tokio::test]
async fn a_copy_in_the_same_database_gets_new_ids_and_leaves_out_what_is_shared_with_it() {
    let server = Server::start().await;
    let (from, to) = (server.api(), server.api().new_project("copy").await);
    eventful_history(&from).await;
    let file = export(&from).await;
    for added in [9, 0] {
        let outcome = to.cli().stdin(&file).run(&["import", "-", "--json"]).await;
        outcome.failure(5, "1 version could not be taken");
        let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
        assert_eq!((&report["added"], notes(&report)), (&added.into(), vec!["reborn@2 NAME_TAKEN".into()]));
    }
    let id = async |api: &Api| api.resolve("whole").await.unwrap().prompt.unwrap().id;
    assert_ne!(id(&from).await, id(&to).await);
    assert_eq!(export(&from).await, file);
}

#[tokio::test]
async fn another_run_catches_up_but_never_undoes_what_was_done_here() {
    let server = Server::start().await;
    let (from, to) = (server.api(), server.api().new_project("copy").await);
    for name in ["followed", "rolled-back", "forked"] {
        from.create(name, "one", &[]).await;
        from.create(name, "two", &["production"]).await;
    }
    import(&to, &export(&from).await).await;
    from.label("followed", 1, "production").await;
    to.label("rolled-back", 1, "production").await;
    from.create("rolled-back", "three", &["production"]).await;
    to.create("forked", "ours", &[]).await;
    from.create("forked", "theirs", &[]).await;
    from.create("forked", "more of theirs", &["production"]).await;
    from.create("parent", &include("forked", "version=3"), &[]).await;

    let outcome = to.cli().stdin(export(&from).await).run(&["import", "-", "--json"]).await;
    assert_eq!(
        notes(&serde_json::from_str(&outcome.stdout).unwrap()),
        [
            "forked@3 VERSION_DIFFERS",
            "forked@4 HISTORY_DIVERGED",
            "parent@1 INCLUDE_DIFFERS",
            "rolled-back@null CHANGED_HERE"
        ]
    );
    for (reference, text) in
        [("followed", "one"), ("rolled-back", "one"), ("rolled-back@3", "three"), ("forked@latest", "ours")]
    {
        assert_eq!(to.text(reference).await, text, "{reference}");
    }
    // A run that only moved a label does not count as a change made here.
    from.label("followed", 2, "production").await;
    to.cli().stdin(export(&from).await).run(&["import", "-"]).await.failure(5, "2 versions");
    assert_eq!(to.text("followed").await, "two");
}

#[tokio::test]
async fn a_version_that_does_not_resolve_stops_an_import_or_is_taken_as_deleted_without_its_label() {
    let server = Server::start().await;
    let (from, to) = (server.api(), server.api().new_project("copy").await);
    from.create("a/parent", "alone", &["production"]).await;
    import(&to, &export(&from).await).await;
    from.create("child", "x", &["production"]).await;
    from.create("a/parent", &include("child", "label=production"), &["production"]).await;
    let cli = to.cli().stdin(from.cli().ok(&["export", "--folder", "a"]).await);
    cli.run(&["import", "-"]).await.failure(5, r#""a/parent"@2 would not resolve"#);
    assert_eq!(
        notes(&cli.json(&["import", "-", "--delete-unresolved"]).await),
        ["a/parent@2 INCLUDE_MISSING"]
    );
    assert_eq!(to.text("a/parent").await, "alone");
}

#[tokio::test]
async fn an_import_whose_reply_is_lost_reports_what_it_did_once() {
    let server = Server::start().await;
    let (from, to) = (server.api(), server.api().new_project("copy").await);
    from.create("p", "x", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    proxy.silence_replies();
    let importing = to.at(&proxy.url()).cli().stdin(export(&from).await).spawn(&["import", "-"]);
    eventually("the import is written", async || to.resolve("p").await.is_ok()).await;
    proxy.cut();
    proxy.heal();
    assert!(importing.outcome().await.success().starts_with("Imported 1 version; 0 there already"));
    assert_eq!(export(&to).await.lines().count(), 4);
}

#[tokio::test]
async fn an_export_larger_than_a_message_is_one_snapshot_and_never_shows_what_was_purged() {
    let server = Server::start().await;
    let api = server.api();
    // More than the transport buffers, so that the last pages are read after the changes below.
    for i in 0..9 {
        api.create("large", &i.to_string().repeat(1_000_000), &[]).await;
    }
    api.create("z", "one", &["production"]).await;
    let start = async || {
        let mut client = TransferServiceClient::new(api.at(api.url()).channel());
        client.export(v1::ExportRequest::default()).await.unwrap().into_inner()
    };
    let (mut before_a_move, mut before_a_purge) = (start().await, start().await);
    api.create("z", "two", &["production"]).await;
    delete(&api, "z", 1).await;
    let mut prompts = Vec::new();
    while let Some(page) = before_a_move.message().await.unwrap() {
        assert_eq!(page.revision, 10);
        prompts.extend(page.prompts);
    }
    let [version] = &prompts.last().unwrap().versions[..] else { panic!("z had one version") };
    assert_eq!((&version.labels[..], version.delete_time), (&["production".to_owned()][..], None));

    purge(&api, "z", 1).await;
    let status = loop {
        match before_a_purge.message().await {
            Ok(page) => assert_eq!(page.unwrap().prompts[0].name, "large"),
            Err(status) => break status,
        }
    };
    assert_eq!(reason(&status), "EXPORT_INTERRUPTED");

    let pieces = prompts.into_iter().map(import_versions_request::Kind::Prompt);
    let kinds = pieces.chain([import_versions_request::Kind::Commit(Default::default())]);
    let requests: Vec<_> = kinds.map(|kind| v1::ImportVersionsRequest { kind: Some(kind) }).collect();
    let mut copy = TransferServiceClient::new(api.new_project("copy").await.channel());
    assert_eq!(
        copy.import_versions(tokio_stream::iter(requests)).await.unwrap().into_inner().added_count,
        10
    );
}

#[tokio::test]
async fn an_export_file_is_read_in_any_encoding_but_not_when_it_is_cut_off() {
    let server = Server::start().await;
    let (from, to) = (server.api(), server.api().new_project("copy").await);
    from.create("p", "Café\n名", &["production"]).await;
    let dir = tempfile::tempdir().unwrap();
    from.cli().dir(&dir).ok(&["export", "all.jsonl"]).await;
    let file = std::fs::read_to_string(dir.path().join("all.jsonl")).unwrap();
    let cut: String = file.split_inclusive('\n').take(3).collect();
    to.cli().stdin(cut).run(&["import", "-"]).await.failure(2, "is cut off");
    assert!(to.resolve("p").await.is_err());

    let redirected = format!("\u{feff}{}", file.replace('\n', "\r\n"));
    let bytes: Vec<u8> = redirected.encode_utf16().flat_map(u16::to_le_bytes).collect();
    to.cli().stdin(bytes).ok(&["import", "-"]).await;
    assert_eq!(to.text("p").await, "Café\n名");
}

#[tokio::test]
async fn an_import_neither_joins_unrelated_prompts_nor_brings_back_one_that_was_deleted_here() {
    let server = Server::start().await;
    let root = server.api();
    let (a, b, here) =
        (root.new_project("a").await, root.new_project("b").await, root.new_project("here").await);
    a.create("hi", "team a", &["production"]).await;
    b.create("hi", "team b", &[]).await;
    b.create("hi", "team b again", &["production"]).await;
    import(&here, &export(&a).await).await;
    let refused = async |source: &Api| {
        let outcome = here.cli().stdin(export(source).await).run(&["import", "-", "--json"]).await;
        assert!(
            notes(&serde_json::from_str(&outcome.stdout).unwrap()).contains(&"hi@2 HISTORY_DIVERGED".into())
        );
    };
    refused(&b).await;
    assert_eq!(here.text("hi").await, "team a");

    delete(&here, "hi", 1).await;
    a.create("hi", "team a again", &["production"]).await;
    refused(&a).await;
    assert_eq!(here.resolve("hi").await.unwrap_err().code(), Code::NotFound);
}
