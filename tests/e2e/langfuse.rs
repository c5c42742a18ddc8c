//! Langfuse's HTTP API, its SDKs, and the examples in other languages.

mod examples;
mod lists;
mod reads;
mod sdks;
mod writes;

use cuebook_tests::{Api, Server};
use reqwest::{Client, Method};
use serde_json::{Value, json};

/// The routes under `/api/public` of a server or a sidecar, called as the SDKs call them.
#[derive(Clone)]
struct Http {
    api: Api,
    client: Client,
}

struct Reply {
    status: u16,
    text: String,
    stale: bool,
}

impl Reply {
    #[track_caller]
    fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// Asserts an error in Langfuse's form, whose message has `cause`.
    #[track_caller]
    fn refused(&self, status: u16, cause: &str) {
        let name = match status {
            400 => "InvalidRequestError",
            401 => "UnauthorizedError",
            403 => "ForbiddenError",
            404 => "LangfuseNotFoundError",
            _ => "MethodNotAllowedError",
        };
        let body = self.expect(status);
        assert!(
            body["error"] == name && body["message"].as_str().unwrap().contains(cause),
            "{cause}: {body}"
        );
    }
}

impl Http {
    fn new(api: Api) -> Self {
        Self { api, client: Client::builder().no_proxy().build().unwrap() }
    }

    async fn start() -> (Server, Self) {
        let server = Server::start().await;
        let http = Self::new(server.api());
        (server, http)
    }

    async fn send(&self, method: Method, path: &str, body: impl ToString) -> Reply {
        let request = self.client.request(method, format!("{}/api/public{path}", self.api.url()));
        let response =
            request.basic_auth("pk", Some(self.api.key())).body(body.to_string()).send().await.unwrap();
        let (status, stale) = (response.status().as_u16(), response.headers().contains_key("cuebook-stale"));
        Reply { status, stale, text: response.text().await.unwrap() }
    }

    async fn get(&self, path: &str) -> Reply {
        self.send(Method::GET, &format!("/v2/prompts{path}"), "").await
    }

    async fn read(&self, path: &str) -> Value {
        self.get(path).await.expect(200)
    }

    async fn post(&self, body: impl ToString) -> Reply {
        self.send(Method::POST, "/v2/prompts", body).await
    }

    async fn create(&self, name: &str, prompt: &str, labels: &[&str]) -> Value {
        self.post(json!({"name": name, "prompt": prompt, "labels": labels})).await.expect(201)
    }

    async fn label(&self, name: &str, version: i32, labels: &[&str]) -> Reply {
        let path = format!("/v2/prompts/{name}/versions/{version}");
        self.send(Method::PATCH, &path, json!({"newLabels": labels})).await
    }

    async fn delete(&self, path: &str) -> Reply {
        self.send(Method::DELETE, &format!("/v2/prompts{path}"), "").await
    }
}

fn include(name: &str, label: &str) -> String {
    format!("@@@langfusePrompt:name={name}|label={label}@@@")
}
