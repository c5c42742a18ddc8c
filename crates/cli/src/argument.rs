//! The forms that arguments of several commands take: `NAME=VALUE`, `JSON|@FILE`, references and times.

use std::path::Path;

use anyhow::{Context, Result};
use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta, Utc};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use cuebook_core::json::JsonText;
use cuebook_core::text::quote;
use cuebook_core::{Limits, PromptName, PromptRef, Selector};

use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::output;

/// A `value_parser` for `NAME=VALUE`.
pub(crate) fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it needs an `=`")?;
    Ok((name.to_owned(), value.to_owned()))
}

/// The most that a file may hold. The server knows the limit of each field.
pub(crate) fn max_file_bytes() -> usize {
    Limits::default().request_bytes
}

/// The JSON given to `flag`, in place or as `@FILE`. It stays text, so no key moves and no digit changes.
pub(crate) fn json(flag: &str, value: &str, encoding: Encoding) -> Result<String> {
    let Some(path) = value.strip_prefix('@').map(Path::new) else {
        let hint = if Path::new(value).is_file() { "; put @ before a file's name" } else { "" };
        let wrong = |error| Exit::Invalid.because(format!("{flag}: {error}{hint}"));
        return Ok(JsonText::parse(value).map_err(wrong)?.into());
    };
    let text = encoding.read(path, max_file_bytes())?;
    let json = JsonText::parse(text).map_err(|error| input::invalid(path, error))?;
    Ok(json.as_str().trim().to_owned())
}

/// A short reference in which a bare name means no version in particular.
pub(crate) enum NameOrVersion {
    Whole(PromptName),
    Version(PromptRef),
}

impl NameOrVersion {
    /// With `is_name`, an `@` is part of the name.
    pub(crate) fn parse(text: &str, is_name: bool) -> Result<Self> {
        if is_name {
            return Ok(Self::Whole(name(text)?));
        }
        Ok(match reference(text)? {
            PromptRef::Named(target) if !text.contains('@') => Self::Whole(target.name),
            reference => Self::Version(reference),
        })
    }

    /// The name and what follows its `@`, for a command that can't take a version's id.
    pub(crate) fn into_named(self) -> Result<(PromptName, Option<Selector>)> {
        match self {
            Self::Whole(name) => Ok((name, None)),
            Self::Version(PromptRef::Named(target)) => Ok((target.name, Some(target.selector))),
            Self::Version(PromptRef::Id(_)) => Err(Exit::Invalid.because("give NAME@VERSION, not an id")),
        }
    }
}

/// `NAME` or `NAME@NUMBER`, for a command on what was deleted.
pub(crate) fn deleted_version(reference: &str, is_name: bool) -> Result<(String, Option<i32>)> {
    match NameOrVersion::parse(reference, is_name)?.into_named()? {
        (name, Some(Selector::Label(_))) => Err(Exit::Invalid.because(format!(
            "a deleted version has no labels: give its number, from `cuebook history {} --deleted`",
            output::shell_word(name.as_str())
        ))),
        (name, selector) => {
            Ok((name.to_string(), selector.and_then(|s| s.version()).map(|number| number.get())))
        }
    }
}

pub(crate) fn name(text: &str) -> Result<PromptName> {
    text.parse().with_context(|| format!("the name {}", quote(text)))
}

pub(crate) fn reference(text: &str) -> Result<PromptRef> {
    text.parse().with_context(|| format!("the reference {}", quote(text)))
}

/// A parser that offers the names of `values`.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    values: [T; N],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |given: String| values.into_iter().find(|&value| name(value) == given).ok_or("unknown");
    PossibleValuesParser::new(values.map(name)).try_map(find)
}

/// A `value_parser` for a time: so long ago, a date in UTC, or RFC 3339.
pub(crate) fn time(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let exact = || Some(DateTime::parse_from_rfc3339(text).ok()?.to_utc());
    // chrono alone would take 26-03-01 for the year 26.
    let date = || NaiveDate::parse_from_str(text, "%F").ok().filter(|_| text.len() == "2027-01-31".len());
    let ago =
        || Utc::now().checked_sub_signed(TimeDelta::from_std(humantime::parse_duration(text).ok()?).ok()?);
    let time = exact().or_else(|| Some(date()?.and_time(NaiveTime::MIN).and_utc())).or_else(ago);
    time.ok_or("write a time ago as 2h or 7d, a date as 2027-01-31, or a time as 2027-01-31T09:30:00Z")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_exact_or_refused() {
        assert_eq!(time("2026-03-01"), time("2026-03-01T01:00:00+01:00"));
        assert!(time("7d").unwrap() < time("2h").unwrap());
        for text in ["01/02/2026", "26-03-01", "2026-03-01T09:30:00", "7", "99999999years"] {
            assert!(time(text).is_err(), "{text}");
        }
    }
}
