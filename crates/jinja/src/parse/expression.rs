//! Expressions, with Jinja2's precedence.

use super::tokens::Kind;
use super::{MAX_EXPRESSION_DEPTH, Parse, Parser, library, refuse};
use crate::Value;
use crate::tree::{Expr, Op};

type Rule<'s> = fn(&mut Parser<'s>) -> Parse<Expr>;

pub(super) const NONE: Expr = Expr::Scalar(Value::Null);

pub(super) fn constant(name: &str) -> Option<Expr> {
    match name {
        "true" | "True" => Some(Expr::Scalar(true.into())),
        "false" | "False" => Some(Expr::Scalar(false.into())),
        "none" | "None" => Some(NONE),
        _ => None,
    }
}

impl<'s> Parser<'s> {
    /// One expression, or a list of them if there is a comma.
    pub(super) fn tuple(&mut self, rule: Rule<'s>) -> Parse<Expr> {
        let first = rule(self)?;
        if self.word != "," {
            return Ok(first);
        }
        let mut items = vec![first];
        while self.take(",")? && self.word != ")" && self.token.kind != Kind::Close {
            items.push(rule(self)?);
        }
        self.call(Op::List, items)
    }

    pub(super) fn expression(&mut self) -> Parse<Expr> {
        self.deeper(|parser| {
            let mut value = parser.without_inline_if()?;
            while parser.take("if")? {
                let mut args = vec![parser.without_inline_if()?, value];
                if parser.take("else")? {
                    args.push(parser.expression()?);
                }
                value = parser.call(Op::If, args)?;
            }
            Ok(value)
        })
    }

    pub(super) fn without_inline_if(&mut self) -> Parse<Expr> {
        self.binary(&[Op::Or], |parser| parser.binary(&[Op::And], Self::negation))
    }

    /// Bounds the parser's own stack. [`Self::checked`] bounds the tree, which `a + b + …` deepens too.
    fn deeper(&mut self, rule: Rule<'s>) -> Parse<Expr> {
        self.expression_depth += 1;
        self.check_depth(2 * self.expression_depth)?;
        let value = rule(self);
        self.expression_depth -= 1;
        value
    }

    fn check_depth(&self, depth: usize) -> Parse<()> {
        if depth > MAX_EXPRESSION_DEPTH {
            return refuse(self.token.span.start, "this expression nests too deeply: split it up with `set`");
        }
        Ok(())
    }

    pub(super) fn checked(&self, value: Expr) -> Parse<Expr> {
        self.check_depth(value.height()).map(|()| value)
    }

    pub(super) fn call(&self, op: Op, args: impl Into<Vec<Expr>>) -> Parse<Expr> {
        self.checked(Expr::call(op, args))
    }

    fn binary(&mut self, ops: &[Op], operand: Rule<'s>) -> Parse<Expr> {
        let mut left = operand(self)?;
        while let Some(&op) = ops.iter().find(|op| op.name() == self.word) {
            self.advance()?;
            let right = operand(self)?;
            left = self.call(op, [left, right])?;
        }
        Ok(left)
    }

    fn negation(&mut self) -> Parse<Expr> {
        if self.take("not")? {
            let value = self.deeper(Self::negation)?;
            return self.call(Op::Not, [value]);
        }
        let first = self.sum()?;
        let mut rest = Vec::new();
        loop {
            let op = match Op::named(self.word) {
                Some(Op::Not) => self.advance().and_then(|()| self.require("in")).map(|()| Op::NotIn)?,
                Some(op) if op.compares() => self.advance().map(|()| op)?,
                _ => break,
            };
            rest.push((op, self.sum()?));
        }
        if rest.len() > 1 {
            let links = rest.into_iter().flat_map(|(op, value)| [Expr::Text(op.name().into()), value]);
            return self.call(Op::Chain, [first].into_iter().chain(links).collect::<Vec<_>>());
        }
        match rest.pop() {
            Some((op, second)) => self.call(op, [first, second]),
            None => Ok(first),
        }
    }

    fn sum(&mut self) -> Parse<Expr> {
        self.binary(&[Op::Add, Op::Subtract], |parser| {
            let mut pieces = vec![parser.product()?];
            while parser.take("~")? {
                pieces.push(parser.product()?);
            }
            if pieces.len() == 1 { Ok(pieces.remove(0)) } else { parser.call(Op::Concat, pieces) }
        })
    }

    fn product(&mut self) -> Parse<Expr> {
        self.binary(&[Op::Multiply, Op::Divide, Op::FloorDivide, Op::Remainder], Self::filtered)
    }

    fn filtered(&mut self) -> Parse<Expr> {
        let mut value = self.signed()?;
        loop {
            value = if self.take("|")? {
                let call = self.named_call("a filter's name")?;
                // In brackets the colon may belong to a slice or a map.
                if self.word == ":" && self.tag.brackets == 0 && self.tag.close == "}}" {
                    return refuse(
                        self.token.span.start,
                        "a filter's arguments go in brackets: join(\", \")",
                    );
                }
                self.checked(library::filter(value, call)?)?
            } else if self.take("is")? {
                self.test(value)?
            } else {
                return Ok(value);
            };
        }
    }

    fn test(&mut self, value: Expr) -> Parse<Expr> {
        let is_negated = self.take("not")?;
        let mut call = self.named_call("a test's name")?;
        // One argument needs no brackets, as in `is divisibleby 3`.
        let starts_value = match self.token.kind {
            Kind::Name => !matches!(self.word, "else" | "or" | "and"),
            Kind::Symbol => matches!(self.word, "[" | "{"),
            Kind::String(_) | Kind::Number(_) => true,
            Kind::Close => false,
        };
        if starts_value && !call.has_brackets {
            if matches!(self.word, "if" | "is" | "in" | "not") {
                return refuse(self.token.span.start, "put the test before this word in brackets");
            }
            call.positional.push(self.operand()?);
        }
        let test = library::test(value, call)?;
        if is_negated { self.call(Op::Not, [test]) } else { self.checked(test) }
    }

    fn signed(&mut self) -> Parse<Expr> {
        let factor = match self.word {
            "-" => library::integer(-1),
            "+" => library::integer(1),
            _ => return self.operand(),
        };
        self.advance()?;
        let value = self.deeper(Self::signed)?;
        // `-1` is common as an index, and reads better in an error as a number.
        if let (Expr::Scalar(a), Expr::Scalar(b)) = (&value, &factor)
            && let Some((a @ 0..=0xffff_ffff, b)) = a.as_integer().zip(b.as_integer())
        {
            return Ok(library::integer(a * b));
        }
        // Subtracting zero refuses a string or a list, which multiplying would repeat.
        self.call(Op::Multiply, [Expr::call(Op::Subtract, [value, Expr::count(0)]), factor])
    }
}
