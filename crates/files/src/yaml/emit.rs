//! Writing a tree so that any YAML reader, and any editor that trims lines, leaves it the same.

use std::fmt::Write;

use super::{Node, Value};

/// A mapping as block-style YAML. An empty one is no lines at all.
pub(crate) fn emit(root: &Node) -> String {
    let mut yaml = String::new();
    block(root, 0, false, &mut yaml);
    yaml
}

/// Writes a collection's lines. With `continues`, the first goes after the dash that is already there.
fn block(node: &Node, indent: usize, continues: bool, yaml: &mut String) {
    let entries: Vec<(Option<&String>, &Node)> = match &node.value {
        Value::List(items) => items.iter().map(|item| (None, item)).collect(),
        Value::Map(entries) => entries.iter().map(|(key, item)| (Some(key), item)).collect(),
        _ => Vec::new(),
    };
    for (i, (key, item)) in entries.into_iter().enumerate() {
        yaml.push_str(&" ".repeat(if continues && i == 0 { 1 } else { indent }));
        yaml.push_str(&key.map_or("-".into(), |key| one_line(key) + ":"));
        match scalar(item, indent + 2) {
            Some(scalar) => _ = writeln!(yaml, " {scalar}"),
            None if key.is_none() => block(item, indent + 2, true, yaml),
            None => {
                yaml.push('\n');
                block(item, indent + 2, false, yaml);
            }
        }
    }
}

/// None for a collection that needs lines of its own.
fn scalar(node: &Node, indent: usize) -> Option<String> {
    match &node.value {
        Value::Bare(word) => Some(word.clone()),
        Value::Text(text) => Some(literal(text, indent).unwrap_or_else(|| escaped_lines(text, indent))),
        Value::Json(json) => Some(format!("!json {}", quoted(json))),
        Value::List(items) => items.is_empty().then(|| "[]".into()),
        Value::Map(entries) => entries.is_empty().then(|| "{}".into()),
    }
}

/// A text of several lines as a `|` block, unless some of its white space would not survive in one.
fn literal(text: &str, indent: usize) -> Option<String> {
    let (header, body) = text.strip_suffix('\n').map_or(("|-", text), |body| ("|", body));
    let survives = text.contains('\n')
        && !body.is_empty()
        && body.trim() == body
        && body.split('\n').all(|line| line.trim_end() == line)
        && !body.contains(|c| needs_escape(c) && c != '\n' && c != '\t');
    let line = |line: &str| if line.is_empty() { "\n".into() } else { format!("\n{:indent$}{line}", "") };
    survives.then(|| header.to_owned() + &body.split('\n').map(line).collect::<String>())
}

/// A text in quotes, with a line for each of its own so that it can be edited and compared. A `\` ends each, since
/// YAML would otherwise put a space there.
fn escaped_lines(text: &str, indent: usize) -> String {
    if !text.trim().contains('\n') {
        return one_line(text);
    }
    let line = |line: &str| {
        // Spaces at the start would be taken for indentation.
        format!("{}{}", if line.starts_with(' ') { "\\" } else { "" }, escaped(line))
    };
    let lines: Vec<String> = text.split_inclusive('\n').map(line).collect();
    format!("\"{}\"", lines.join(&format!("\\\n{:indent$}", "")))
}

fn one_line(text: &str) -> String {
    // YAML 1.1, which many tools still read, takes all of these for something other than a text.
    const WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let is_safe = text.starts_with(char::is_alphabetic)
        && !text.ends_with(|c: char| c.is_whitespace() || c == ':')
        && !text.contains(": ")
        && !text.contains(" #")
        && !text.contains(needs_escape)
        && !WORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_safe { text.into() } else { quoted(text) }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => escaped.extend(c.escape_default()),
            _ if needs_escape(c) => _ = write!(escaped, "\\u{:04X}", u32::from(c)),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// Characters that YAML forbids, or that some reader takes for a line end or a byte-order mark.
pub(crate) fn needs_escape(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}
