//! What lies between tags: literal text, comments and raw blocks, with Jinja2's whitespace control.

use std::ops::Range;

use super::{Parse, Parser, refuse};
use crate::tree::Node;
use crate::value::is_space;
use crate::{Include, Target};

/// The tag that ended a stretch of text, and where it starts.
pub(super) enum Opening {
    Print(usize),
    Block(usize),
    End,
}

impl Parser<'_> {
    /// Adds the text before the next `{{` or `{%` to `body`, and moves past that opening.
    pub(super) fn text(&mut self, body: &mut Vec<Node>) -> Parse<Opening> {
        let source = self.source;
        loop {
            let is_opening = |at: &usize| matches!(source.as_bytes().get(at + 1), Some(b'{' | b'%' | b'#'));
            let Some(start) = source[self.at..].match_indices('{').map(|(i, _)| self.at + i).find(is_opening)
            else {
                self.text_with_includes(self.at..source.len(), body)?;
                return Ok(Opening::End);
            };
            let (text, inside) = self.around_opening(start);
            self.text_with_includes(text, body)?;
            self.at = inside;
            match source.as_bytes()[start + 1] {
                b'{' => return Ok(Opening::Print(start)),
                b'#' => self.comment(start)?,
                _ => match self.lone_word(inside, "raw") {
                    Some(end) => self.raw(start, end, body)?,
                    None => return Ok(Opening::Block(start)),
                },
            }
        }
    }

    /// The text that is kept before the tag at `start`, and where the tag's inside begins.
    fn around_opening(&self, start: usize) -> (Range<usize>, usize) {
        let text = &self.source[self.at..start];
        match self.source.as_bytes().get(start + 2) {
            Some(b'-') => (self.at..self.at + text.trim_end_matches(is_space).len(), start + 3),
            Some(b'+') => (self.at..start, start + 3),
            _ => (self.at..start, start + 2),
        }
    }

    pub(super) fn after_space(&self, at: usize) -> usize {
        self.source.len() - self.source[at..].trim_start_matches(is_space).len()
    }

    /// Where the next text starts, if `close` is at `at`, with or without a sign before it.
    pub(super) fn after_closing(&self, at: usize, close: &str) -> Option<usize> {
        let rest = &self.source[at..];
        let follows_sign = |sign| rest.strip_prefix(sign).is_some_and(|rest| rest.starts_with(close));
        if follows_sign('-') {
            Some(self.after_space(at + 3))
        } else if follows_sign('+') && close != "}}" {
            Some(at + 3)
        } else {
            rest.starts_with(close).then_some(at + 2)
        }
    }

    /// Where the next text starts, if the block tag whose inside is at `at` holds only `word`.
    fn lone_word(&self, at: usize, word: &str) -> Option<usize> {
        let at = self.after_space(at);
        self.source[at..]
            .starts_with(word)
            .then(|| self.after_closing(self.after_space(at + word.len()), "%}"))?
    }

    fn comment(&mut self, start: usize) -> Parse<()> {
        let Some(length) = self.source[self.at..].find("#}") else {
            return refuse(
                start,
                "this comment never ends: close it with #}, or write {{ '{#' }} for the text",
            );
        };
        let end = self.at + length + 2;
        self.at = if self.source[self.at..end].ends_with("-#}") { self.after_space(end) } else { end };
        Ok(())
    }

    fn raw(&mut self, start: usize, inside: usize, body: &mut Vec<Node>) -> Parse<()> {
        self.at = inside;
        for (offset, _) in self.source[inside..].match_indices("{%") {
            let (text, word) = self.around_opening(inside + offset);
            if let Some(end) = self.lone_word(word, "endraw") {
                push_text(body, &self.source[text]);
                self.at = end;
                return Ok(());
            }
        }
        refuse(start, "this raw block never ends: close it with {% endraw %}")
    }

    fn text_with_includes(&mut self, mut text: Range<usize>, body: &mut Vec<Node>) -> Parse<()> {
        while let Some(span) = self.tags.get(self.next_tag).filter(|span| span.end <= text.end).cloned() {
            if span.start >= text.start && self.source.get(span.clone()).is_some() {
                push_text(body, &self.source[text.start..span.start]);
                text.start = span.end;
                body.push(self.add_include(Include { span, target: Target::Tag(self.next_tag) })?);
            }
            self.next_tag += 1;
        }
        push_text(body, &self.source[text]);
        Ok(())
    }
}

fn push_text(body: &mut Vec<Node>, text: &str) {
    match body.last_mut() {
        _ if text.is_empty() => {}
        Some(Node::Text(before)) => before.push_str(&with_line_feeds(text)),
        _ => body.push(Node::Text(with_line_feeds(text))),
    }
}

/// Jinja2 reads `\r\n` and `\r` in a template as `\n`.
pub(super) fn with_line_feeds(text: &str) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() }
}
