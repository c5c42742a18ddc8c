//! A model provider on loopback that speaks OpenAI's Chat Completions and Anthropic's Messages.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use crate::ServerBuilder;

/// The key that the mock demands, on both APIs.
pub const PROVIDER_KEY: &str = "mock-provider-key-0123456789";

/// Unless told otherwise, it answers `You said: ` and the last message, for 12 tokens in and 5 out.
pub struct MockProvider {
    address: SocketAddr,
    script: Arc<Mutex<Script>>,
    _server: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Script {
    received: Vec<Received>,
    /// None never answers.
    replies: VecDeque<Option<Response>>,
}

/// A request as it arrived.
#[derive(Debug, Clone)]
pub struct Received {
    pub path: String,
    pub body: Value,
}

impl MockProvider {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let script = Arc::new(Mutex::new(Script::default()));
        let router = Router::new().fallback(answer).with_state(script.clone());
        let server = tokio::spawn(async move { axum::serve(listener, router).await.unwrap() });
        Self { address, script, _server: AbortOnDropHandle::new(server) }
    }

    pub fn url(&self) -> String {
        format!("http://{}/v1", self.address)
    }

    /// The settings that make this the providers `openai` and `anthropic`.
    pub fn settings(&self) -> [(&'static str, String); 2] {
        [
            ("CUEBOOK_PROVIDERS", format!("openai={0},anthropic={0}", self.url())),
            ("CUEBOOK_PROVIDER_KEYS", format!("openai={PROVIDER_KEY},anthropic={PROVIDER_KEY}")),
        ]
    }

    /// A server with [`MockProvider::settings`].
    pub fn server(&self) -> ServerBuilder {
        self.settings()
            .into_iter()
            .fold(ServerBuilder::default(), |server, (name, value)| server.env(name, value))
    }

    /// Answers the next request with this.
    pub fn reply_next(&self, reply: impl IntoResponse) {
        self.script.lock().replies.push_back(Some(reply.into_response()));
    }

    /// Never answers the next request.
    pub fn stall_next(&self) {
        self.script.lock().replies.push_back(None);
    }

    pub fn received(&self) -> Vec<Received> {
        self.script.lock().received.clone()
    }
}

async fn answer(
    State(script): State<Arc<Mutex<Script>>>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let body: Value = serde_json::from_slice(&body).unwrap_or_default();
    script.lock().received.push(Received { path: uri.path().into(), body: body.clone() });
    let scripted = script.lock().replies.pop_front();
    match (scripted, uri.path()) {
        (Some(Some(reply)), _) => reply,
        (Some(None), _) => std::future::pending().await,
        (None, "/v1/chat/completions") => chat_completion(&headers, &body),
        (None, "/v1/messages") => message(&headers, &body),
        (None, _) => refuse(StatusCode::NOT_FOUND, "no such route"),
    }
}

fn chat_completion(headers: &HeaderMap, body: &Value) -> Response {
    if headers.get("authorization").is_none_or(|value| *value != format!("Bearer {PROVIDER_KEY}")) {
        return refuse(StatusCode::UNAUTHORIZED, "wrong key");
    }
    let (Some(model), Some(text)) = (body["model"].as_str(), echo(body)) else {
        return refuse(StatusCode::BAD_REQUEST, "model and messages are required");
    };
    let message = json!({"role": "assistant", "content": text, "refusal": null});
    Json(json!({
        "id": "chatcmpl-1", "object": "chat.completion", "created": 1, "model": model,
        "choices": [{"index": 0, "message": message, "logprobs": null, "finish_reason": "stop"}],
        "usage": {"prompt_tokens": 12, "completion_tokens": 5, "total_tokens": 17},
    }))
    .into_response()
}

fn message(headers: &HeaderMap, body: &Value) -> Response {
    if headers.get("x-api-key").is_none_or(|value| value != PROVIDER_KEY) {
        return refuse(StatusCode::UNAUTHORIZED, "wrong key");
    }
    let is_turn = |message: &Value| message["role"] == "user" || message["role"] == "assistant";
    let is_valid = headers.contains_key("anthropic-version")
        && body["max_tokens"].is_u64()
        && body["messages"].as_array().is_some_and(|messages| messages.iter().all(is_turn));
    let (true, Some(model), Some(text)) = (is_valid, body["model"].as_str(), echo(body)) else {
        return refuse(StatusCode::BAD_REQUEST, "a version, model, max_tokens and valid turns are required");
    };
    Json(json!({
        "id": "msg_1", "type": "message", "role": "assistant", "model": model,
        "content": [{"type": "text", "text": text}], "stop_reason": "end_turn", "stop_sequence": null,
        "usage": {"input_tokens": 12, "output_tokens": 5},
    }))
    .into_response()
}

fn echo(body: &Value) -> Option<String> {
    let content = &body["messages"].as_array()?.last()?["content"];
    Some(format!("You said: {}", content.as_str().or(content[0]["text"].as_str()).unwrap_or_default()))
}

/// An error reply, in the shape that both APIs share.
pub fn refuse(status: StatusCode, message: &str) -> Response {
    let error = json!({"type": "error", "error": {"type": "invalid_request_error", "message": message}});
    (status, Json(error)).into_response()
}
