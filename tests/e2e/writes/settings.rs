//! The audit trail of keys, protected labels, prices and projects.

use cuebook_proto::v1::Role;
use cuebook_tests::{Api, Server};
use serde_json::{Value, json};

use crate::rpc::Rpc;

/// Each line as `author KIND subject`, the oldest first.
async fn trail(api: &Api) -> Vec<String> {
    let line = |change: &Value| {
        let [author, kind, subject] =
            ["author", "kind", "subject"].map(|field| change[field].as_str().unwrap());
        format!("{author} {} {subject}", kind.trim_start_matches("SETTING_CHANGE_KIND_"))
    };
    api.all("ListSettingChanges", json!({"page_size": 3}), "changes").await.iter().rev().map(line).collect()
}

#[tokio::test]
async fn each_change_to_a_setting_is_listed_once_with_its_author_and_makes_no_revision() {
    let server = Server::start().await;
    let root = server.api();
    let ada = root.new_key("ada", Role::Admin).await;
    let key = ada.ok("CreateKey", json!({"name": "ci", "role": "ROLE_WRITER"})).await;
    for _ in 0..2 {
        ada.ok("RevokeKey", json!({"id": key["key"]["id"]})).await;
        ada.ok("UpdateProtectedLabels", json!({"add": ["production"]})).await;
    }
    ada.ok("UpdateProtectedLabels", json!({"remove": ["production", "never"]})).await;
    ada.ok(
        "UpdateModelPrices",
        json!({"set": [{"model": "m", "input_usd_per_million": 2.5, "output_usd_per_million": 1}]}),
    )
    .await;
    ada.ok("UpdateModelPrices", json!({"remove": ["m", "never"]})).await;
    ada.ok("ImportModelPrices", json!({"prices": [{"model": "a", "input_usd_per_million": 2.5, "output_usd_per_million": 1}, {"model": "b", "input_usd_per_million": 2.5, "output_usd_per_million": 1}]})).await;
    root.new_project("other").await.new_key("theirs", Role::Reader).await;
    root.ok("DeleteProject", json!({"name": "other"})).await;

    let own = [
        "bootstrap KEY_CREATED ada",
        "ada KEY_CREATED ci",
        "ada KEY_REVOKED ci",
        "ada LABEL_PROTECTED production",
        "ada LABEL_UNPROTECTED production",
        "ada PRICE_SET m",
        "ada PRICE_REMOVED m",
        "ada PRICES_IMPORTED ",
    ];
    assert_eq!(trail(&ada).await, own);
    let last = ["bootstrap PROJECT_CREATED other", "bootstrap PROJECT_DELETED other"];
    assert_eq!(trail(&root).await, [&["operator KEY_CREATED bootstrap"][..], &own, &last].concat());

    let everything = root.ok("ListSettingChanges", json!({})).await.to_string();
    assert!(everything.contains("input 2.5") && !everything.contains(key["secret"].as_str().unwrap()));
    assert_eq!(root.create("p", "", &[]).await.revision, 1);
}
