//! Everything that commands print. Results go to standard output and remarks to standard error.
//!
//! Prompts, names and error messages are other people's text, so nothing here lets them drive a
//! terminal. `println!` would, and it panics on a closed pipe.

mod content;
mod diff;
pub(crate) mod events;
mod json;
pub(crate) mod releases;
mod table;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use chrono::DateTime;
use cuebook_core::text::quote;
use cuebook_proto::v1;

pub(crate) use self::content::{content, warn_if_stale};
pub(crate) use self::diff::diff;
pub(crate) use self::json::{Format, from_json, json, json_line, json_value, to_json};
pub(crate) use self::table::Table;
use crate::exit::Exit;

/// Prints a line, or several, with control characters made visible.
pub(crate) fn line(text: impl Display) -> Result<()> {
    styled(&[(Style::new(), &text.to_string())])
}

/// Prints one line made of pieces, in colour only on a terminal.
pub(crate) fn styled(pieces: &[(Style, &str)]) -> Result<()> {
    let in_colour = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
    let paint = |(style, text): &(Style, &str)| {
        let style = if in_colour { *style } else { Style::new() };
        format!("{style}{}{style:#}", safe(text))
    };
    bytes((pieces.iter().map(paint).collect::<String>() + "\n").as_bytes())
}

/// Prints a prompt's text: byte for byte into a pipe or a file, and made safe on a terminal.
pub(crate) fn exact(text: &str) -> Result<()> {
    if is_terminal() { line(text.strip_suffix('\n').unwrap_or(text)) } else { bytes(text.as_bytes()) }
}

/// Writes to standard output unchanged.
pub(crate) fn bytes(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Exit::ClosedPipe.because(""),
        _ => anyhow::Error::from(error).context("can't write to standard output"),
    })
}

pub(crate) fn is_terminal() -> bool {
    io::stdout().is_terminal()
}

/// A remark on standard error, where it stays out of a script's way.
pub(crate) fn note(text: impl Display) {
    remark(Style::new(), "", text);
}

pub(crate) fn warning(text: impl Display) {
    remark(AnsiColor::Yellow.on_default().bold(), "warning: ", text);
}

/// What the registry says that a writer should know.
pub(crate) fn warnings<'a>(warnings: impl IntoIterator<Item = &'a v1::Warning>) {
    for v1::Warning { message, reason, name, .. } in warnings {
        // A push saves many prompts, and a warning about a text doesn't say whose it is.
        let name =
            Some(name).filter(|name| !name.is_empty()).map(quote).filter(|name| !message.contains(name));
        let about = name.map(|name| format!("{name}: ")).unwrap_or_default();
        warning(format_args!("{about}{message} ({reason})"));
    }
}

/// Ends the output of a dry run.
pub(crate) fn dry_run(effects: Option<&v1::Effects>) {
    note("This was a dry run, and nothing changed.");
    effects.into_iter().for_each(digest);
}

pub(crate) fn digest(effects: &v1::Effects) {
    if !effects.digest.is_empty() {
        note(format_args!("To do exactly this or nothing: --expected-digest {}", effects.digest));
    }
}

pub(crate) fn error(text: impl Display) {
    remark(AnsiColor::Red.on_default().bold(), "error: ", text);
}

fn remark(style: Style, prefix: &str, text: impl Display) {
    // With standard error gone, there is nowhere to say so.
    let _ = writeln!(anstream::stderr(), "{style}{prefix}{style:#}{}", safe(&text.to_string()));
}

/// Says where a replica or a sidecar serves its metrics.
pub(crate) fn monitor_address(address: SocketAddr) -> Result<()> {
    line(format_args!("metrics on http://{address}"))
}

/// What stands for a figure that has no data.
pub(crate) const ABSENT: &str = "-";

pub(crate) fn or_absent<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or_else(|| ABSENT.to_owned(), show)
}

/// As in `1 prompt` or `2 prompts`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    cuebook_core::units::counted(number as u64, noun)
}

/// A time to the second, in UTC. No time is an empty text.
pub(crate) fn time(time: Option<prost_types::Timestamp>) -> String {
    time.and_then(|time| DateTime::from_timestamp(time.seconds, 0))
        .map(|time| time.format("%Y-%m-%dT%H:%M:%SZ").to_string())
        .unwrap_or_default()
}

/// An enum's value as a word: `ROLE_READER` without `ROLE_` is `reader`.
pub(crate) fn word(value: &str, prefix: &str) -> String {
    value.trim_start_matches(prefix).to_lowercase()
}

pub(crate) fn role(key: &v1::Key) -> String {
    word(key.role().as_str_name(), "ROLE_")
}

/// A key's name, and the person for whom it acted.
pub(crate) fn author(key: &str, on_behalf_of: &str) -> String {
    if on_behalf_of.is_empty() { key.to_owned() } else { format!("{key} for {on_behalf_of}") }
}

/// The text as one word of a command that the user may paste into a shell.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "@%+:,./_-".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// The text with everything that a terminal would obey written as an escape. Lines and tabs stay.
pub(crate) fn safe(text: &str) -> String {
    escape(text, |c| is_unsafe(c) && c != '\n' && c != '\t')
}

/// As [`safe`], for a place that holds one line.
pub(crate) fn safe_line(text: &str) -> String {
    escape(text, is_unsafe)
}

fn escape(text: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if needs_escape(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// Control characters, and the overrides that make text read in another order than it is stored.
fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_drive_a_terminal() {
        assert_eq!(safe("a\u{1b}[2J\r\u{9b}\u{202e}\n\t名"), "a\\u{1b}[2J\\r\\u{9b}\\u{202e}\n\t名");
        assert_eq!(safe_line("a\nb"), "a\\nb");
    }
}
