//! RunPlayground and `cuebook play`, against a mock provider on loopback.

use std::time::Duration;

use axum::http::StatusCode;
use axum::response::IntoResponse;
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_tests::provider::{MockProvider, PROVIDER_KEY, refuse};
use cuebook_tests::{Api, Port, Server, reason, short};
use futures_util::future::join_all;
use serde_json::json;
use tonic::{Code, Status};
use tonic_types::StatusExt;

/// Saves `greet`, a chat prompt for `openai/small` at temperature 0.2.
async fn seed(server: &Server) -> Api {
    let message = |role: &str, text: &str| v1::ChatMessage {
        role: role.into(),
        content: Some(text.into()),
        ..Default::default()
    };
    let chat = v1::Chat { messages: vec![message("system", "Be brief."), message("user", "Hi {{who}}")] };
    let settings =
        v1::ModelSettings { model: "openai/small".into(), temperature: Some(0.2), ..Default::default() };
    let request = v1::CreateVersionRequest {
        name: "greet".into(),
        content: Some(v1::create_version_request::Content::Chat(chat)),
        model_settings: Some(settings),
        labels: vec!["production".into()],
        ..Default::default()
    };
    server.api().authoring().create_version(request).await.unwrap();
    server.api()
}

fn greet() -> v1::RunPlaygroundRequest {
    v1::RunPlaygroundRequest {
        r#ref: short("greet"),
        variables: [("who".into(), "Ada".into())].into(),
        ..Default::default()
    }
}

async fn play(api: &Api, request: v1::RunPlaygroundRequest) -> Result<v1::RunPlaygroundResponse, Status> {
    Ok(ComparisonServiceClient::new(api.channel()).run_playground(request).await?.into_inner())
}

fn retry_delay(status: &Status) -> Option<Duration> {
    status.get_details_retry_info()?.retry_delay
}

#[tokio::test]
async fn a_run_returns_text_tokens_and_cost_from_either_api_and_records_no_call() {
    let provider = MockProvider::start().await;
    let server = provider.server().start().await;
    let api = seed(&server).await;
    let price = v1::ModelPrice {
        model: "small".into(),
        input_usd_per_million: Some(1000.0),
        output_usd_per_million: Some(2000.0),
        ..Default::default()
    };
    api.admin()
        .update_model_prices(v1::UpdateModelPricesRequest { set: vec![price], remove: vec![] })
        .await
        .unwrap();

    let run = play(&api, greet()).await.unwrap();
    assert_eq!(
        (run.text.as_str(), run.input_tokens, run.output_tokens),
        ("You said: Hi Ada", Some(12), Some(5))
    );
    assert!((run.cost_usd.unwrap() - 0.022).abs() < 1e-12 && run.latency_ms > 0.0, "{run:?}");
    let messages = json!([{"role": "system", "content": "Be brief."}, {"role": "user", "content": "Hi Ada"}]);
    assert_eq!(
        provider.received()[0].body,
        json!({"model": "small", "messages": messages, "temperature": 0.2})
    );

    let other =
        v1::RunPlaygroundRequest { model: "anthropic/unpriced".into(), temperature: Some(0.0), ..greet() };
    let run = play(&api, other).await.unwrap();
    assert_eq!(
        (run.text.as_str(), run.provider.as_str(), run.cost_usd),
        ("You said: Hi Ada", "anthropic", None)
    );
    let sent = &provider.received()[1];
    assert_eq!((sent.path.as_str(), &sent.body["temperature"]), ("/v1/messages", &json!(0.0)));
    assert_eq!(sent.body["system"][0]["text"], "Be brief.");

    let calls = v1::ListCallsRequest { name: "greet".into(), ..Default::default() };
    assert_eq!(
        ComparisonServiceClient::new(api.channel()).list_calls(calls).await.unwrap().into_inner().calls,
        []
    );
}

#[tokio::test]
async fn no_provider_is_set_up_by_default() {
    let server = Server::start().await;
    let request = v1::RunPlaygroundRequest { provider: "mine".into(), ..greet() };
    let status = play(&seed(&server).await, request).await.unwrap_err();
    assert_eq!(reason(&status), "PROVIDER_NOT_CONFIGURED");
    assert!(
        status.message().contains("has none") && status.message().contains("CUEBOOK_PROVIDERS"),
        "{status}"
    );
}

#[tokio::test]
async fn a_refused_request_reaches_no_provider_and_uses_no_run() {
    let provider = MockProvider::start().await;
    let server = provider.server().env("CUEBOOK_PLAYGROUND_RUNS_PER_MINUTE", 1).start().await;
    let api = seed(&server).await;
    for (request, code, part) in [
        (v1::RunPlaygroundRequest { variables: [].into(), ..greet() }, Code::InvalidArgument, "who"),
        (
            v1::RunPlaygroundRequest { temperature: Some(f64::NAN), ..greet() },
            Code::InvalidArgument,
            "temperature",
        ),
        (v1::RunPlaygroundRequest { max_tokens: Some(0), ..greet() }, Code::InvalidArgument, "max_tokens"),
        (v1::RunPlaygroundRequest { provider: provider.url(), ..greet() }, Code::InvalidArgument, "provider"),
        (
            v1::RunPlaygroundRequest { provider: "mine".into(), ..greet() },
            Code::FailedPrecondition,
            "openai, anthropic",
        ),
        (v1::RunPlaygroundRequest { r#ref: short("greet@9"), ..greet() }, Code::NotFound, "greet"),
    ] {
        let status = play(&api, request).await.unwrap_err();
        assert!(status.code() == code && status.message().contains(part), "{status}");
    }
    let reader = api.new_key("reader", v1::Role::Reader).await;
    assert_eq!(play(&reader, greet()).await.unwrap_err().code(), Code::PermissionDenied);
    assert!(provider.received().is_empty());
    play(&api, greet()).await.unwrap();
}

#[tokio::test]
async fn a_key_has_twenty_runs_a_minute_across_replicas() {
    let provider = MockProvider::start().await;
    let server = provider.server().start().await;
    let replica = provider.server().database(server.database()).start().await;
    let apis = [seed(&server).await, replica.api()];

    let runs = join_all((0..26).map(|index| play(&apis[index % 2], greet()))).await;
    let refusals: Vec<_> = runs.into_iter().filter_map(Result::err).collect();
    assert_eq!((provider.received().len(), refusals.len()), (20, 6));
    for status in refusals {
        assert_eq!(
            (status.code(), reason(&status).as_str()),
            (Code::ResourceExhausted, "PLAYGROUND_RATE_LIMITED")
        );
        assert!((1..=60).contains(&retry_delay(&status).unwrap().as_secs()));
    }
    play(&apis[0].new_key("another", v1::Role::Writer).await, greet()).await.unwrap();

    let a_minute_later =
        "UPDATE playground_runs SET times = ARRAY(SELECT unnest(times) - interval '1 minute')";
    server.database().connect().await.execute(a_minute_later, &[]).await.unwrap();
    play(&apis[1], greet()).await.unwrap();
}

#[tokio::test]
async fn each_failure_of_a_provider_has_its_own_error_and_none_shows_the_key() {
    let (provider, elsewhere) = (MockProvider::start().await, MockProvider::start().await);
    let server = provider.server().env("CUEBOOK_LOG", "debug").start().await;
    let api = seed(&server).await;
    let echo = format!("bad key {PROVIDER_KEY}");
    let escaped = format!(r#"{{"error":"bad key \u006d{}"}}"#, &PROVIDER_KEY[1..]);
    let limited = ([("retry-after", "7")], refuse(StatusCode::TOO_MANY_REQUESTS, &echo));
    let redirect = (StatusCode::TEMPORARY_REDIRECT, [("location", elsewhere.url())]);
    for (reply, expected, part) in [
        (limited.into_response(), "PROVIDER_RATE_LIMITED", "bad key ***"),
        (refuse(StatusCode::UNAUTHORIZED, &echo[..30]), "PROVIDER_KEY_REFUSED", "HTTP 401"),
        (refuse(StatusCode::NOT_FOUND, "no model small"), "PROVIDER_REFUSED", "no model small"),
        (refuse(StatusCode::BAD_REQUEST, &format!("{}{echo}", "x".repeat(375))), "PROVIDER_REFUSED", "***"),
        ((StatusCode::BAD_GATEWAY, escaped).into_response(), "PROVIDER_UNAVAILABLE", "bad key ***"),
        (redirect.into_response(), "PROVIDER_REDIRECTED", "HTTP 307"),
        (format!("<html>{echo}").into_response(), "PROVIDER_BAD_REPLY", "not a model's answer"),
        (" ".repeat(3 << 20).into_response(), "PROVIDER_BAD_REPLY", "more than"),
    ] {
        provider.reply_next(reply);
        let status = play(&api, greet()).await.unwrap_err();
        assert!(reason(&status) == expected && status.message().contains(part), "{status}");
        assert!(!status.message().contains(&PROVIDER_KEY[..12]), "{status}");
        assert_eq!(
            retry_delay(&status),
            (expected == "PROVIDER_RATE_LIMITED").then_some(Duration::from_secs(7))
        );
    }
    provider.reply_next(axum::Json(json!({"choices": [{"message": {"content": echo}}]})));
    assert_eq!(play(&api, greet()).await.unwrap().text, "bad key ***");
    assert_eq!((provider.received().len(), elsewhere.received().len()), (9, 0));
    assert!(!server.logs().contains(&PROVIDER_KEY[..12]));
}

#[tokio::test]
async fn a_placeholder_key_is_left_in_a_models_answer() {
    let provider = MockProvider::start().await;
    let server = Server::builder().env("CUEBOOK_PROVIDERS", format!("openai={}", provider.url()));
    let server = server.env("CUEBOOK_PROVIDER_KEYS", "openai=ollama").start().await;
    provider.reply_next(axum::Json(json!({"choices": [{"message": {"content": "Try ollama."}}]})));
    assert_eq!(play(&seed(&server).await, greet()).await.unwrap().text, "Try ollama.");
}

#[tokio::test]
async fn a_silent_provider_times_out_and_an_absent_one_is_unavailable() {
    let (provider, closed) = (MockProvider::start().await, Port::reserve());
    let providers = format!("openai={},down=http://{}", provider.url(), closed.address());
    let server =
        Server::builder().env("CUEBOOK_PROVIDERS", providers).env("CUEBOOK_PLAYGROUND_TIMEOUT", "2s");
    let server = server.start().await;
    let api = seed(&server).await;

    provider.stall_next();
    let status = play(&api, greet()).await.unwrap_err();
    assert_eq!((status.code(), reason(&status).as_str()), (Code::DeadlineExceeded, "PROVIDER_TIMEOUT"));
    let status =
        play(&api, v1::RunPlaygroundRequest { provider: "down".into(), ..greet() }).await.unwrap_err();
    assert!(reason(&status) == "PROVIDER_UNAVAILABLE" && !status.message().contains("127.0.0.1"), "{status}");
}

#[tokio::test]
async fn the_command_prints_the_answer_alone_and_the_figures_beside_it() {
    let provider = MockProvider::start().await;
    let server = provider.server().start().await;
    let cli = seed(&server).await.cli();
    let outcome = cli.run(&["play", "greet", "--var", "who=Ada", "--model", "anthropic/large"]).await;
    assert_eq!((outcome.code, outcome.stdout.as_str()), (0, "You said: Hi Ada\n"), "{outcome:?}");
    assert!(outcome.stderr.starts_with("greet@1 on anthropic/large: "), "{outcome:?}");
    assert!(outcome.stderr.contains("12 tokens in, 5 out, no price"), "{outcome:?}");
    assert_eq!(cli.json(&["play", "greet", "--var", "who=Bo"]).await["text"], "You said: Hi Bo");
}
