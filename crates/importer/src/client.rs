//! Reading Langfuse's prompt API, patiently.

use std::time::Duration;

use anyhow::Result;
use backon::{ExponentialBuilder, Retryable};
use cuebook_core::text::quote;
use cuebook_core::{Error, ErrorKind, VersionNumber};
use reqwest::StatusCode;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::row::Row;

const MAX_REPLY_BYTES: usize = 64 * 1024 * 1024;
const ATTEMPTS: usize = 12;

/// A server error that outlasts these tries is about what was asked for, not about the moment.
const ATTEMPTS_AFTER_500: usize = 5;

/// A Langfuse project, by its server's address and its keys.
pub struct Client {
    http: reqwest::Client,
    prompts: Url,
    public_key: String,
    secret_key: String,
    /// A 429 holds back every request, not only the one that got it.
    quiet_until: Mutex<Instant>,
}

/// A name as the list gives it.
#[derive(Deserialize)]
pub(super) struct Listed {
    pub(super) name: String,
    pub(super) versions: Vec<VersionNumber>,
    #[serde(default)]
    pub(super) labels: Vec<String>,
}

#[derive(Deserialize)]
struct Page {
    data: Vec<Listed>,
    meta: Meta,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Meta {
    total_items: usize,
    total_pages: usize,
}

/// Why a request failed.
enum Failure {
    /// The network, a gateway or a rate limit. Nothing can be read while it lasts.
    Passing(String),
    Status(StatusCode, String),
    Unreadable(String),
}

impl Client {
    pub fn new(base: &str, public_key: &str, secret_key: &str) -> Result<Self> {
        let wrong = || {
            Error::new(
                ErrorKind::InvalidArgument,
                "INVALID_URL",
                "--from must be a URL like https://langfuse.example.com, without keys in it",
            )
        };
        let is_plain =
            |url: &Url| matches!(url.scheme(), "http" | "https") && url.authority().find('@').is_none();
        let mut prompts = Url::parse(base.trim()).ok().filter(is_plain).ok_or_else(wrong)?;
        let base_path = prompts.path().trim_end_matches('/').trim_end_matches("/api/public");
        prompts.set_path(&format!("{base_path}/api/public/v2/prompts"));
        let http = reqwest::Client::builder()
            .user_agent(concat!("cuebook/", env!("CARGO_PKG_VERSION")))
            // The keys go to the address that was given, and nowhere else.
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(Duration::from_secs(30))
            .build()?;
        let (public_key, secret_key) = (public_key.trim().to_owned(), secret_key.trim().to_owned());
        Ok(Self { http, prompts, public_key, secret_key, quiet_until: Mutex::new(Instant::now()) })
    }

    /// Every name. Pages are by offset, so a list that changed meanwhile may have holes and is read again.
    pub(super) async fn list(&self) -> Result<Vec<Listed>> {
        'again: for _ in 0..5 {
            let mut names = indexmap::IndexMap::new();
            let mut total = None;
            for number in 1.. {
                let mut url = self.prompts.clone();
                url.query_pairs_mut().append_pair("page", &number.to_string()).append_pair("limit", "100");
                // A wrong address fails at the first request, which is not worth minutes of waiting.
                let attempts = if number == 1 { ATTEMPTS / 2 } else { ATTEMPTS };
                let page: Page = self.get(url, attempts).await.map_err(|failure| self.fatal(failure))?;
                let known = names.len();
                names.extend(page.data.into_iter().map(|listed| (listed.name.clone(), listed)));
                if *total.get_or_insert(page.meta.total_items) != page.meta.total_items {
                    continue 'again;
                }
                if number >= page.meta.total_pages || names.len() == known {
                    break;
                }
            }
            if total == Some(names.len()) {
                return Ok(names.into_values().collect());
            }
        }
        let message = "Langfuse's list of prompts keeps changing; try again when it is quieter";
        Err(Error::unavailable("SOURCE_CHANGED", message).into())
    }

    /// A version as it was written. The inner error is about this version alone.
    pub(super) async fn version(&self, name: &str, number: VersionNumber) -> Result<Result<Row, String>> {
        let mut url = self.prompts.clone();
        let segment = percent_encoding::utf8_percent_encode(name, percent_encoding::NON_ALPHANUMERIC);
        url.set_path(&format!("{}/{segment}", self.prompts.path()));
        url.query_pairs_mut().append_pair("version", &number.to_string()).append_pair("resolve", "false");
        Ok(match self.get::<Row>(url, ATTEMPTS).await {
            Ok(row) if row.name != name || row.version != number => {
                Err("Langfuse sent another prompt".into())
            }
            Ok(row) => Ok(row),
            Err(Failure::Status(status, said)) if matches!(status.as_u16(), 400 | 404 | 409 | 422 | 500) => {
                Err(format!("Langfuse answered {status}{said}"))
            }
            Err(Failure::Unreadable(cause)) => Err(format!("Langfuse's answer {cause}")),
            Err(failure) => return Err(self.fatal(failure)),
        })
    }

    async fn get<T: DeserializeOwned>(&self, url: Url, attempts: usize) -> Result<T, Failure> {
        let backoff = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(100))
            .with_max_delay(Duration::from_secs(20))
            .with_max_times(attempts - 1)
            .with_jitter();
        let mut server_errors = 0;
        let is_worth_another_try = |failure: &Failure| match failure {
            Failure::Status(StatusCode::INTERNAL_SERVER_ERROR, _) => {
                server_errors += 1;
                server_errors < ATTEMPTS_AFTER_500
            }
            failure => matches!(failure, Failure::Passing(_)),
        };
        let body = (|| self.get_once(url.clone())).retry(backoff).when(is_worth_another_try).await?;
        serde_json::from_slice(&body).map_err(|error| Failure::Unreadable(format!("can't be read: {error}")))
    }

    async fn get_once(&self, url: Url) -> Result<Vec<u8>, Failure> {
        let quiet_until = *self.quiet_until.lock().await;
        tokio::time::sleep_until(quiet_until).await;
        let lost =
            |error: reqwest::Error| Failure::Passing(anyhow::Error::from(error).root_cause().to_string());
        let request = self.http.get(url).basic_auth(&self.public_key, Some(&self.secret_key));
        let mut reply = request.send().await.map_err(lost)?;
        let status = reply.status();
        if let Some(delay) = retry_after(&reply).filter(|_| !status.is_success()) {
            let mut quiet_until = self.quiet_until.lock().await;
            *quiet_until = (Instant::now() + delay).max(*quiet_until);
        }
        let mut body = Vec::new();
        while let Some(chunk) = reply.chunk().await.map_err(lost)? {
            body.extend(chunk);
            if body.len() > MAX_REPLY_BYTES {
                return Err(Failure::Unreadable(format!(
                    "is larger than the limit of {MAX_REPLY_BYTES} bytes"
                )));
            }
        }
        match status.as_u16() {
            200 => Ok(body),
            408 | 429 | 502.. => Err(Failure::Passing(format!("it answers {status}"))),
            _ => {
                let said = serde_json::from_slice::<serde_json::Value>(&body).unwrap_or_default();
                let said = said["message"].as_str().map(|message| format!(": {}", quote(message)));
                Err(Failure::Status(status, said.unwrap_or_default()))
            }
        }
    }

    fn fatal(&self, failure: Failure) -> anyhow::Error {
        const CHECK_URL: &str = "is --from the address that the SDKs use?";
        let (kind, cause) = match failure {
            Failure::Passing(cause) => (ErrorKind::Unavailable, cause),
            Failure::Status(status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN), said) => (
                ErrorKind::PermissionDenied,
                format!("{status}{said}; check LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY"),
            ),
            Failure::Status(status, said) if status.is_server_error() => {
                (ErrorKind::Unavailable, format!("{status}{said}"))
            }
            Failure::Status(status, said) => {
                (ErrorKind::InvalidArgument, format!("{status}{said}; {CHECK_URL}"))
            }
            Failure::Unreadable(cause) => {
                (ErrorKind::InvalidArgument, format!("its answer {cause}; {CHECK_URL}"))
            }
        };
        let origin = self.prompts.origin().ascii_serialization();
        let message = format!("can't read Langfuse at {origin}, and nothing was imported: {cause}");
        Error::new(kind, "SOURCE_FAILED", message).into()
    }
}

/// `Retry-After`, in seconds or as a date, up to five minutes.
fn retry_after(reply: &reqwest::Response) -> Option<Duration> {
    let value = reply.headers().get(reqwest::header::RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date =
        || (chrono::DateTime::parse_from_rfc2822(value).ok()?.to_utc() - chrono::Utc::now()).to_std().ok();
    let seconds = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Some(seconds.or_else(until_date)?.min(Duration::from_secs(300)))
}
