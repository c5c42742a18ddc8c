//! The arguments of a filter, a test or a method, and matching them to its parameters.

use super::{Parse, Parser, refuse};
use crate::tree::Expr;

pub(super) struct Call {
    pub(super) name: String,
    pub(super) at: usize,
    pub(super) has_brackets: bool,
    pub(super) positional: Vec<Expr>,
    pub(super) named: Vec<(String, Expr)>,
}

impl Parser<'_> {
    /// A name, and the arguments in brackets after it if there are any.
    pub(super) fn named_call(&mut self, what: &str) -> Parse<Call> {
        let at = self.token.span.start;
        let name = self.name(what)?.into();
        let mut call = Call { name, at, has_brackets: self.word == "(", positional: vec![], named: vec![] };
        if call.has_brackets {
            self.separated(")", |parser| parser.argument(&mut call))?;
        }
        Ok(call)
    }

    fn argument(&mut self, call: &mut Call) -> Parse<()> {
        let at = self.token.span.start;
        let after = &self.source[self.after_space(self.at)..];
        if after.starts_with('=') && !after.starts_with("==") {
            let name = self.name("an argument's name")?;
            self.require("=")?;
            call.named.push((name.into(), self.expression()?));
        } else if call.named.is_empty() {
            call.positional.push(self.expression()?);
        } else {
            return refuse(at, "put the arguments that have no name first");
        }
        Ok(())
    }

    /// Moves past an opening bracket, and reads items with commas between them up to `close`.
    pub(super) fn separated(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parse<()>,
    ) -> Parse<()> {
        self.advance()?;
        while self.word != close {
            item(self)?;
            if !self.take(",")? {
                break;
            }
        }
        self.require(close)
    }
}

impl Call {
    /// One value for each parameter, which is a name and its default. One with no default must be given.
    pub(super) fn bind<const N: usize>(self, parameters: [(&str, Option<Expr>); N]) -> Parse<[Expr; N]> {
        let names = parameters.each_ref().map(|(name, _)| *name);
        let misuse = || {
            refuse(self.at, format!("these arguments don't fit: write {}({})", self.name, names.join(", ")))
        };
        if self.positional.len() > N {
            return misuse();
        }
        let mut positional = self.positional.into_iter();
        let mut given: [Option<Expr>; N] = std::array::from_fn(|_| positional.next());
        for (name, value) in self.named {
            match names.iter().position(|known| *known == name) {
                Some(index) if given[index].is_none() => given[index] = Some(value),
                _ => return misuse(),
            }
        }
        let values = given.into_iter().zip(parameters).filter_map(|(given, (_, default))| given.or(default));
        values.collect::<Vec<_>>().try_into().or_else(|_| misuse())
    }

    /// Removes the first argument, which must be a literal string.
    pub(super) fn shift(&mut self) -> Parse<String> {
        match (!self.positional.is_empty()).then(|| self.positional.remove(0)) {
            Some(Expr::Text(text)) => Ok(text),
            _ => refuse(self.at, format!("give `{}` a name in quotes, such as \"title\"", self.name)),
        }
    }
}
