//! From the parser's events to a tree, refusing what could be read in two ways.

use std::collections::HashMap;

use cuebook_core::text::quote;
use indexmap::IndexMap;
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, Span, StrInput, Tag};

use super::budget::Budget;
use super::{Fault, MAX_DEPTH, Node, Result, Value};

/// Reads one document, whose first line is line `first_line` of its file. None if it holds nothing.
pub(crate) fn parse(text: &str, first_line: usize) -> Result<Option<Node>> {
    let parser = Parser::new_from_str(text);
    let mut reader = Reader { parser, text, first_line, anchors: HashMap::new(), budget: Budget::default() };
    let mut root = None;
    loop {
        match reader.next()? {
            (Event::StreamEnd { .. }, _) => return Ok(root),
            (event, span) if event.is_node() => match reader.node(event, span, 0)? {
                node if node.is_null() => {}
                node if root.is_some() => {
                    return Err(node.fault("a second document; a file holds one prompt"));
                }
                node => root = Some(node),
            },
            _ => {}
        }
    }
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    text: &'a str,
    first_line: usize,
    anchors: HashMap<usize, Node>,
    budget: Budget,
}

impl<'a> Reader<'a> {
    fn fault(&self, line: usize, cause: impl Into<String>) -> Fault {
        Fault { line: line + self.first_line - 1, cause: cause.into() }
    }

    /// The next event that is not a comment.
    fn next(&mut self) -> Result<(Event<'a>, Span)> {
        loop {
            match self.parser.next() {
                Some(Ok((event, span))) if is_structure(&event) => return Ok((event, span)),
                Some(Ok(_)) => {}
                Some(Err(error)) => {
                    let line = error.marker().line();
                    let advice = advice(self.text, line);
                    return Err(self.fault(line, format!("is not YAML: {}{advice}", error.info())));
                }
                None => return Err(self.fault(self.text.lines().count(), "ends too early")),
            }
        }
    }

    fn node(&mut self, event: Event<'a>, span: Span, depth: usize) -> Result<Node> {
        let line = span.start.line();
        if depth > MAX_DEPTH {
            return Err(self.fault(line, format!("is nested more than {MAX_DEPTH} levels deep")));
        }
        let text_bytes = if let Event::Scalar { value, .. } = &event { value.len() } else { 0 };
        self.budget.count(text_bytes).map_err(|cause| self.fault(line, cause))?;
        let anchor = event.anchor_id();
        let tag = event.tag().map(Tag::original);
        let value = match (event, tag.as_deref()) {
            (Event::Alias { anchor_id, .. }, _) => {
                let node = self.anchors.get(&anchor_id);
                let node = node.ok_or_else(|| self.fault(line, "an alias refers to what it is part of"))?;
                self.budget.count_copy(node, depth, true).map_err(|cause| self.fault(line, cause))?;
                node.value.clone()
            }
            (Event::Scalar { value, .. }, Some("!json")) => Value::Json(value.into()),
            (Event::Scalar { value, .. }, Some("!!str")) => Value::Text(value.into()),
            (Event::Scalar { value, style: ScalarStyle::Plain { implicit, .. }, .. }, None) => {
                if !implicit
                    && is_cut_short(&value, span.end.byte_offset().and_then(|end| self.text.get(end..)))
                {
                    return Err(self.fault(
                        span.end.line(),
                        "# begins a comment here; put the text in quotes, or a space after the #",
                    ));
                }
                Value::Bare(if implicit { String::new() } else { value.into() })
            }
            (Event::Scalar { value, .. }, None) => Value::Text(value.into()),
            (Event::SequenceStart { .. }, None | Some("!!seq")) => self.list(depth)?,
            (Event::MappingStart { .. }, None | Some("!!map")) => self.map(depth)?,
            (_, tag) => {
                let tag = quote(tag.unwrap_or_default());
                return Err(
                    self.fault(line, format!("unknown tag {tag}; put a text that begins with ! in quotes"))
                );
            }
        };
        let node = Node { line: line + self.first_line - 1, value };
        if let Some(anchor) = anchor {
            self.budget.count_copy(&node, depth, false).map_err(|cause| self.fault(line, cause))?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn list(&mut self, depth: usize) -> Result<Value> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd { .. }, _) => return Ok(Value::List(items)),
                (event, span) => items.push(self.node(event, span, depth + 1)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Value> {
        let mut entries: IndexMap<String, Node> = IndexMap::new();
        let mut merged = Vec::new();
        loop {
            let (event, span) = self.next()?;
            if matches!(event, Event::MappingEnd { .. }) {
                break;
            }
            let after_key = span.end.byte_offset().and_then(|end| self.text.get(end..)).unwrap_or_default();
            let key = self.node(event, span, depth + 1)?;
            // Between braces, `temperature: 0,2` is the value 0 and a key 2 with no value.
            if let (Some((_, Node { value: Value::Bare(before), .. })), Value::Bare(rest)) =
                (entries.last(), &key.value)
                && !before.is_empty()
                && after_key.trim_start().starts_with([',', '}'])
            {
                return Err(key.fault(format!(
                    "the comma between {} and {} ends the value; write a number as 0.2 or 1000, and put a text in quotes",
                    quote(before),
                    quote(rest)
                )));
            }
            if let (0, Value::Bare(name) | Value::Text(name)) = (depth, &key.value) {
                self.budget.begin(name);
            }
            let (event, span) = self.next()?;
            let node = Node { line: key.line, ..self.node(event, span, depth + 1)? };
            match &key.value {
                Value::Bare(name) if name == "<<" => match node.value {
                    Value::List(sources) => merged.extend(sources),
                    _ => merged.push(node),
                },
                Value::Bare(name) | Value::Text(name) => {
                    if let Some(first) = entries.insert(name.clone(), node) {
                        return Err(key.fault(format!(
                            "the key {} is on line {} too",
                            quote(name),
                            first.line
                        )));
                    }
                }
                _ => return Err(key.fault(format!("a key must be a text{BRACES}"))),
            }
        }
        for source in merged {
            for (key, node) in source.into_fields("what `<<` merges")?.entries {
                entries.entry(key).or_insert(node);
            }
        }
        Ok(Value::Map(entries))
    }
}

fn is_structure(event: &Event) -> bool {
    event.is_node()
        || matches!(event, Event::SequenceEnd { .. } | Event::MappingEnd { .. } | Event::StreamEnd { .. })
}

const BRACES: &str = "; put a text that begins with {{ in quotes";

/// The usual way out of a syntax error on this line.
fn advice(text: &str, number: usize) -> &'static str {
    let line = text.lines().nth(number.saturating_sub(1)).unwrap_or_default();
    let value = line.split_once(": ").map_or("", |(_, value)| value.trim_start());
    if line.trim_start_matches(' ').starts_with('\t') {
        "; indent with spaces, not tabs"
    } else if text.lines().take(number).any(|line| line.contains(":\u{a0}") || line.starts_with('\u{a0}')) {
        "; a no-break space (U+00A0) on or before this line may be the cause"
    } else if value.starts_with("{{") {
        BRACES
    } else if value.starts_with('@') || value.contains(": ") {
        "; put the text in quotes, or on the lines after a |"
    } else {
        ""
    }
}

/// `See ticket #12` is the text `See ticket` to YAML, which is rarely what its author meant.
fn is_cut_short(value: &str, rest: Option<&str>) -> bool {
    let comment = rest.and_then(|rest| rest.trim_start_matches([' ', '\t']).strip_prefix('#'));
    let is_text = value.parse::<f64>().is_err() && value.parse::<bool>().is_err();
    is_text && comment.is_some_and(|comment| comment.starts_with(|c: char| !c.is_whitespace()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(yaml: &str) -> std::result::Result<String, String> {
        let json = parse(yaml, 1).and_then(|node| node.unwrap().to_json());
        json.map(String::from).map_err(|fault| fault.to_string())
    }

    #[test]
    fn keys_keep_their_order_numbers_their_digits_and_no_is_a_word() {
        assert_eq!(
            json("z: 1.50\na: 123456789012345678901234567890\nno: no\n1: [true, ~, '1', !!str 2]\ne:")
                .unwrap(),
            r#"{"z":1.50,"a":123456789012345678901234567890,"no":"no","1":[true,null,"1","2"],"e":null}"#
        );
    }

    #[test]
    fn anchors_and_merges_are_followed() {
        assert_eq!(
            json("a: &base {x: 1, y: 2}\nb:\n  <<: *base\n  y: 3\n").unwrap(),
            r#"{"a":{"x":1,"y":2},"b":{"y":3,"x":1}}"#
        );
    }

    #[test]
    fn what_is_ambiguous_is_refused_with_its_line() {
        for (yaml, expected) in [
            ("a: 1\nb: {{x}}", "line 2: a key must be a text; put a text that begins with {{ in quotes"),
            ("a: 1\nb: {{x}} and more", "line 2: "),
            ("a: 1\nb: 2\na: 3", r#"line 3: the key "a" is on line 1 too"#),
            ("a:\n\tb: 1", "line 2: is not YAML"),
            ("a: 1\n---\nb: 2", "line 3: a second document"),
            ("a: 1\nzip: 01234", r#"line 2: "01234" is a number to some"#),
            ("a: {temperature: 0,2}", r#"line 1: the comma between "0" and "2""#),
            ("a: {max_tokens: 1,000, b: 1}", "line 1: the comma between"),
            ("a: {content: Hello, world}", "line 1: the comma between"),
            ("a: !secret x", r#"line 1: unknown tag "!secret""#),
            ("a: &x [*x]", "line 1: an alias refers to what it is part of"),
        ] {
            let error = json(yaml).unwrap_err();
            assert!(error.starts_with(expected), "{yaml}: {error}");
        }
    }

    #[test]
    fn a_value_past_the_limit_is_refused_before_the_rest_is_read() {
        let items = format!("  - {}\n", "x".repeat(1023)).repeat(1100);
        let error = json(&format!("config:\n{items}\t: not YAML")).unwrap_err();
        assert!(error.starts_with(r#"line 1026: "config" is larger than 1048576 bytes"#), "{error}");
        assert!(json(&format!("messages:\n{items}")).is_ok());
        let aliases = format!("a: &a {}\nconfig: [{}]", "x".repeat(1000), "*a,".repeat(2000));
        assert!(json(&aliases).unwrap_err().contains(r#"aliases expand until "config" is larger"#));
    }

    #[test]
    fn aliases_cannot_multiply_without_end() {
        let level = |i: usize| format!("l{i}: &l{i} [{}]\n", format!("*l{}, ", i - 1).repeat(9));
        let wide = String::from("l0: &l0 x\n") + &(1..30).map(level).collect::<String>();
        assert!(json(&wide).unwrap_err().contains("aliases expand"));
        let level = |i: usize| format!("l{i}: &l{i} [*l{}]\n", i - 1);
        let deep = String::from("l0: &l0 x\n") + &(1..5000).map(level).collect::<String>();
        assert!(json(&deep).unwrap_err().contains("aliases expand"));
        assert!(json(&"[".repeat(100_000)).is_err());
    }
}
