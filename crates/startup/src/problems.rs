//! Checks every setting before failing, so that one run shows every mistake.
//!
//! clap stops at the first value that it can't parse, which is why these flags are strings.

use std::fmt::Display;
use std::net::{SocketAddr, ToSocketAddrs};
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use cuebook_core::text::quote;
use cuebook_core::{Error, ErrorKind};

#[derive(Default)]
pub struct Problems(Vec<String>);

impl Problems {
    pub fn add(&mut self, setting: &str, problem: impl Display) {
        self.0.push(format!("{setting}: {problem}"));
    }

    pub fn check<T, E: Display>(&mut self, setting: &str, result: Result<T, E>) -> Option<T> {
        result.map_err(|error| self.add(setting, error)).ok()
    }

    /// A whole number, which may end in KiB, MiB or GiB. A wrong one is noted, and stood in for.
    pub fn number(&mut self, setting: &str, text: &str, range: RangeInclusive<usize>) -> usize {
        let units = [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30), ("", 1)];
        let number = units.iter().find_map(|&(suffix, unit)| {
            text.trim().strip_suffix(suffix)?.trim().parse::<usize>().ok()?.checked_mul(unit)
        });
        number.filter(|number| range.contains(number)).unwrap_or_else(|| {
            self.add(
                setting,
                format!("{} is not a whole number from {} to {}", quote(text), range.start(), range.end()),
            );
            *range.start()
        })
    }

    /// A duration such as `250ms` or `1h`. A wrong one is noted, and stood in for.
    pub fn duration(&mut self, setting: &str, text: &str, range: RangeInclusive<Duration>) -> Duration {
        humantime::parse_duration(text).ok().filter(|duration| range.contains(duration)).unwrap_or_else(
            || {
                let [from, to] = [range.start(), range.end()].map(|&bound| humantime::format_duration(bound));
                self.add(setting, format!("{} is not a duration from {from} to {to}", quote(text)));
                *range.start()
            },
        )
    }

    /// A host and a port to listen on.
    pub fn address(&mut self, setting: &str, text: &str) -> Option<SocketAddr> {
        let address = text.trim().to_socket_addrs().ok().and_then(|mut found| found.next());
        self.check(
            setting,
            address.ok_or_else(|| format!("{} is not an address such as 127.0.0.1:50051", quote(text))),
        )
    }

    pub fn switch(&mut self, setting: &str, text: &str) -> bool {
        let on = match text.trim().to_ascii_lowercase().as_str() {
            "true" | "1" | "on" | "yes" => Ok(true),
            "false" | "0" | "off" | "no" => Ok(false),
            _ => Err(format!("{} is neither true nor false", quote(text))),
        };
        self.check(setting, on).unwrap_or_default()
    }

    /// A secret that is given as a value or as a file. Empty counts as not given.
    pub fn secret(&mut self, setting: &str, value: &Option<String>, file: &Option<String>) -> Option<String> {
        let secret = match (given(value), given(file)) {
            (Some(_), Some(_)) => self.check(setting, Err(format!("give it or {setting}_FILE, not both"))),
            (None, Some(path)) => {
                let text = std::fs::read_to_string(path).map_err(|error| format!("{}: {error}", quote(path)));
                self.check(&format!("{setting}_FILE"), text)
            }
            (value, None) => value.map(String::from),
        };
        // Editors add a newline, and some a byte-order mark.
        secret
            .map(|secret| secret.trim_start_matches('\u{feff}').trim().to_owned())
            .filter(|secret| !secret.is_empty())
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// Gives what was built from the settings, or an error that lists their problems.
    pub fn finish<T>(self, checked: Option<T>) -> Result<T> {
        checked
            .filter(|_| self.0.is_empty())
            .ok_or_else(|| wrong_setting(format!("wrong settings:\n  {}", self.0.join("\n  "))))
    }
}

/// An error that the user mends by changing a setting.
pub(crate) fn wrong_setting(message: impl Into<String>) -> anyhow::Error {
    Error::new(ErrorKind::InvalidArgument, "WRONG_SETTING", message).into()
}

/// A blank flag is one that was not given.
pub(crate) fn given(value: &Option<String>) -> Option<&str> {
    value.as_deref().filter(|value| !value.trim().is_empty())
}
