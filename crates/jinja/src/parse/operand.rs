//! What operators work on: a literal or a variable, and the attributes, indexes and methods after it.

use super::arguments::Call;
use super::expression::{NONE, constant};
use super::tokens::Kind;
use super::{Parse, Parser, advice, library, refuse};
use crate::tree::{Expr, Op};

impl Parser<'_> {
    pub(super) fn operand(&mut self) -> Parse<Expr> {
        let mut value = self.primary()?;
        loop {
            value = if self.take(".")? {
                self.attribute(value)?
            } else if self.take("[")? {
                self.subscript(value)?
            } else if self.word == "(" {
                return refuse(self.token.span.start, advice::for_function(&value.path()));
            } else {
                return Ok(value);
            };
        }
    }

    fn attribute(&mut self, value: Expr) -> Parse<Expr> {
        if let Kind::Number(index) = self.token.kind.clone() {
            self.advance()?;
            return self.call(Op::Get, [value, index]);
        }
        match self.named_call("an attribute's name")? {
            Call { has_brackets: false, name, .. } => self.call(Op::Get, [value, Expr::Text(name)]),
            call => self.checked(library::method(value, call)?),
        }
    }

    fn subscript(&mut self, value: Expr) -> Parse<Expr> {
        let mut args = vec![value];
        loop {
            let is_left_out = self.word == ":" || (self.word == "]" && args.len() > 1);
            args.push(if is_left_out { NONE } else { self.expression()? });
            if args.len() == 4 || !self.take(":")? {
                break;
            }
        }
        self.require("]")?;
        if args.len() == 2 {
            return self.call(Op::Get, args);
        }
        args.resize(4, NONE);
        self.call(Op::Slice, args)
    }

    fn primary(&mut self) -> Parse<Expr> {
        match (&self.token.kind, self.word) {
            (Kind::Name, _) => self.variable(),
            (Kind::Number(number), _) => {
                let number = number.clone();
                self.advance().map(|()| number)
            }
            (Kind::String(_), _) => {
                let mut text = String::new();
                while let Kind::String(piece) = &self.token.kind {
                    text.push_str(piece);
                    self.advance()?;
                }
                Ok(Expr::Text(text))
            }
            (_, "(") => {
                self.advance()?;
                let is_empty = self.word == ")";
                let value = if is_empty { Expr::call(Op::List, []) } else { self.tuple(Self::expression)? };
                self.require(")").map(|()| value)
            }
            (_, "[") => {
                let mut items = Vec::new();
                self.separated("]", |parser| parser.expression().map(|item| items.push(item)))?;
                self.call(Op::List, items)
            }
            (_, "{") => {
                let mut pairs = Vec::new();
                self.separated("}", |parser| {
                    pairs.push(parser.expression()?);
                    parser.require(":")?;
                    parser.expression().map(|value| pairs.push(value))
                })?;
                self.call(Op::Dict, pairs)
            }
            _ => Err(self.expected("a value")),
        }
    }

    fn variable(&mut self) -> Parse<Expr> {
        let name = self.word;
        let call = self.named_call("a name")?;
        if call.has_brackets {
            return self.checked(library::function(call)?);
        }
        if name == "self" {
            return refuse(call.at, "Jinja2 keeps `self` for itself: choose another name");
        }
        if let Some(value) = constant(name) {
            return Ok(value);
        }
        self.scopes.read(name);
        self.check_name_count(call.at).map(|()| Expr::Variable(call.name))
    }
}
