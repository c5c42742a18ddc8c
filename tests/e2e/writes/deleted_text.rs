//! What a deleted version said is for admins.

use cuebook_proto::v1::Role;
use cuebook_tests::Server;
use serde_json::json;

use crate::rpc::Rpc;

const SECRET: &str = "hunter2";

#[tokio::test]
async fn only_an_admin_can_read_or_search_a_deleted_version_by_any_call() {
    let server = Server::start().await;
    let admin = server.api();
    let writer = admin.new_key("writer", Role::Writer).await;
    admin.create("kept", "harmless", &[]).await;
    let leak = |name| json!({"name": name, "text": SECRET, "commit_message": SECRET, "config_json": format!(r#"{{"key": "{SECRET}"}}"#), "request_id": name});
    writer.ok("CreateVersion", leak("kept")).await;
    writer.ok("CreateVersion", leak("gone")).await;
    admin.ok("DeleteVersion", json!({"name": "kept", "version": 2})).await;
    admin.ok("DeletePrompt", json!({"name": "gone"})).await;

    for (rpc, request) in [
        ("Export", json!({})),
        ("ListVersions", json!({"name": "kept", "show_deleted": true})),
        ("ListPrompts", json!({"show_deleted": true})),
        ("Undelete", json!({"name": "gone", "validate_only": true})),
        ("CreateVersion", leak("gone")),
    ] {
        assert!(admin.ok(rpc, request.clone()).await.to_string().contains(SECRET), "{rpc}");
        assert!(!writer.ok(rpc, request).await.to_string().contains(SECRET), "{rpc}");
    }
    for (api, query, found) in [(&admin, SECRET, 1), (&writer, SECRET, 0), (&writer, "gone", 1)] {
        assert_eq!(
            api.all("ListPrompts", json!({"show_deleted": true, "query": query}), "prompts").await.len(),
            found
        );
    }

    let reader = admin.new_key("reader", Role::Reader).await;
    let export = reader.ok("Export", json!({})).await;
    assert_eq!((export["prompts"].as_array().unwrap().len(), &export["withheld_count"]), (1, &json!(2)));
    assert!(export.to_string().contains("harmless"));
    assert_eq!(admin.ok("Export", json!({})).await["withheld_count"], 0);
}
