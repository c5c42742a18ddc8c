//! Conversions between the wire's types and core's: `From` outwards, `TryFrom` inwards.
//!
//! An inbound error names the field by its path. An enum number from a later release is never an
//! error in a reply: it becomes an `Unknown` variant, or the most cautious known one.

mod access;
pub mod comparison;
mod compile;
mod content;
mod contract;
mod definition;
pub mod diff;
pub mod experiment;
mod feed;
mod prompt;
pub mod release;
mod resolve;
mod syntax;
#[cfg(test)]
mod tests;
pub mod transfer;

use chrono::{DateTime, Utc};
use cuebook_core::error::Violations;
use cuebook_core::feed::{Position, Revision, Token};
use cuebook_core::{Error, Result, VersionNumber};
use prost_types::Timestamp;

pub use self::access::parse_role;
pub use self::compile::{compile_response, parse_placeholders, take_arguments};
pub use self::contract::ContractFields;
pub use self::definition::take_definition;
pub use self::feed::{list_changes_request, parse_folder};
pub use self::prompt::{parse_ref, parse_scope};
pub use self::syntax::{known_syntaxes, parse_syntax, runs_jinja, syntax_number};

pub fn timestamp(time: DateTime<Utc>) -> Timestamp {
    // chrono counts a leap second as a second's worth of extra nanoseconds.
    Timestamp {
        seconds: time.timestamp(),
        nanos: time.timestamp_subsec_nanos().min(999_999_999).cast_signed(),
    }
}

/// Reads a time, which protobuf keeps to the years 1 to 9999.
pub fn parse_time(field: &str, time: Timestamp) -> Result<DateTime<Utc>> {
    const SECONDS: std::ops::RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;
    let in_range = SECONDS.contains(&time.seconds) && (0..1_000_000_000).contains(&time.nanos);
    DateTime::from_timestamp(time.seconds, time.nanos.cast_unsigned())
        .filter(|_| in_range)
        .ok_or_else(|| Error::invalid(field, "is not a time in the years 1 to 9999"))
}

pub fn parse_optional_time(field: &str, time: Option<Timestamp>) -> Result<Option<DateTime<Utc>>> {
    time.map(|time| parse_time(field, time)).transpose()
}

pub fn parse_required_time(field: &str, time: Option<Timestamp>) -> Result<DateTime<Utc>> {
    parse_time(field, required(field, time)?)
}

/// Parses a name, a label, a tag or anything else that is read from a string.
pub fn parse<T: std::str::FromStr<Err = Error>>(field: &str, text: &str) -> Result<T> {
    text.parse().map_err(|e: Error| e.at(field))
}

/// As [`parse`], for a field in which the empty string means none.
pub fn parse_optional<T: std::str::FromStr<Err = Error>>(field: &str, text: &str) -> Result<Option<T>> {
    if text.is_empty() { Ok(None) } else { parse(field, text).map(Some) }
}

pub fn parse_version(field: &str, number: i32) -> Result<VersionNumber> {
    VersionNumber::new(number).map_err(|e| e.at(field))
}

/// Converts a repeated field, and reports every wrong item.
pub fn parse_each<W, T>(field: &str, items: Vec<W>, parse: impl Fn(W) -> Result<T>) -> Result<Vec<T>> {
    let mut violations = Violations::default();
    let parsed = (items.into_iter().enumerate())
        .filter_map(|(i, item)| violations.check(parse(item).map_err(|e| e.at(format_args!("{field}[{i}]")))))
        .collect();
    violations.finish().map(|()| parsed)
}

pub fn required<T>(field: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::invalid(field, "is required"))
}

/// A string field in which empty means none.
pub fn non_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

/// Names, labels, tags or ids as a repeated string field.
pub fn strings<T: ToString>(items: impl IntoIterator<Item = T>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

fn string_or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn parse_strings<T: std::str::FromStr<Err = Error>>(field: &str, items: Vec<String>) -> Result<Vec<T>> {
    parse_each(field, items, |text| text.parse())
}

fn parse_position(revision: i64, token: &str) -> Result<Position> {
    let token: Option<Token> = parse_optional("revision_token", token)?;
    Ok(Position { revision: Revision::parse("revision", revision)?, token: token.unwrap_or_default() })
}

/// Converts both ways between a core enum and a wire enum whose variants have the same names.
/// The variant after `;` is what core makes of UNSPECIFIED.
macro_rules! same_variants {
    ($core:ty, $wire:ty: $($variant:ident),+; $other:ident) => {
        impl From<$core> for $wire {
            fn from(value: $core) -> Self {
                match value {
                    $(<$core>::$variant => Self::$variant,)+
                    _ => Self::Unspecified,
                }
            }
        }

        impl From<$wire> for $core {
            fn from(value: $wire) -> Self {
                match value {
                    $(<$wire>::$variant => Self::$variant,)+
                    <$wire>::Unspecified => Self::$other,
                }
            }
        }
    };
}
use same_variants;
