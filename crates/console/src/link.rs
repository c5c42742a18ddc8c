//! The console's URLs. A prompt's name goes in the query, where any name is safe from path rules.

use std::fmt::{self, Display};

use axum::response::{IntoResponse, Redirect, Response};
use url::form_urlencoded::{Serializer, byte_serialize};

use crate::fields::Fields;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Link {
    path: String,
    query: Vec<(String, String)>,
}

impl Link {
    pub(crate) fn sign_in() -> Self {
        Self { path: "/console/sign-in".into(), query: Vec::new() }
    }

    pub(crate) fn in_project(project: &str, page: &str) -> Self {
        let project: String = byte_serialize(project.as_bytes()).collect();
        Self { path: format!("/console/p/{project}/{page}"), query: Vec::new() }
    }

    /// This link with one field set, or without it if `value` is empty.
    pub(crate) fn with(&self, name: &str, value: impl Display) -> Self {
        let mut link = self.clone();
        link.query.retain(|(old, _)| old != name);
        link.query.extend(Some((name.into(), value.to_string())).filter(|(_, value)| !value.is_empty()));
        link
    }

    /// This link with the values that `fields` has for `names`.
    pub(crate) fn keeping(self, fields: &Fields, names: &[&str]) -> Self {
        names.iter().fold(self, |link, name| link.with(name, fields.text(name)))
    }

    pub(crate) fn redirect(&self) -> Response {
        Redirect::to(&self.to_string()).into_response()
    }
}

impl Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.path)?;
        if self.query.is_empty() {
            return Ok(());
        }
        write!(f, "?{}", Serializer::new(String::new()).extend_pairs(&self.query).finish())
    }
}
