//! Checks on free text, and how it is shown inside a message.

use std::fmt::Display;

use unicode_normalization::UnicodeNormalization;

use crate::{Error, Result};

/// Refuses U+0000, which Postgres can't store and C strings cut short.
pub fn refuse_nul(field: &str, text: &str) -> Result<()> {
    match text.find('\0') {
        Some(offset) => Err(Error::invalid(field, format!("has U+0000 at byte {offset}"))),
        None => Ok(()),
    }
}

/// Checks text that may span lines, such as a commit message.
pub fn check_prose(field: &str, text: &str, max_chars: usize) -> Result<()> {
    let chars = text.chars().count();
    if chars > max_chars {
        return Err(Error::over_limit(field, chars, max_chars, "characters"));
    }
    refuse_nul(field, text)
}

/// Checks a name of some kind: not empty, not long, and free of control characters.
pub fn check_line(field: &str, text: &str, max_chars: usize) -> Result<()> {
    check_prose(field, text, max_chars)?;
    if text.is_empty() {
        return Err(Error::invalid(field, "is empty"));
    }
    match text.chars().find(|c| c.is_control()) {
        Some(c) => Err(Error::invalid(field, format!("has the control character U+{:04X}", u32::from(c)))),
        None => Ok(()),
    }
}

/// The form in which searches compare text, whatever the database's locale.
pub fn fold_for_search(text: &str) -> String {
    text.nfc().flat_map(char::to_lowercase).collect()
}

/// A user's text for an error message or a log: quoted, cut short, with control characters escaped.
pub fn quote(text: impl AsRef<str>) -> String {
    const SHOWN: usize = 80;
    let mut chars = text.as_ref().chars();
    let mut quoted = String::from('"');
    for c in chars.by_ref().take(SHOWN) {
        if c.is_control() {
            quoted.extend(c.escape_default());
        } else {
            quoted.push(c);
        }
    }
    if chars.next().is_some() {
        quoted.push('…');
    }
    quoted + "\""
}

/// The first few items and a count of the rest: `a, b, c and 7 more`.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T>, shown: usize) -> String {
    let mut items = items.into_iter();
    let first = items.by_ref().take(shown).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => first,
        rest => format!("{first} and {rest} more"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_cannot_drive_a_terminal_or_fill_a_header() {
        assert_eq!(quote("a\u{1b}[2J\n名"), r#""a\u{1b}[2J\n名""#);
        assert_eq!(quote("x".repeat(5000)), format!("\"{}…\"", "x".repeat(80)));
    }

    #[test]
    fn a_long_list_is_counted() {
        assert_eq!(some_of(1..=2, 3), "1, 2");
        assert_eq!(some_of(1..=10, 3), "1, 2, 3 and 7 more");
    }
}
