//! The tokens inside a tag.

use std::ops::Range;

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use super::literals::{number_at, string_at};
use super::{Parse, Parser, Refusal, refuse};
use crate::error::quote;
use crate::tree::Expr;

const MAX_NAME_BYTES: usize = 256;

/// Longest first, so that `//` is not read as two `/`.
const SYMBOLS: [&str; 27] = [
    "//", "**", "==", "!=", "<=", ">=", "+", "-", "*", "/", "%", "~", "[", "]", "(", ")", "{", "}", "<", ">",
    "=", ".", ":", "|", ",", "!", "&",
];

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    Name,
    Symbol,
    String(String),
    Number(Expr),
    /// The `}}` or `%}`.
    Close,
}

#[derive(Debug, Clone)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) span: Range<usize>,
}

/// The tag that is being read.
#[derive(Default)]
pub(super) struct Tag {
    pub(super) start: usize,
    pub(super) close: &'static str,
    /// While a bracket is open, `}}` closes two maps and not the tag.
    pub(super) brackets: usize,
}

impl<'s> Parser<'s> {
    pub(super) fn open_tag(&mut self, start: usize, close: &'static str) -> Parse<()> {
        self.tag = Tag { start, close, brackets: 0 };
        self.next_token()
    }

    fn next_token(&mut self) -> Parse<()> {
        self.token = self.read_token()?;
        self.word = &self.source[self.token.span.clone()];
        Ok(())
    }

    pub(super) fn close_tag(&mut self) -> Parse<()> {
        if self.token.kind == Kind::Close { Ok(()) } else { Err(self.expected(self.tag.close)) }
    }

    pub(super) fn advance(&mut self) -> Parse<()> {
        if self.token.kind == Kind::Close { Ok(()) } else { self.next_token() }
    }

    /// Moves past the current token if it is `word`.
    pub(super) fn take(&mut self, word: &str) -> Parse<bool> {
        if self.word == word { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub(super) fn require(&mut self, word: &str) -> Parse<()> {
        if self.take(word)? { Ok(()) } else { Err(self.expected(word)) }
    }

    pub(super) fn name(&mut self, what: &str) -> Parse<&'s str> {
        let name = self.word;
        if self.token.kind == Kind::Name { self.advance().map(|()| name) } else { Err(self.expected(what)) }
    }

    pub(super) fn expected(&self, what: &str) -> Refusal {
        let advice = match self.word {
            "!" => ". Write `not` for !",
            "&" => ". Write `and` for &&",
            "|" => ". Write `or` for ||",
            "=" => ". Write == to compare",
            "**" => ". There are no powers: multiply, or pass the result as a variable",
            "contains" => ". Write `item in list`",
            _ if self.tag.close == "}}" => ". To keep braces as text, put them in {% raw %}…{% endraw %}",
            _ => "",
        };
        let message = format!("expected {what}, found {}{advice}", quote(self.word));
        Refusal { at: self.token.span.start, message }
    }

    fn read_token(&mut self) -> Parse<Token> {
        let start = self.after_space(self.at);
        let rest = &self.source[start..];
        let close = self.tag.close;
        if self.tag.brackets == 0
            && let Some(next) = self.after_closing(start, close)
        {
            self.at = next;
            let length = if rest.starts_with(close) { 2 } else { 3 };
            return Ok(Token { kind: Kind::Close, span: start..start + length });
        }
        let (kind, length) = match rest.chars().next() {
            None => return refuse(self.tag.start, format!("this tag never ends: close it with {close}")),
            Some('"' | '\'') => string_at(rest, start)?,
            Some('0'..='9') => number_at(rest, start, self.source[..start].ends_with('.'))?,
            Some(c) if starts_name(c) => {
                let length = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
                if length > MAX_NAME_BYTES {
                    return refuse(
                        start,
                        format!("a name may have at most {MAX_NAME_BYTES} bytes: shorten it"),
                    );
                }
                (Kind::Name, length)
            }
            Some(c) => {
                let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) else {
                    let advice = "To keep braces as text, put them in {% raw %}…{% endraw %}";
                    return refuse(start, format!("{c:?} means nothing in a tag. {advice}"));
                };
                match c {
                    '(' | '[' | '{' => self.tag.brackets += 1,
                    ')' | ']' | '}' => self.tag.brackets = self.tag.brackets.saturating_sub(1),
                    _ => {}
                }
                (Kind::Symbol, symbol.len())
            }
        };
        self.at = start + length;
        Ok(Token { kind, span: start..self.at })
    }
}

fn starts_name(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphabetic() || c == '_';
    }
    c.general_category_group() == GeneralCategoryGroup::Letter
}

pub(crate) fn continues_name(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphanumeric() || c == '_';
    }
    matches!(c.general_category_group(), GeneralCategoryGroup::Letter | GeneralCategoryGroup::Mark)
        || c.general_category() == GeneralCategory::DecimalNumber
}
