//! Creating, labelling and deleting.

use cuebook_proto::v1::{self, Role};
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use super::{Http, include};

#[tokio::test]
async fn config_keeps_its_order_and_digits_and_may_be_any_json() {
    let (_server, http) = Http::start().await;
    let odd = r#"{"reasoning":1,"answer":2,"seed":9007199254740993}"#;
    for (sent, kept) in [(odd, odd), ("[1.50]", "[1.50]"), ("\"\"", "\"\""), ("null", "{}")] {
        let created = http.post(format!(r#"{{"name":"p","prompt":"","config":{sent}}}"#)).await;
        for text in [created.text, http.get("/p?label=latest").await.text] {
            assert!(text.contains(&format!(r#""config":{kept},"#)), "{text}");
        }
        assert!(http.get("").await.text.contains(&format!(r#""lastConfig":{kept}}}"#)));
    }
}

#[tokio::test]
async fn messages_come_back_with_their_fields_and_without_a_type() {
    let (_server, http) = Http::start().await;
    let kept = json!([
        {"role": "system", "content": "Hi {{who}}"},
        {"type": "placeholder", "name": "chat_history"},
        {"role": "assistant", "content": null, "tool_calls": [{"id": "c"}]},
        {"role": "narrator", "content": "", "mood": "calm"},
    ]);
    let mut sent = kept.clone();
    (sent[0]["type"], sent[2]["type"], sent[3]["type"]) =
        (json!("chatmessage"), json!("message"), json!("other"));
    for (sent, kept) in [(sent, kept), (json!([]), json!([]))] {
        assert_eq!(
            http.post(json!({"name": "c", "type": "chat", "prompt": sent})).await.expect(201)["prompt"],
            kept
        );
        assert_eq!(http.read("/c?label=latest").await["prompt"], kept);
    }
}

#[tokio::test]
async fn tags_are_inherited_unless_given_and_new_labels_come_first() {
    let (_server, http) = Http::start().await;
    for (tags, kept) in
        [(json!(["z", "a"]), json!(["z", "a"])), (json!(null), json!(["z", "a"])), (json!([]), json!([]))]
    {
        let body = json!({"name": "p", "prompt": "", "tags": tags, "labels": ["b"], "commitMessage": "why"});
        let row = http.post(body).await.expect(201);
        assert_eq!((&row["tags"], &row["commitMessage"]), (&kept, &json!("why")));
        assert_eq!(http.read("/p?version=1").await["tags"], kept);
    }
    assert_eq!(http.label("p", 3, &["y", "x"]).await.expect(200)["labels"], json!(["y", "x", "b", "latest"]));
    let old = http.send(Method::POST, "/prompts", json!({"name": "p", "prompt": "", "isActive": true})).await;
    assert_eq!(old.expect(201)["labels"], json!(["production", "latest"]));
}

#[tokio::test]
async fn racing_creates_all_succeed() {
    let (_server, http) = Http::start().await;
    join_all((0..20).map(|_| http.create("p", "text", &[]))).await;
    assert_eq!(http.read("").await["data"][0]["versions"], json!((1..=20).collect::<Vec<_>>()));
    assert_eq!(http.read("?label=latest").await["data"][0]["versions"], json!([20]));
}

#[tokio::test]
async fn a_delete_takes_what_it_names_and_no_number_is_used_again() {
    let (_server, http) = Http::start().await;
    for labels in [&[][..], &["production"], &["staging"]] {
        http.create("p", "old", labels).await;
    }
    for query in ["version=", "version=0", "label=", "version=1&label=staging", "versions=1"] {
        assert_eq!(http.delete(&format!("/p?{query}")).await.expect(400)["error"], "InvalidRequestError");
    }
    http.delete("/p?version=3").await.expect(204);
    assert_eq!(http.read("/p?label=latest").await["version"], 2);
    assert_eq!(http.read("/p").await["version"], 2);
    http.delete("/p?label=production").await.expect(204);
    http.get("/p").await.refused(404, "production");
    http.delete("/p").await.expect(204);
    http.delete("/p").await.refused(404, "p");
    http.create("p", "new", &["production"]).await;
    let row = http.read("/p").await;
    assert_eq!((&row["prompt"], &row["version"]), (&json!("new"), &json!(4)));
}

#[tokio::test]
async fn no_write_may_break_a_prompt_that_includes_another() {
    let (_server, http) = Http::start().await;
    http.create("child", "text", &["production"]).await;
    http.create("parent", &include("child", "production"), &["production"]).await;
    http.delete("/child").await.refused(400, "parent");
    http.post(json!({"name": "orphan", "prompt": include("nobody", "production")}))
        .await
        .refused(400, "nobody");
    let cycle = json!({"name": "child", "prompt": include("parent", "production"), "labels": ["production"]});
    http.post(cycle).await.refused(400, "cycle");
    assert_eq!(http.read("/parent").await["prompt"], "text");
}

#[tokio::test]
async fn a_wrong_write_is_refused_by_field_and_leaves_nothing() {
    let (_server, http) = Http::start().await;
    let large = "é".repeat(100_000);
    http.create("p", &large, &[]).await;
    for (field, value, cause) in [
        ("name", json!(null), "name: is required"),
        ("name", json!("a|b"), "name: "),
        ("prompt", json!([]), "prompt: must be a string"),
        ("prompt", json!("\0"), "U+0000"),
        ("prompt", json!("x".repeat((1 << 20) + 1)), "limit"),
        ("type", json!("image"), "type: "),
        ("labels", json!(["Prod"]), "labels[0]: "),
        ("tags", json!("one"), "tags: "),
        ("config", json!("\0"), "config: "),
        ("commitMessage", json!("x".repeat(501)), "500"),
    ] {
        let mut body = json!({"name": "p", "prompt": "text"});
        body[field] = value;
        http.post(body).await.refused(400, cause);
    }
    http.post("{").await.refused(400, "body: is not JSON");
    http.post(" ".repeat((4 << 20) + 1)).await.refused(400, "limit");
    http.post(json!({"name": "p", "type": "chat", "prompt": []})).await.refused(400, "text");
    http.label("p", 1, &["latest"]).await.refused(400, "newLabels");
    http.label("p", 1, &["Not ok"]).await.refused(400, "newLabels[0]");
    http.label("p", 2, &["a"]).await.refused(404, "2");
    assert!(http.read("/p?label=latest").await["prompt"] == large);
}

#[tokio::test]
async fn every_route_needs_a_key_and_roles_and_protected_labels_hold() {
    let (_server, http) = Http::start().await;
    http.create("p", "text", &["production"]).await;
    http.create("p", "next", &[]).await;
    let protect = v1::UpdateProtectedLabelsRequest { add: vec!["production".into()], remove: Vec::new() };
    http.api.admin().update_protected_labels(protect).await.unwrap();
    let stranger = Http::new(http.api.with_key("not-a-key"));
    let reader = Http::new(http.api.new_key("r", Role::Reader).await);
    let writer = Http::new(http.api.new_key("w", Role::Writer).await);

    for path in ["/v2/prompts/p", "/v2/prompts", "/prompts?name=p", "/projects"] {
        stranger.send(Method::GET, path, "").await.refused(401, "key");
        reader.send(Method::GET, path, "").await.expect(200);
    }
    for (method, path, body) in [
        (Method::POST, "/v2/prompts", json!({"name": "p", "prompt": "", "labels": ["production"]})),
        (Method::POST, "/prompts", json!({"name": "p", "prompt": "", "isActive": true})),
        (Method::PATCH, "/v2/prompts/p/versions/2", json!({"newLabels": ["production"]})),
        (Method::DELETE, "/v2/prompts/p?version=1", json!({})),
        (Method::DELETE, "/v2/prompts/p", json!({})),
    ] {
        stranger.send(method.clone(), path, &body).await.refused(401, "key");
        reader.send(method.clone(), path, &body).await.refused(403, "writer");
        writer.send(method, path, &body).await.refused(403, "protected");
    }
    assert_eq!(http.read("/p").await["version"], 1);
}

#[tokio::test]
async fn a_message_with_no_content_is_refused() {
    let (_server, http) = Http::start().await;
    let prompt = json!([{"role": "user", "message": "hi"}]);
    let refusal = http.post(json!({"name": "c", "type": "chat", "prompt": prompt})).await.expect(400);
    assert!(refusal.to_string().contains("prompt[0].content"), "{refusal}");
}
