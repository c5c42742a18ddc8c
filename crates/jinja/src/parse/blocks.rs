//! The tags: `if`, `for`, `set` and `include`.

use super::expression::constant;
use super::text::Opening;
use super::tokens::Kind;
use super::{MAX_BLOCK_DEPTH, Parse, Parser, advice, refuse};
use crate::tree::{Branch, Loop, Node};
use crate::{Include, Selector, Target};

/// A block that has been opened, and the tags that may come next in it. The last of them closes it.
#[derive(Clone, Copy)]
pub(super) struct Open {
    start: usize,
    next: &'static [&'static str],
}

impl<'s> Parser<'s> {
    /// Reads up to one of the tags that `open` waits for, and gives its name too.
    pub(super) fn body(&mut self, open: Option<Open>) -> Parse<(Vec<Node>, &'s str)> {
        let next = open.map_or(&[][..], |open| open.next);
        let mut body = Vec::new();
        loop {
            match self.text(&mut body)? {
                Opening::End => {
                    let Some((open, end)) = open.zip(next.last()) else { return Ok((body, "")) };
                    return refuse(open.start, format!("this block never ends: close it with {{% {end} %}}"));
                }
                Opening::Print(start) => {
                    self.open_tag(start, "}}")?;
                    body.push(Node::Print { line: self.line(), value: self.tuple(Self::expression)? });
                }
                Opening::Block(start) => {
                    self.open_tag(start, "%}")?;
                    let name = self.word;
                    if next.contains(&name) {
                        return self.advance().map(|()| (body, name));
                    }
                    body.push(self.block(name, next.last().copied())?);
                }
            }
            self.close_tag()?;
        }
    }

    fn block(&mut self, name: &str, awaited: Option<&str>) -> Parse<Node> {
        let read = match name {
            "if" => Self::if_block,
            "for" => Self::for_block,
            "set" => Self::set,
            "include" => Self::include,
            _ => return refuse(self.token.span.start, advice::for_tag(name, awaited)),
        };
        self.advance()?;
        read(self)
    }

    /// Closes the current tag and reads the body after it.
    fn inner_body(&mut self, start: usize, next: &'static [&'static str]) -> Parse<(Vec<Node>, &'s str)> {
        if self.block_depth == MAX_BLOCK_DEPTH {
            return refuse(start, format!("blocks may nest at most {MAX_BLOCK_DEPTH} deep: flatten them"));
        }
        // Jinja2 allows Python's colon here.
        self.take(":")?;
        self.close_tag()?;
        self.block_depth += 1;
        let body = self.body(Some(Open { start, next }));
        self.block_depth -= 1;
        body
    }

    fn scoped_body(&mut self, start: usize, end: &'static [&'static str]) -> Parse<Vec<Node>> {
        self.scopes.enter();
        let (body, _) = self.inner_body(start, end)?;
        self.scopes.leave();
        Ok(body)
    }

    fn if_block(&mut self) -> Parse<Node> {
        let start = self.tag.start;
        let mut branches = Vec::new();
        self.scopes.enter_if();
        let otherwise = loop {
            let line = self.line();
            let condition = self.tuple(Self::without_inline_if)?;
            let (body, next) = self.inner_body(start, &["elif", "else", "endif"])?;
            branches.push(Branch { line, condition, body });
            match next {
                "elif" => {}
                "else" if self.word == "if" => return refuse(self.tag.start, "write `elif` for `else if`"),
                "else" => break self.inner_body(start, &["endif"])?.0,
                _ => break Vec::new(),
            }
        };
        self.scopes.leave_if();
        Ok(Node::If { branches, otherwise })
    }

    fn for_block(&mut self) -> Parse<Node> {
        let start = self.tag.start;
        let line = self.line();
        let names = self.names()?;
        self.require("in")?;
        let items = self.tuple(Self::without_inline_if)?;

        let mut condition = None;
        if self.take("if")? {
            self.scopes.enter();
            self.bind(&names, start)?;
            condition = Some(self.expression()?);
            self.scopes.leave();
        }
        if self.word == "recursive" {
            return refuse(self.token.span.start, "loops can't recurse: flatten the list in your program");
        }
        self.scopes.enter();
        self.bind(&names, start)?;
        let (body, next) = self.inner_body(start, &["else", "endfor"])?;
        self.scopes.leave();

        let otherwise = if next == "else" { self.scoped_body(start, &["endfor"])? } else { Vec::new() };
        let names = names.into_iter().map(Into::into).collect();
        Ok(Node::For(Box::new(Loop { line, names, items, condition, body, otherwise })))
    }

    fn set(&mut self) -> Parse<Node> {
        let start = self.tag.start;
        let line = self.line();
        let names = self.names()?;
        let node = if self.take("=")? {
            let value = self.tuple(Self::expression)?;
            Node::Set { line, names: names.iter().map(|name| (*name).into()).collect(), value }
        } else if let ([name], Kind::Close) = (&names[..], &self.token.kind) {
            Node::Capture { name: (*name).into(), body: self.scoped_body(start, &["endset"])? }
        } else {
            let message = "write {% set name = value %} or {% set name %}…{% endset %}. \
                           An attribute can't be set, and a filter goes where the name is used";
            return refuse(self.token.span.start, message);
        };
        self.bind(&names, start)?;
        Ok(node)
    }

    fn bind(&mut self, names: &[&'s str], at: usize) -> Parse<()> {
        for name in names {
            if self.scopes.would_hide(name) {
                let message = format!(
                    "a block reads `{name}` before this sets it, and Jinja2 would hide the caller's \
                     `{name}` from that block: set it earlier, or under another name"
                );
                return refuse(at, message);
            }
            self.scopes.set(name);
        }
        self.check_name_count(at)
    }

    /// What a `for` or a `set` binds: `a`, `a, b` or `(a, b)`.
    fn names(&mut self) -> Parse<Vec<&'s str>> {
        let has_brackets = self.take("(")?;
        let mut names = Vec::new();
        loop {
            let at = self.token.span.start;
            let name = self.name("a name (to unpack deeper, add a `set`)")?;
            if matches!(name, "loop" | "self") || constant(name).is_some() {
                return refuse(at, format!("`{name}` can't be set: choose another name"));
            }
            names.push(name);
            if !self.take(",")? {
                break;
            }
        }
        if has_brackets {
            self.require(")")?;
        }
        Ok(names)
    }

    fn include(&mut self) -> Parse<Node> {
        const SPELLING: &str = "write {% include \"name\" %}, with label=\"staging\" or version=3 after the \
                                name if you wish. The name is a literal, and the prompt must exist: to choose \
                                between prompts, put each include in an `if`";
        let name_span = self.token.span.clone();
        let Kind::String(name) = self.token.kind.clone() else { return refuse(name_span.start, SPELLING) };
        self.advance()?;

        let mut selector = None;
        if let key @ ("label" | "version") = self.word {
            self.advance()?;
            self.require("=")?;
            selector = Some(match (key, &self.token.kind, self.word.parse()) {
                ("label", Kind::String(label), _) => Selector::Label(label.clone()),
                ("version", _, Ok(number @ 1..)) => Selector::Version(number),
                _ => return refuse(self.token.span.start, SPELLING),
            });
            self.advance()?;
        }
        if self.take("with")? {
            self.require("context")?;
        }
        if self.token.kind != Kind::Close {
            return refuse(self.token.span.start, SPELLING);
        }
        let span = self.tag.start..self.token.span.end;
        self.add_include(Include { span, target: Target::Named { name, name_span, selector } })
    }
}
