//! Reads a request's key and project from its headers.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cuebook_proto::PROJECT_HEADER;
use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName};

/// What a request presents to say who it is.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    pub key: Option<&'a str>,
    /// The project that an organization admin key acts on.
    pub project: Option<&'a str>,
}

/// What the headers said. It holds a secret, so it has no `Debug`.
pub(crate) struct Presented<'a> {
    key: Option<Cow<'a, str>>,
    project: Option<Cow<'a, str>>,
}

impl Presented<'_> {
    pub(crate) fn get(&self) -> Credentials<'_> {
        Credentials { key: self.key.as_deref(), project: self.project.as_deref() }
    }
}

/// Takes the key from `Bearer <key>`, or from the password of `Basic`, as Langfuse's SDKs send it.
pub(crate) fn credentials(headers: &HeaderMap) -> Presented<'_> {
    let key =
        headers.get(AUTHORIZATION).and_then(|value| key_in(std::str::from_utf8(value.as_bytes()).ok()?));
    // A project that isn't text must fail to match, not fall back to the default.
    let project =
        headers.get(const { HeaderName::from_static(PROJECT_HEADER) }).filter(|value| !value.is_empty());
    Presented { key, project: project.map(|value| String::from_utf8_lossy(value.as_bytes())) }
}

fn key_in(authorization: &str) -> Option<Cow<'_, str>> {
    let (scheme, rest) = authorization.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(rest.trim().into());
    }
    let pair = STANDARD.decode(rest.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    let mut pair = String::from_utf8(pair).ok()?;
    pair.drain(..=pair.find(':')?);
    Some(pair.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_a_bearer_token_or_a_basic_password() {
        assert_eq!(key_in("bearer  a b ").as_deref(), Some("a b"));
        assert_eq!(
            key_in(&format!("Basic {}", STANDARD.encode("public:se:cret"))).as_deref(),
            Some("se:cret")
        );
        assert_eq!(key_in("Basic !!!"), None);
        assert_eq!(key_in("secret"), None);
    }
}
