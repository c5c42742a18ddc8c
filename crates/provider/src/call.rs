//! One request to a provider, and what each way of failing is called.

use std::error::Error as _;
use std::time::Duration;

use cuebook_core::content::Message;
use cuebook_core::contract::ModelSettings;
use cuebook_core::playground::Completion;
use cuebook_core::text::quote;
use cuebook_core::{Error, ErrorKind, Result};
use reqwest::{Client, Response, StatusCode};

use crate::Provider;
use crate::api::error_message;

/// Far more than a model writes, and little enough to pass on in a reply.
const MAX_REPLY_BYTES: usize = 2 * 1024 * 1024;

/// A client that never follows a redirect, which would take the key and the prompt somewhere else.
#[derive(Clone)]
pub struct HttpClient(Client);

impl HttpClient {
    pub fn new() -> Result<Self> {
        let builder = Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("cuebook/", env!("CARGO_PKG_VERSION")));
        builder
            .build()
            .map(Self)
            .map_err(|e| Error::internal(format!("can't make the playground's HTTP client: {}", cause(e))))
    }
}

impl Provider {
    /// The JSON to send, in this provider's format.
    pub fn body(
        &self,
        messages: &[Message],
        settings: &ModelSettings,
        response_format: Option<&str>,
    ) -> Result<String> {
        self.api.body(messages, settings, response_format)
    }

    /// Sends `body` once. A run costs money, so it is never repeated.
    pub async fn complete(&self, client: &HttpClient, body: String, timeout: Duration) -> Result<Completion> {
        match tokio::time::timeout(timeout, self.exchange(&client.0, body)).await {
            Ok(result) => result,
            Err(_) => Err(self.error(
                ErrorKind::DeadlineExceeded,
                "PROVIDER_TIMEOUT",
                &format!("took longer than {timeout:?}"),
            )),
        }
    }

    async fn exchange(&self, client: &Client, body: String) -> Result<Completion> {
        let mut response = self.post(client).body(body).send().await.map_err(|e| self.unreachable(e))?;
        let reply = self.read(&mut response).await;
        if !response.status().is_success() {
            return Err(self.refusal(&response, &reply.unwrap_or_default()));
        }
        let reply = reply?;
        let mut completion = self.api.completion(&reply).ok_or_else(|| {
            self.bad_reply(&format!("sent a reply that is not a model's answer{}", self.explanation(&reply)))
        })?;
        if self.has_secret_key() {
            texts_mut(&mut completion).for_each(|text| *text = self.redact(text));
        }
        Ok(completion)
    }

    async fn read(&self, response: &mut Response) -> Result<Vec<u8>> {
        let mut reply = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|e| self.unreachable(e))? {
            if reply.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(self.bad_reply(&format!("sent a reply of more than {MAX_REPLY_BYTES} bytes")));
            }
            reply.extend(chunk);
        }
        Ok(reply)
    }

    fn refusal(&self, response: &Response, reply: &[u8]) -> Error {
        use ErrorKind::{FailedPrecondition, ResourceExhausted, Unavailable};
        let status = response.status();
        let explained = |what| format!("{what} (HTTP {}){}", status.as_u16(), self.explanation(reply));
        let for_operator =
            |what| format!("{what} (HTTP {}); the operator must correct its settings", status.as_u16());
        let error = match status {
            // Their explanation is left out: it quotes a part of the key, which no search would find.
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => self.error(
                FailedPrecondition,
                "PROVIDER_KEY_REFUSED",
                &for_operator("refused the registry's key"),
            ),
            StatusCode::TOO_MANY_REQUESTS => {
                self.error(ResourceExhausted, "PROVIDER_RATE_LIMITED", &explained("is limiting requests"))
            }
            _ if status.is_redirection() => self.error(
                FailedPrecondition,
                "PROVIDER_REDIRECTED",
                &for_operator("answered with a redirect"),
            ),
            _ if status.is_client_error() => {
                self.error(FailedPrecondition, "PROVIDER_REFUSED", &explained("refused the request"))
            }
            _ => self.error(Unavailable, "PROVIDER_UNAVAILABLE", &explained("failed")),
        };
        match retry_after(response) {
            Some(delay) => error.with_retry_after(delay),
            None => error,
        }
    }

    /// The provider's own words after a colon, or nothing.
    fn explanation(&self, reply: &[u8]) -> String {
        const SHOWN: usize = 400;
        let Some(message) = error_message(reply) else { return String::new() };
        // The key goes before the cut, which could leave half of it.
        let message = self.redact(&message).replace(char::is_control, " ");
        format!(": {}", &message[..message.floor_char_boundary(SHOWN)])
    }

    /// The cause may name an address inside the operator's network, so it goes only to the log.
    fn unreachable(&self, error: reqwest::Error) -> Error {
        tracing::warn!(
            provider = self.name,
            cause = self.redact(&cause(error)),
            "a provider can't be reached"
        );
        let what = "can't be reached, or broke off its reply; the server's log has the cause";
        self.error(ErrorKind::Unavailable, "PROVIDER_UNAVAILABLE", what)
    }

    fn bad_reply(&self, what: &str) -> Error {
        self.error(ErrorKind::Unavailable, "PROVIDER_BAD_REPLY", what)
    }

    fn error(&self, kind: ErrorKind, reason: &'static str, what: &str) -> Error {
        Error::new(kind, reason, format!("the provider {} {what}", quote(&self.name)))
    }
}

/// Every text that came from the provider.
fn texts_mut(completion: &mut Completion) -> impl Iterator<Item = &mut String> {
    let Completion { text, tool_calls, finish_reason, usage: _ } = completion;
    let calls = tool_calls.iter_mut().flat_map(|call| [&mut call.id, &mut call.name, &mut call.arguments]);
    calls.chain([text]).chain(finish_reason)
}

fn retry_after(response: &Response) -> Option<Duration> {
    const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);
    let seconds = response.headers().get("retry-after")?.to_str().ok()?.trim().parse().ok()?;
    Some(Duration::try_from_secs_f64(seconds).ok()?.min(LONGEST))
}

fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let sources = std::iter::successors(error.source(), |&source| source.source());
    sources.fold(error.to_string(), |text, source| format!("{text}: {source}"))
}
