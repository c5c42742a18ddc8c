//! The model providers that an operator has set up, and their keys.

use std::fmt;

use cuebook_core::error::Violations;
use cuebook_core::text::quote;
use cuebook_core::{Error, Result};
use reqwest::{Client, RequestBuilder};
use url::Url;

use crate::api::Api;

/// Later versions of Anthropic's API refuse `temperature`, `top_p` and `top_k`.
const ANTHROPIC_VERSION: &str = "2023-06-01";

/// Where runs for one provider name go.
#[derive(Clone)]
pub struct Provider {
    pub(crate) name: String,
    pub(crate) api: Api,
    endpoint: Url,
    key: Option<String>,
}

/// Shows neither the key nor the URL, whose query may hold one.
impl fmt::Debug for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Provider").field("name", &self.name).field("api", &self.api).finish_non_exhaustive()
    }
}

impl Provider {
    /// Reads a list of `NAME[=[API+]URL]` and a list of `NAME=KEY`, and reports every mistake.
    ///
    /// An error gives an entry's position and never its text, which may be a key in the wrong place.
    pub fn parse_all(providers: &str, keys: &str) -> Result<Vec<Self>> {
        let mut violations = Violations::default();
        let mut all: Vec<Self> = Vec::new();
        for (field, entry) in entries("CUEBOOK_PROVIDERS", providers) {
            let Some(provider) = violations.check(Self::parse(entry).map_err(|e| e.at(&field))) else {
                continue;
            };
            if all.iter().any(|earlier| earlier.name == provider.name) {
                violations.add(field, format!("{} is set up twice", quote(&provider.name)));
            }
            all.push(provider);
        }
        for (field, entry) in entries("CUEBOOK_PROVIDER_KEYS", keys) {
            let (name, key) = entry.split_once('=').unwrap_or_default();
            let key = key.trim();
            match all.iter_mut().find(|provider| provider.name == name.trim()) {
                None => violations
                    .add(field, "must be NAME=KEY, with the name of a provider in CUEBOOK_PROVIDERS"),
                Some(_) if key.is_empty() || !key.bytes().all(|byte| byte.is_ascii_graphic()) => {
                    violations.add(field, "the key must be visible ASCII characters, and at least one");
                }
                Some(provider) => provider.key = Some(key.into()),
            }
        }
        violations.finish().map(|()| all)
    }

    /// What a run asks for it by.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn parse(entry: &str) -> Result<Self> {
        let wrong = |cause: &str| Error::invalid("", cause);
        let (name, address) = match (entry.split_once('='), entry) {
            (Some(parts), _) => parts,
            (None, "openai") => (entry, "https://api.openai.com/v1"),
            (None, "anthropic") => (entry, "https://api.anthropic.com/v1"),
            (None, _) => return Err(wrong("must be `openai`, `anthropic` or NAME=URL")),
        };
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "_.-".contains(c);
        if name.is_empty() || !name.chars().all(is_plain) {
            return Err(wrong("the name must be letters, digits, `_`, `.` and `-`"));
        }
        let (api, address) = match address.split_once('+') {
            Some(("openai", address)) => (Api::OpenAi, address),
            Some(("anthropic", address)) => (Api::Anthropic, address),
            _ if name == "anthropic" => (Api::Anthropic, address),
            _ => (Api::OpenAi, address),
        };
        let not_http = || wrong("the URL must start with http:// or https://, and name a host");
        let mut endpoint = Url::parse(address)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(not_http)?;
        if !endpoint.username().is_empty() || endpoint.password().is_some() {
            return Err(wrong("the URL may not hold a user or a password; use CUEBOOK_PROVIDER_KEYS"));
        }
        // Anthropic's own clients take a base URL without the version, so people write both.
        let version = (endpoint.path() == "/").then_some("v1");
        endpoint
            .path_segments_mut()
            .map_err(|()| not_http())?
            .pop_if_empty()
            .extend(version)
            .extend(api.path());
        Ok(Self { name: name.into(), api, endpoint, key: None })
    }

    /// A request that lacks only its body.
    pub(crate) fn post(&self, client: &Client) -> RequestBuilder {
        let mut request = client.post(self.endpoint.clone()).header("content-type", "application/json");
        if self.api == Api::Anthropic {
            request = request.header("anthropic-version", ANTHROPIC_VERSION);
        }
        match (&self.key, self.api) {
            (None, _) => request,
            (Some(key), Api::OpenAi) => request.bearer_auth(key),
            (Some(key), Api::Anthropic) => {
                let mut value =
                    reqwest::header::HeaderValue::from_str(key).expect("checked to be visible ASCII");
                value.set_sensitive(true);
                request.header("x-api-key", value)
            }
        }
    }

    /// A short key is a placeholder such as `ollama`, which a model may well use as a word.
    pub(crate) fn has_secret_key(&self) -> bool {
        self.key.as_ref().is_some_and(|key| key.len() >= 16)
    }

    /// Takes the key out of a text that the provider sent.
    pub(crate) fn redact(&self, text: &str) -> String {
        self.key.as_ref().map_or_else(|| text.into(), |key| text.replace(key, "***"))
    }
}

/// The entries that are not blank, each with what an error calls it.
fn entries<'a>(setting: &'a str, list: &'a str) -> impl Iterator<Item = (String, &'a str)> {
    let entries = list.split([',', '\n']).map(str::trim).filter(|entry| !entry.is_empty());
    entries.zip(1..).map(move |(entry, number)| (format!("{setting}, entry {number}"), entry))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(providers: &[&str], keys: &[&str]) -> Result<Vec<Provider>> {
        Provider::parse_all(&providers.join(", "), &keys.join("\r\n"))
    }

    #[test]
    fn an_entry_gives_an_api_and_an_endpoint() {
        for (entry, api, endpoint) in [
            ("openai", Api::OpenAi, "https://api.openai.com/v1/chat/completions"),
            ("anthropic", Api::Anthropic, "https://api.anthropic.com/v1/messages"),
            ("anthropic=http://127.0.0.1:1", Api::Anthropic, "http://127.0.0.1:1/v1/messages"),
            ("gw=anthropic+http://127.0.0.1:1/a/", Api::Anthropic, "http://127.0.0.1:1/a/messages"),
            ("az=http://127.0.0.1:1/d?v=1+2", Api::OpenAi, "http://127.0.0.1:1/d/chat/completions?v=1+2"),
        ] {
            let provider = parse(&[entry], &[]).unwrap().remove(0);
            assert_eq!((provider.api, provider.endpoint.as_str()), (api, endpoint));
        }
    }

    #[test]
    fn every_mistake_is_reported_and_no_key_is_shown() {
        let providers = ["openai", "openai", "secret", "a=ftp://127.0.0.1", "b=http://me:secret@127.0.0.1"];
        let error = parse(&providers, &["secret", "secret=secret", "openai=sec ret", "openai="]).unwrap_err();
        assert_eq!(error.violations().len(), 8, "{error}");
        assert!(!error.message().contains("sec"), "{error}");
        assert!(!format!("{:?}", parse(&["openai"], &["openai=secret"]).unwrap()).contains("secret"));
    }
}
