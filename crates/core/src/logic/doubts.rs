//! What in a valid definition may not do what its author expects.

use std::ops::Range;

use cuebook_jinja::{Language, Need, SyntaxError, looks_like};

use super::Source;
use crate::content::{ChatItem, Message, MessageContent, Part};
use crate::definition::Definition;
use crate::syntax::Syntax;
use crate::text::{quote, some_of};
use crate::{include, template};

const NOT_FILLED: &str = "NOT_FILLED";

impl Definition {
    /// The reason and the message of each warning. Each kind is told once, where it first shows.
    pub fn doubts(&self) -> Vec<(&'static str, String)> {
        let sources = if self.syntax == Syntax::Jinja { Vec::new() } else { self.sources() };
        let doubts = [
            ("LOOKS_LIKE_LOGIC", sources.iter().find_map(foreign_tag)),
            (NOT_FILLED, sources.iter().find_map(near_miss)),
            (NOT_FILLED, self.outside_the_templates()),
            ("OPTIONAL_INPUT_UNTESTED", self.untested_inputs()),
        ];
        doubts.into_iter().filter_map(|(reason, message)| Some((reason, message?))).collect()
    }

    fn outside_the_templates(&self) -> Option<String> {
        let in_messages = self.content.items().iter().enumerate().find_map(|(i, item)| {
            let ChatItem::Message(message) = item else { return None };
            Some(format!("chat.messages[{i}].{}", self.in_message(message)?))
        });
        in_messages.or_else(|| {
            let mut cells = self.contract.demonstrations.rows.iter().flat_map(|row| row.cells.values());
            cells.find_map(|cell| unfilled("demonstrations", cell))
        })
    }

    fn in_message(&self, message: &Message) -> Option<String> {
        let parts = if let MessageContent::Parts(parts) = &message.content { &parts[..] } else { &[] };
        let in_parts = parts.iter().enumerate().find_map(|(i, part)| {
            let Part::Other(json) = part else { return None };
            let (json, field) = (json.as_str(), format!("parts[{i}]"));
            match Source::of_json(json).and_then(|source| source.in_json) {
                None => unfilled(&field, json),
                Some(span) => {
                    let is_early = self.syntax.is_plain() && self.has_parts_to_fill();
                    let early = unfilled(&field, &json[span.clone()]).filter(|_| is_early);
                    let advice = "Save it again after `cuebook operator finish-upgrade`";
                    (early.map(|message| format!("{message}. {advice}")))
                        .or_else(|| unfilled(&field, &[&json[..span.start], &json[span.end..]].concat()))
                }
            }
        });
        in_parts
            .or_else(|| unfilled("name", message.name.as_deref()?))
            .or_else(|| unfilled("tool_calls_json", message.tool_calls.as_ref()?.as_str()))
            .or_else(|| unfilled("extra_json", message.extra.as_str()))
    }

    fn untested_inputs(&self) -> Option<String> {
        let needs = (self.syntax == Syntax::Jinja).then(|| self.own_needs())?;
        let optional = self.contract.inputs.iter().filter(|input| !input.required && input.default.is_none());
        let untested = optional.filter(|input| needs.get(&input.name) == Some(&Need::Required));
        let names = some_of(untested.map(|input| quote(&input.name)), 8);
        (!names.is_empty()).then(|| {
            format!(
                "inputs: compiling fails if it reaches {names} with no value, although that is declared as \
                 optional. Test for it with {{% if … %}}, or give it a default"
            )
        })
    }
}

fn foreign_tag(source: &Source<'_>) -> Option<String> {
    let found = looks_like(&source.text)?;
    let way_out = if found.language == Language::Jinja { "save it" } else { "write it in Jinja and save it" };
    let problem = format!(
        "looks like {}, and goes to the model as it is. To run it, {way_out} with the syntax `jinja`",
        found.language
    );
    Some(about(source, found.span, &problem))
}

/// `{{first name}}`, or `{{$name}}` and `{{.Name}}` as other languages write a variable.
fn near_miss(source: &Source<'_>) -> Option<String> {
    const LONGEST: usize = 80;
    let text = &*source.text;
    let span = text.match_indices("{{").find_map(|(start, _)| {
        let (inside, _) = text[start + 2..text.floor_char_boundary(start + LONGEST)].split_once("}}")?;
        let is_word = |word: &str| word.chars().count() > 1 && template::is_name(word);
        let is_near = match inside.trim().strip_prefix(['$', '.']) {
            Some(name) => is_word(name),
            None => inside.trim().contains(' ') && inside.split_whitespace().all(is_word),
        };
        // In LaTeX, braces follow a command or other braces.
        let is_apart = !text[..start].ends_with(|c: char| c.is_ascii_alphabetic() || "{}^_".contains(c));
        (is_near && is_apart).then_some(start..start + inside.len() + 4)
    })?;
    let problem = "is not a variable, and goes to the model as it is. A name is letters, digits and _";
    Some(about(source, span, problem))
}

fn about(source: &Source<'_>, span: Range<usize>, problem: &str) -> String {
    let message = format!("{} {problem}", quote(&source.text[span.clone()]));
    format!("{}: {}", source.field(), SyntaxError::at(&source.text, span.start, message))
}

/// Tells of the first variable or tag in a string that is no template.
fn unfilled(field: &str, text: &str) -> Option<String> {
    let span = (template::scan(text).next().map(|variable| variable.span))
        .or_else(|| include::scan(text).find(|tag| tag.target.is_ok()).map(|tag| tag.span))
        .or_else(|| Some(looks_like(text)?.span))?;
    Some(format!("{field}: {} is not filled here, and goes to the model as it is", quote(&text[span])))
}
