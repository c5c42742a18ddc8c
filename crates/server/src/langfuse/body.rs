//! The JSON body of a write.

use std::collections::HashMap;

use axum::body::Body;
use bytes::Bytes;
use cuebook_core::{Error, Result};
use cuebook_edge::body::Unread;
use cuebook_registry::{Caller, Registry};
use http::HeaderMap;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::source::caller;

pub(super) async fn receive(registry: &Registry, headers: &HeaderMap, body: Body) -> Result<(Caller, Bytes)> {
    let limit = registry.limits().request_bytes;
    let explain = |unread| match unread {
        Unread::TooLarge => Error::invalid("body", format!("is larger than the limit of {limit} bytes")),
        Unread::Refused(error) => error,
        Unread::Broken(cause) => Error::invalid("body", format!("could not be read: {cause}")),
    };
    cuebook_edge::body::read(body, limit, || caller(registry, headers), explain).await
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
