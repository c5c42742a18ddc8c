//! Model prices, and the costs that come from them.

use super::*;

fn used(id: &str, model: &str) -> v1::Call {
    v1::Call { model: model.into(), input_tokens: Some(1000), output_tokens: Some(100), ..call(id, "p@1") }
}

async fn costs(api: &Api) -> Vec<Option<f64>> {
    let mut calls = listed(api).await;
    calls.sort_by(|a, b| a.id.cmp(&b.id));
    calls.iter().map(|call| call.cost_usd).collect()
}

#[tokio::test]
async fn a_call_without_a_cost_is_priced_when_it_is_recorded() {
    let (_server, api) = with_versions(1).await;
    record(&api, [used("a", "m")]).await;
    api.cli().ok(&["prices", "set", "m", "--input", "2", "--output", "10"]).await;
    let free = v1::Call { cost_usd: Some(0.0), ..used("d", "m") };
    record(&api, [used("b", "m"), used("c", "unknown"), free]).await;
    api.cli().ok(&["prices", "remove", "m"]).await;
    record(&api, [used("e", "m")]).await;

    assert_eq!(costs(&api).await, [None, Some(0.003), None, Some(0.0), None]);
    let row = metrics(&api).await;
    assert_eq!((row.avg_cost_usd, row.cost_sample_count), (Some(0.0015), 2));
    api.cli().run(&["prices", "remove", "m"]).await.failure(3, "has no price");
}

#[tokio::test]
async fn an_import_replaces_imported_prices_but_not_those_set_by_hand() {
    let (_server, api) = with_versions(1).await;
    api.cli().ok(&["prices", "set", "mine", "--input", "1", "--output", "0"]).await;
    for per_token in [9e-6, 2e-6] {
        let entry = serde_json::json!({"input_cost_per_token": per_token, "output_cost_per_token": 0});
        let list = serde_json::json!({"mine": entry, "Theirs": entry, "image": {"input_cost_per_pixel": 1}});
        let said = api.cli().stdin(list.to_string()).ok(&["prices", "import", "-"]).await;
        assert_eq!(
            said,
            "Prices imported: 1. Kept as set by hand: 1. Skipped, with no price per token: 1.\n"
        );
    }
    record(&api, [used("a", "mine"), used("b", "Theirs")]).await;
    assert_eq!(costs(&api).await, [Some(0.001), Some(0.002)]);
    let found = api.cli().json(&["prices", "list", "tHE"]).await;
    assert_eq!(found["prices"].as_array().unwrap().len(), 1);
    assert_eq!(found["prices"][0]["imported"], true);
    api.cli().stdin("[1]").run(&["prices", "import", "-"]).await.failure(2, "not a JSON object of models");
}

#[tokio::test]
async fn only_an_admin_sets_prices_and_only_for_its_project() {
    let (_server, api) = with_versions(0).await;
    let set = ["prices", "set", "m", "--input", "1", "--output", "1"];
    let writer = api.new_key("writer", v1::Role::Writer).await;
    writer.cli().run(&set).await.failure(6, "admin");
    api.cli()
        .run(&["prices", "set", "m", "--input", "NaN", "--output", "1"])
        .await
        .failure(2, "input_usd_per_million");
    api.cli().ok(&set).await;
    assert_eq!(writer.cli().json(&["prices"]).await["prices"][0]["model"], "m");
    assert_eq!(api.new_project("b").await.cli().json(&["prices"]).await["prices"], serde_json::json!([]));
}
