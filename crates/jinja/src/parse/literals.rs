//! Strings and numbers, spelled as in Python.

use super::text::with_line_feeds;
use super::tokens::Kind;
use super::{Parse, refuse};
use crate::Value;
use crate::tree::Expr;
use crate::value::{Number, Text};

/// The string that `source` starts with, and its length as written. `at` is for errors.
pub(super) fn string_at(source: &str, at: usize) -> Parse<(Kind, usize)> {
    let bytes = source.as_bytes();
    let mut end = 1;
    loop {
        match bytes.get(end) {
            None => return refuse(at, format!("this string never ends: close it with {}", &source[..1])),
            Some(b'\\') => end += 2,
            Some(byte) if *byte == bytes[0] => break,
            Some(_) => end += 1,
        }
    }
    match unescape(&with_line_feeds(&source[1..end])) {
        Some(text) => Ok((Kind::String(text), end + 1)),
        None => {
            refuse(at, r"this string has a bad escape: write the character itself, or \\ for a backslash")
        }
    }
}

fn unescape(mut rest: &str) -> Option<String> {
    let mut text = String::with_capacity(rest.len());
    while let Some((before, escape)) = rest.split_once('\\') {
        text.push_str(before);
        let letter = escape.chars().next().filter(|c| c.is_ascii() && *c != 'N')?;
        let mut length = 1;
        match letter {
            '\n' => {}
            '\\' | '\'' | '"' => text.push(letter),
            'a' => text.push('\x07'),
            'b' => text.push('\x08'),
            'f' => text.push('\x0c'),
            'n' => text.push('\n'),
            'r' => text.push('\r'),
            't' => text.push('\t'),
            'v' => text.push('\x0b'),
            '0'..='7' => {
                length = escape.chars().take(3).take_while(|c| c.is_digit(8)).count();
                text.push(character(&escape[..length], 8)?);
            }
            'x' | 'u' | 'U' => {
                length += match letter {
                    'x' => 2,
                    'u' => 4,
                    _ => 8,
                };
                text.push(character(escape.get(1..length)?, 16)?);
            }
            _ => text.extend(['\\', letter]),
        }
        rest = &escape[length..];
    }
    Some(text + rest)
}

/// U+0000 is refused, as it is everywhere else in a prompt.
fn character(digits: &str, radix: u32) -> Option<char> {
    let code = digits.chars().try_fold(0, |code, digit| Some(code * radix + digit.to_digit(radix)?))?;
    char::from_u32(code).filter(|c| *c != '\0')
}

/// The number that `source` starts with, and its length. After a dot it is an index, as in `rows.0.1`.
pub(super) fn number_at(source: &str, at: usize, follows_dot: bool) -> Parse<(Kind, usize)> {
    let bytes = source.as_bytes();
    let is_digit = |i: usize| bytes.get(i).is_some_and(u8::is_ascii_digit);
    let after_digits = |mut i: usize| {
        while is_digit(i) || (bytes.get(i) == Some(&b'_') && is_digit(i + 1)) {
            i += 1;
        }
        i
    };
    let whole = after_digits(0);
    let mut end = whole;
    if !follows_dot {
        if bytes.get(end) == Some(&b'.') && is_digit(end + 1) {
            end = after_digits(end + 1);
        }
        let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if matches!(bytes.get(end), Some(b'e' | b'E')) && is_digit(exponent) {
            end = after_digits(exponent);
        }
    }
    let digits = source[..end].replace('_', "");
    let has_radix = digits == "0" && bytes.get(1).is_some_and(|b| b"xXoObB".contains(b));
    let number = if end > whole {
        digits.parse().ok().and_then(|value| Number::computed(value, true).ok())
    } else {
        Number::written(Text::Shared(digits.into())).filter(|_| !has_radix)
    };
    match number {
        Some(number) => Ok((Kind::Number(Expr::Scalar(Value::Number(number))), end)),
        None => {
            refuse(at, "write this number in decimal, below 1e308 and without leading zeros, or in quotes")
        }
    }
}
