//! The list of prompts.

use cuebook_tests::eventually;
use serde_json::{Value, json};

use super::Http;

fn names(list: &Value) -> Vec<&str> {
    list["data"].as_array().unwrap().iter().map(|item| item["name"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn pages_are_numbered_from_one_and_ordered_by_name() {
    let (_server, http) = Http::start().await;
    for name in ["c", "a", "gone", "b"] {
        http.create(name, "", &[]).await;
    }
    http.delete("/gone").await.expect(204);
    let second = http.read("?limit=2&page=2").await;
    let paging = json!({"page": 2, "limit": 2, "totalPages": 2, "totalItems": 3});
    assert_eq!((names(&second), &second["meta"], &second["pagination"]), (vec!["c"], &paging, &paging));
    let first = http.read("?name=&page=").await;
    assert_eq!((names(&first), &first["meta"]["limit"]), (vec!["a", "b", "c"], &json!(10)));
    let beyond = http.read("?page=4294967295&limit=100").await;
    assert_eq!((names(&beyond).len(), &beyond["meta"]["totalItems"]), (0, &json!(3)));
    for (query, field) in [
        ("page=0", "page"),
        ("limit=101", "limit"),
        ("toUpdatedAt=today", "toUpdatedAt"),
        ("tag=%00", "tag"),
        ("filter=[1]", "filter"),
    ] {
        http.get(&format!("?{query}")).await.refused(400, field);
    }
}

#[tokio::test]
async fn filters_pick_versions_and_an_item_describes_only_those() {
    let (_server, http) = Http::start().await;
    for (n, label) in [(1, "production"), (2, "gone"), (3, "canary")] {
        let body = json!({"name": "p", "prompt": "", "labels": [label], "tags": ["t"], "config": {"n": n}});
        http.post(body).await.expect(201);
    }
    http.delete("/p?version=2").await.expect(204);
    http.create("q", "", &[]).await;
    for (query, versions, labels, n) in [
        ("name=p", json!([1, 3]), json!(["canary", "latest", "production"]), 3),
        ("tag=t&version=1", json!([1]), json!(["production"]), 1),
        ("label=canary", json!([3]), json!(["canary", "latest"]), 3),
    ] {
        let list = http.read(&format!("?{query}")).await;
        let item = json!({
            "name": "p", "type": "text", "versions": versions, "labels": labels, "tags": ["t"],
            "lastConfig": {"n": n}, "lastUpdatedAt": http.read(&format!("/p?version={n}")).await["updatedAt"],
        });
        assert_eq!((&list["data"], &list["meta"]["totalItems"]), (&json!([item]), &json!(1)), "{query}");
    }
    assert_eq!(http.read("?label=canary&version=1").await["meta"]["totalItems"], 0);
}

#[tokio::test]
async fn a_label_move_brings_a_version_into_a_later_window() {
    let (_server, http) = Http::start().await;
    http.create("a", "", &[]).await;
    let created = http.create("b", "", &[]).await["updatedAt"].take();
    // Times are shown to the millisecond, so the move must be in a later one.
    let mut moves = 0;
    let moved = eventually("the label moves at a later time", async || {
        moves += 1;
        Some(http.label("a", 1, &[&format!("l{moves}")]).await.expect(200)["updatedAt"].take())
            .filter(|time| *time != created)
    })
    .await;
    let moved = moved.as_str().unwrap();
    assert_eq!(names(&http.read(&format!("?fromUpdatedAt={moved}")).await), ["a"]);
    assert_eq!(names(&http.read(&format!("?toUpdatedAt={moved}")).await), ["b"]);
}
