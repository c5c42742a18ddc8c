//! The parts of a request: its path and its query.

use axum::extract::Query;
use cuebook_core::{Error, PromptName, Result, Selector};
use cuebook_proto::convert::parse;
use http::Uri;
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;

use super::PROMPTS;

/// What follows `/prompts/` in the path, still encoded.
pub fn tail(uri: &Uri) -> &str {
    uri.path().get(PROMPTS.len() + 1..).unwrap_or_default()
}

/// Decodes a name once. A `+` is a plus.
pub fn name(encoded: &str) -> Result<PromptName> {
    let name =
        percent_decode_str(encoded).decode_utf8().map_err(|_| Error::invalid("name", "is not UTF-8"))?;
    parse("name", &name)
}

pub fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    Query::try_from_uri(uri).map(|Query(query)| query).map_err(|e| Error::invalid("", e.body_text()))
}

/// An empty value is an error, and never the same as none: on a delete, none means every version.
pub fn selector(version: Option<&str>, label: Option<&str>) -> Result<Option<Selector>> {
    Ok(match (version, label) {
        (Some(_), Some(_)) => return Err(Error::invalid("label", "may not be given with `version`")),
        (Some(version), None) => Some(Selector::Version(parse("version", version)?)),
        (None, Some(label)) => Some(Selector::Label(parse("label", label)?)),
        (None, None) => None,
    })
}
