//! Ways to point at one version of a prompt.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::text::quote;
use crate::{Error, Label, PromptName, Result};

/// A version's number within its name, from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "i32")]
pub struct VersionNumber(i32);

impl VersionNumber {
    pub fn new(number: i32) -> Result<Self> {
        if number < 1 {
            return Err(Error::invalid("", format!("{number} is not a version: versions start at 1")));
        }
        Ok(Self(number))
    }

    pub fn get(self) -> i32 {
        self.0
    }
}

impl TryFrom<i32> for VersionNumber {
    type Error = Error;

    fn try_from(number: i32) -> Result<Self> {
        Self::new(number)
    }
}

impl FromStr for VersionNumber {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(number) if is_digits(text) => Self::new(number),
            _ => Err(Error::invalid("", format!("{} is not a version number", quote(text)))),
        }
    }
}

impl fmt::Display for VersionNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

/// Picks one version of a name. Label `3` and version 3 are different selectors.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selector {
    Label(Label),
    Version(VersionNumber),
}

impl Selector {
    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Label(label) => Some(label),
            Self::Version(_) => None,
        }
    }

    pub fn version(&self) -> Option<VersionNumber> {
        match self {
            Self::Label(_) => None,
            Self::Version(number) => Some(*number),
        }
    }
}

impl Default for Selector {
    fn default() -> Self {
        Self::Label(Label::production())
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(label) => write!(f, "label {label}"),
            Self::Version(number) => write!(f, "version {number}"),
        }
    }
}

/// A name and one of its labels or version numbers: what an include tag or a read points at.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Target {
    pub name: PromptName,
    pub selector: Selector,
}

impl Target {
    pub fn label(name: PromptName, label: Label) -> Self {
        Self { name, selector: Selector::Label(label) }
    }

    pub fn version(name: PromptName, number: VersionNumber) -> Self {
        Self { name, selector: Selector::Version(number) }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.selector, quote(&self.name))
    }
}

/// A reference to a version, by name or by the version's own id.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum PromptRef {
    Named(Target),
    Id(Uuid),
}

impl From<Target> for PromptRef {
    fn from(target: Target) -> Self {
        Self::Named(target)
    }
}

/// Parses a short reference: `name`, `name@3`, `name@label` or a version's UUID.
impl FromStr for PromptRef {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        // Only the hyphenated form: 32 hex digits are a plausible name.
        if text.len() == uuid::fmt::Hyphenated::LENGTH
            && let Ok(id) = Uuid::try_parse(text)
        {
            return Ok(Self::Id(id));
        }
        let (name, selector) = match text.rsplit_once('@') {
            None => (text, Selector::default()),
            Some((name, digits)) if is_digits(digits) => (name, Selector::Version(digits.parse()?)),
            Some((name, label)) => (name, Selector::Label(label.parse()?)),
        };
        Ok(Self::Named(Target { name: name.parse()?, selector }))
    }
}

/// Parses the id in `field`.
pub fn parse_id(field: &str, text: &str) -> Result<Uuid> {
    Uuid::try_parse(text.trim()).map_err(|_| Error::invalid(field, format!("{} is not a UUID", quote(text))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(text: &str) -> String {
        match text.parse().unwrap() {
            PromptRef::Named(target) => target.to_string(),
            PromptRef::Id(id) => format!("id {id}"),
        }
    }

    #[test]
    fn a_short_reference_splits_at_its_last_at_sign() {
        assert_eq!(described("greet"), r#"label production of "greet""#);
        assert_eq!(described("greet@3"), r#"version 3 of "greet""#);
        assert_eq!(described("a@b@v3"), r#"label v3 of "a@b""#);
        assert_eq!(
            described("0199c82c-0000-7000-8000-000000000001"),
            "id 0199c82c-0000-7000-8000-000000000001"
        );
    }

    #[test]
    fn digits_that_are_no_version_do_not_become_a_label() {
        for text in ["p@0", "p@99999999999", "p@", "@1", "p@Prod", "p@+1"] {
            assert!(text.parse::<PromptRef>().is_err(), "{text}");
        }
    }
}
