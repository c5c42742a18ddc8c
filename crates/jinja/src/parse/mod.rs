//! The parser. It reads its source once, and refuses whatever is outside the subset.

mod advice;
mod arguments;
mod blocks;
mod expression;
mod library;
mod literals;
mod operand;
mod scopes;
mod text;
mod tokens;

use std::ops::Range;

use self::scopes::Scopes;
pub(crate) use self::tokens::continues_name;
use self::tokens::{Kind, Tag, Token};
use crate::tree::Node;
use crate::{SyntaxError, Tree};

/// Together these keep a tree's JSON within the 128 levels that readers accept.
const MAX_BLOCK_DEPTH: usize = 24;
const MAX_EXPRESSION_DEPTH: usize = 64;

/// A summary lists the names bound at each include, so both are limited.
pub(crate) const MAX_NAMES: usize = 1000;
const MAX_INCLUDES: usize = 1000;

#[derive(Debug, Clone, PartialEq)]
pub struct Parsed {
    /// Its includes are numbered by their places in `includes`, until [`Tree::link`] renumbers them.
    pub tree: Tree,
    /// One for each place that includes a prompt, in order.
    pub includes: Vec<Include>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Include {
    /// The whole tag, in bytes of the source.
    pub span: Range<usize>,
    pub target: Target,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    /// `{% include "name" %}`. The name and the label are as written, and the caller checks them.
    Named {
        name: String,
        /// The name with its quotes.
        name_span: Range<usize>,
        selector: Option<Selector>,
    },
    /// An index into the `tags` that [`parse`] was given.
    Tag(usize),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Selector {
    Label(String),
    Version(u32),
}

/// Parses a template.
///
/// `tags` are the spans, in order, of include tags in the caller's own grammar. One that lies in literal text
/// is an include. One in a raw block, a comment or a string is not.
pub fn parse(source: &str, tags: &[Range<usize>]) -> Result<Parsed, SyntaxError> {
    let mut parser = Parser {
        source,
        at: 0,
        tag: Tag::default(),
        token: Token { kind: Kind::Close, span: 0..0 },
        word: "",
        tags,
        next_tag: 0,
        includes: Vec::new(),
        scopes: Scopes::default(),
        block_depth: 0,
        expression_depth: 0,
        counted_to: 0,
        line: 1,
    };
    match parser.body(None) {
        Ok((body, _)) => Ok(Parsed { tree: Tree { body }, includes: parser.includes }),
        Err(Refusal { at, message }) => Err(SyntaxError::at(source, at, message)),
    }
}

impl SyntaxError {
    /// An error about the byte `offset` of `source`, such as the start of an [`Include`].
    pub fn at(source: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let column = 1 + before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        Self { line: 1 + line_breaks(before), column, message: message.into() }
    }
}

fn line_breaks(text: &str) -> usize {
    text.matches('\n').count() + text.split('\r').skip(1).filter(|rest| !rest.starts_with('\n')).count()
}

struct Parser<'s> {
    source: &'s str,
    /// The first byte that is not read yet.
    at: usize,
    tag: Tag,
    token: Token,
    /// The current token as it is written.
    word: &'s str,
    tags: &'s [Range<usize>],
    next_tag: usize,
    includes: Vec<Include>,
    scopes: Scopes<'s>,
    block_depth: usize,
    expression_depth: usize,
    /// The byte that is on `line`.
    counted_to: usize,
    line: u32,
}

struct Refusal {
    at: usize,
    message: String,
}

type Parse<T> = Result<T, Refusal>;

fn refuse<T>(at: usize, message: impl Into<String>) -> Parse<T> {
    Err(Refusal { at, message: message.into() })
}

impl Parser<'_> {
    /// The line that the current tag starts on.
    fn line(&mut self) -> u32 {
        self.line += line_breaks(&self.source[self.counted_to..self.tag.start]) as u32;
        self.counted_to = self.tag.start;
        self.line
    }

    fn add_include(&mut self, include: Include) -> Parse<Node> {
        if self.includes.len() == MAX_INCLUDES {
            let message = format!("a template may have at most {MAX_INCLUDES} includes: include in a loop");
            return refuse(include.span.start, message);
        }
        self.includes.push(include);
        Ok(Node::Include(self.includes.len() - 1))
    }

    fn check_name_count(&self, at: usize) -> Parse<()> {
        if self.scopes.distinct_names() > MAX_NAMES {
            return refuse(
                at,
                format!("a template may use at most {MAX_NAMES} names: group values in a map"),
            );
        }
        Ok(())
    }
}
