//! Reading a span's attributes as texts and numbers.

use cuebook_core::{Error, Result};
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::trace::v1::Span;

/// A span's attributes. Where several keys are given, the first that is set counts.
pub(super) struct Attributes<'a>(pub(super) &'a Span);

impl<'a> Attributes<'a> {
    pub(super) fn find<'k>(&self, keys: &[&'k str]) -> Option<(&'k str, &'a Value)> {
        let value =
            |key: &str| self.0.attributes.iter().find(|pair| pair.key == key)?.value.as_ref()?.value.as_ref();
        let is_set = |value: &&Value| !matches!(value, Value::StringValue(text) if text.is_empty());
        keys.iter().find_map(|key| Some((*key, value(key).filter(is_set)?)))
    }

    pub(super) fn text(&self, keys: &[&str]) -> Result<Option<String>> {
        match self.find(keys) {
            None => Ok(None),
            Some((_, Value::StringValue(text))) => Ok(Some(text.clone())),
            Some((_, Value::IntValue(number))) => Ok(Some(number.to_string())),
            Some((key, _)) => Err(Error::invalid(key, "is not a string")),
        }
    }

    pub(super) fn number(&self, keys: &[&str]) -> Result<Option<f64>> {
        let Some((key, value)) = self.find(keys) else { return Ok(None) };
        let number = match value {
            Value::IntValue(number) => Some(*number as f64),
            Value::DoubleValue(number) => Some(*number),
            Value::StringValue(text) => text.trim().parse().ok(),
            _ => None,
        };
        number.map(Some).ok_or_else(|| Error::invalid(key, "is not a number"))
    }

    pub(super) fn whole(&self, keys: &[&str]) -> Result<Option<i32>> {
        match self.number(keys)? {
            Some(number) if f64::from(number as i32) != number => Err(Error::invalid(
                self.find(keys).map_or("", |(key, _)| key),
                "is not a 32-bit whole number",
            )),
            number => Ok(number.map(|number| number as i32)),
        }
    }
}
