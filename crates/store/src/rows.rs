//! Columns as core's types, and back.

use std::str::FromStr;

use cuebook_core::access::Author;
use cuebook_core::feed::{Position, Revision, Token};
use cuebook_core::prompt::Scope;
use cuebook_core::routing::Arm;
use cuebook_core::{Result, Selector, VersionNumber};
use serde::Serialize;
use serde::de::value::StrDeserializer;
use serde::de::{DeserializeOwned, IntoDeserializer};
use tokio_postgres::Row;

use crate::error::damaged;

pub(crate) trait RowExt {
    /// A name, label or tag.
    fn parsed<T: FromStr>(&self, column: &str) -> Result<T>;
    fn parsed_list<T: FromStr>(&self, column: &str) -> Result<Vec<T>>;
    /// An enum, by the name that serde gives its variant.
    fn variant<T: DeserializeOwned>(&self, column: &str) -> Result<T>;
    fn number(&self, column: &str) -> Result<VersionNumber>;
    fn optional_number(&self, column: &str) -> Result<Option<VersionNumber>>;
    fn position(&self, revision: &str, token: &str) -> Position;
    fn selector(&self, label: &str, number: &str) -> Result<Selector>;
    fn arms(&self) -> Result<Vec<Arm>>;
    fn author(&self) -> Author;
    fn scope(&self) -> Scope;
}

impl RowExt for Row {
    fn parsed<T: FromStr>(&self, column: &str) -> Result<T> {
        self.get::<_, &str>(column).parse().map_err(|_| damaged(column))
    }

    fn parsed_list<T: FromStr>(&self, column: &str) -> Result<Vec<T>> {
        self.get::<_, Vec<&str>>(column)
            .into_iter()
            .map(|text| text.parse().map_err(|_| damaged(column)))
            .collect()
    }

    fn variant<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        let name: StrDeserializer<'_, serde::de::value::Error> =
            self.get::<_, &str>(column).into_deserializer();
        T::deserialize(name).map_err(|_| damaged(column))
    }

    fn number(&self, column: &str) -> Result<VersionNumber> {
        self.optional_number(column)?.ok_or_else(|| damaged(column))
    }

    fn optional_number(&self, column: &str) -> Result<Option<VersionNumber>> {
        self.get::<_, Option<i32>>(column).map(VersionNumber::new).transpose().map_err(|_| damaged(column))
    }

    /// Null is the position of a name that has never changed.
    fn position(&self, revision: &str, token: &str) -> Position {
        let get = |column| self.get::<_, Option<i64>>(column).unwrap_or_default();
        Position { revision: Revision(get(revision)), token: Token(get(token)) }
    }

    fn selector(&self, label: &str, number: &str) -> Result<Selector> {
        match self.optional_number(number)? {
            Some(number) => Ok(Selector::Version(number)),
            None => self.parsed(label).map(Selector::Label),
        }
    }

    fn arms(&self) -> Result<Vec<Arm>> {
        let [numbers, weights] =
            ["arm_versions", "arm_weights"].map(|column| self.get::<_, Vec<i32>>(column));
        let arm = |(number, weight): (i32, i32)| {
            Ok(Arm { version: number.try_into()?, weight: weight.unsigned_abs() })
        };
        numbers.into_iter().zip(weights).map(arm).collect()
    }

    fn author(&self) -> Author {
        Author { key_name: self.get("author"), on_behalf_of: self.get("on_behalf_of") }
    }

    fn scope(&self) -> Scope {
        if self.get("shared") { Scope::Organization } else { Scope::Project }
    }
}

/// Names, labels or tags as a `text[]` parameter.
pub(crate) fn texts<'a, T: AsRef<str> + 'a>(items: impl IntoIterator<Item = &'a T>) -> Vec<&'a str> {
    items.into_iter().map(AsRef::as_ref).collect()
}

/// The name that serde gives a unit variant.
pub(crate) fn variant_name(variant: impl Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(serde_json::Value::String(name)) => name,
        _ => unreachable!("only unit variants are stored by name"),
    }
}

/// A selector as the `label` and `number` parameters of `bind`.
pub(crate) fn selector_params(selector: &Selector) -> (Option<&str>, Option<i32>) {
    (selector.label().map(AsRef::as_ref), selector.version().map(VersionNumber::get))
}

/// A size as an `integer` parameter. The limits keep real ones far below the cap.
pub(crate) fn int(size: usize) -> i32 {
    size.try_into().unwrap_or(i32::MAX)
}
