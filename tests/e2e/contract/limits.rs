//! Sizes just below each limit, and far above it.

use cuebook_tests::reason;
use serde_json::json;
use tonic::Status;

use super::Registry;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

#[track_caller]
fn assert_over<T>(result: Result<T, Status>, limit: usize) {
    let Err(status) = result else { panic!("the request was accepted") };
    assert_eq!(reason(&status), "LIMIT_EXCEEDED", "{status}");
    assert!(status.message().contains(&limit.to_string()), "{status}");
}

#[tokio::test]
async fn a_template_is_stored_and_served_up_to_its_limit() {
    let registry = Registry::start().await;
    for size in [200_000, MIB] {
        let text = "é".repeat(size / 2 - 3) + " {{x}}";
        registry.save(json!({"text": text})).await;
        assert!(registry.api.text("p@latest").await == text);
        assert!(registry.text(json!({"variables": {"x": "!"}})).await == text.replace("{{x}}", "!"));
    }
    assert_over(registry.try_save(json!({"text": "x".repeat(MIB + 1)})).await, MIB);
}

#[tokio::test]
async fn a_chat_holds_a_thousand_messages() {
    let registry = Registry::start().await;
    let chat = |count| json!({"chat": {"messages": vec![json!({"role": "user", "content": "Hi"}); count]}});
    registry.save(chat(1000)).await;
    assert_eq!(registry.turns(json!({})).await.len(), 1000);
    assert_over(registry.try_save(chat(1001)).await, 1000);
}

#[tokio::test]
async fn an_output_past_its_limit_is_refused_without_being_built() {
    let registry = Registry::start().await;
    let value = json!({"variables": {"x": "v".repeat(MIB)}});
    registry.save(json!({"text": "{{x}}{{x}}{{x}}"})).await;
    assert_eq!(registry.text(value.clone()).await.len(), 3 * MIB);
    // The second would be 200 GiB.
    for text in ["{{x}}{{x}}{{x}}.".to_owned(), "{{x}}".repeat(MIB / 5)] {
        registry.save(json!({"text": text})).await;
        assert_over(registry.compile(value.clone()).await, 3 * MIB);
    }
    registry
        .save(json!({"name": "chat", "chat": {"messages": vec![json!({"placeholder": "h"}); 1000]}}))
        .await;
    let history = json!({"h": vec![json!({"role": "u"}); 10_000]}).to_string();
    assert_over(
        registry.compile(json!({"ref": {"short": "chat@1"}, "placeholders_json": history})).await,
        3 * MIB,
    );
}

#[tokio::test]
async fn a_reply_with_a_request_body_still_fits_a_stock_client() {
    let registry = Registry::start().await;
    registry.save(json!({"text": "{{x}}"})).await;
    let request = |size| json!({"variables": {"x": "v".repeat(size)}, "include_request_body": true});
    assert!(registry.compile(request(2 * MIB - KIB)).await.unwrap().request_body_json.len() > 2 * MIB - KIB);
    assert_over(registry.compile(request(2 * MIB)).await, 4 * MIB);
}

#[tokio::test]
async fn json_is_limited_in_size_and_depth_wherever_it_comes() {
    let registry = Registry::start().await;
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let described =
        |size| json!({"text": "{{x}}", "inputs": [{"name": "x", "description": "d".repeat(size)}]});
    let config = |size: usize| json!({"text": "", "config_json": format!("\"{}\"", "c".repeat(size - 2))});
    registry.save(config(256 * KIB)).await;
    assert_over(registry.try_save(config(256 * KIB + 1)).await, 256 * KIB);
    assert_over(registry.try_save(json!({"text": "", "metadata_json": nested(65)})).await, 64);
    registry.save(described(255 * KIB)).await;
    assert_over(registry.try_save(described(256 * KIB)).await, 256 * KIB);

    let value = |depth| json!({"variables_json": format!(r#"{{"x":{}}}"#, nested(depth))});
    assert_eq!(registry.text(value(64)).await, nested(64));
    assert_over(registry.compile(value(500_000)).await, 64);
}

#[tokio::test]
async fn thousands_of_missing_variables_make_an_error_that_a_client_can_read() {
    let registry = Registry::start().await;
    registry.save(json!({"text": (0..5000).map(|i| format!("{{{{名{i}}}}}")).collect::<String>()})).await;
    let status = registry.compile(json!({})).await.unwrap_err();
    assert_eq!(reason(&status), "MISSING_VARIABLES");
    assert!(status.message().starts_with("missing variables: 名0, 名1, "), "{status}");
}
