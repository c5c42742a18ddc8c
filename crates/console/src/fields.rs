//! The fields of a query or a form, in the order in which they were sent.

use std::convert::Infallible;
use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use cuebook_core::page::PageRequest;
use cuebook_core::text::quote;
use cuebook_core::{Error, Result};

/// As an extractor, the query. A form's fields come from [`crate::guard::read_form`].
#[derive(Debug, Clone, Default)]
pub(crate) struct Fields(Vec<(String, String)>);

impl Fields {
    pub(crate) fn decode(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub(crate) fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.pairs().filter(move |pair| pair.0 == name).map(|pair| pair.1)
    }

    /// The first value of that name, or an empty text.
    pub(crate) fn text(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    /// The trimmed value, unless it is blank.
    pub(crate) fn given(&self, name: &str) -> Option<&str> {
        Some(self.text(name).trim()).filter(|text| !text.is_empty())
    }

    pub(crate) fn is_set(&self, name: &str) -> bool {
        self.given(name).is_some()
    }

    pub(crate) fn required<T: FromStr<Err = Error>>(&self, name: &str) -> Result<T> {
        self.optional(name)?.ok_or_else(|| Error::invalid(name, "is required"))
    }

    pub(crate) fn optional<T: FromStr<Err = Error>>(&self, name: &str) -> Result<Option<T>> {
        self.given(name).map(str::parse).transpose().map_err(|e: Error| e.at(name))
    }

    pub(crate) fn whole_number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.parsed(name, "a whole number within range")
    }

    pub(crate) fn decimal(&self, name: &str) -> Result<Option<f64>> {
        self.parsed(name, "a number such as 0.7")
    }

    fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        let wrong = |text| Error::invalid(name, format!("{} is not {expected}", quote(text)));
        self.given(name).map(|text| text.parse().map_err(|_| wrong(text))).transpose()
    }

    /// The lines of a field that are not blank.
    pub(crate) fn lines(&self, name: &str) -> Vec<&str> {
        self.text(name).lines().map(str::trim).filter(|line| !line.is_empty()).collect()
    }

    /// The page of a list whose token is in `name`.
    pub(crate) fn page(&self, name: &str, size: i32) -> PageRequest {
        PageRequest { size, token: self.text(name).into() }
    }

    /// The rows of a list. Each begins with `<list>.source`, and its fields lose the prefix.
    pub(crate) fn rows(&self, list: &str) -> Vec<Self> {
        let mut rows = Vec::<Self>::new();
        for (name, value) in self.pairs() {
            let Some(name) = name.strip_prefix(list).and_then(|rest| rest.strip_prefix('.')) else {
                continue;
            };
            if name == "source" {
                rows.push(Self::default());
            }
            if let Some(row) = rows.last_mut() {
                row.0.push((name.into(), value.into()));
            }
        }
        rows
    }
}

impl<S: Sync> FromRequestParts<S> for Fields {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::decode(parts.uri.query().unwrap_or_default().as_bytes()))
    }
}
