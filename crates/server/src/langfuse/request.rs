//! The parts of a request: its key, path, query and body.

use std::collections::HashMap;

use axum::body::Body;
use axum::extract::Query;
use bytes::Bytes;
use cuebook_core::{Error, Limits, PromptName, Result, Selector};
use cuebook_proto::convert::parse;
use http::Uri;
use http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::PROMPTS;
use crate::credentials;
use crate::front::bound_met;
use crate::source::PromptSource;

pub(super) async fn caller<S: PromptSource>(source: &S, request: &Parts) -> Result<S::Caller> {
    source.authenticate(credentials(&request.headers).get()).await
}

/// What follows `/prompts/` in the path, still encoded.
pub(super) fn tail(uri: &Uri) -> &str {
    uri.path().get(PROMPTS.len() + 1..).unwrap_or_default()
}

/// Decodes a name once. A `+` is a plus.
pub(super) fn name(encoded: &str) -> Result<PromptName> {
    let name =
        percent_decode_str(encoded).decode_utf8().map_err(|_| Error::invalid("name", "is not UTF-8"))?;
    parse("name", &name)
}

pub(super) fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    Query::try_from_uri(uri).map(|Query(query)| query).map_err(|e| Error::invalid("", e.body_text()))
}

/// An empty value is an error, and never the same as none: on a delete, none means every version.
pub(super) fn selector(version: Option<&str>, label: Option<&str>) -> Result<Option<Selector>> {
    Ok(match (version, label) {
        (Some(_), Some(_)) => return Err(Error::invalid("label", "may not be given with `version`")),
        (Some(version), None) => Some(Selector::Version(parse("version", version)?)),
        (None, Some(label)) => Some(Selector::Label(parse("label", label)?)),
        (None, None) => None,
    })
}

pub(super) async fn read(body: Body, limits: &Limits) -> Result<Bytes> {
    let limit = limits.request_bytes;
    Limited::new(body, limit).collect().await.map(|body| body.to_bytes()).map_err(|error| {
        if error.is::<LengthLimitError>() {
            Error::invalid("body", format!("is larger than the limit of {limit} bytes"))
        } else {
            bound_met(&*error)
                .unwrap_or_else(|| Error::invalid("body", format!("could not be read: {error}")))
        }
    })
}

/// A JSON body whose fields are read one by one, so that an error can name its field.
#[derive(Deserialize)]
pub(super) struct Fields<'a>(#[serde(borrow)] HashMap<String, &'a RawValue>);

impl<'a> Fields<'a> {
    pub(super) fn of(body: &'a [u8]) -> Result<Self> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        serde_json::from_slice(body).map_err(|e| match e.classify() {
            serde_json::error::Category::Data => Error::invalid("body", "must be a JSON object"),
            _ => Error::invalid("body", format!("is not JSON: {e}")),
        })
    }

    /// None if the field is absent or null.
    pub(super) fn optional<T: Deserialize<'a>>(&self, field: &str, expected: &str) -> Result<Option<T>> {
        let Some(json) = self.0.get(field) else { return Ok(None) };
        serde_json::from_str(json.get()).map_err(|_| Error::invalid(field, format!("must be {expected}")))
    }

    pub(super) fn required<T: Deserialize<'a>>(&self, field: &str, expected: &str) -> Result<T> {
        self.optional(field, expected)?.ok_or_else(|| Error::invalid(field, "is required"))
    }
}
