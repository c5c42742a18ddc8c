//! Evaluating expressions, and the rule for missing values: they may be tested, and never used.

use super::scope::Binding;
use super::{Renderer, Step, Stop, operations, sequences};
use crate::tree::{Expr, ITEM, Op};
use crate::value::Members;
use crate::{Reason, Value};

/// A value, or the expression that had none. An inline `if` with no `else` blames no expression:
/// its result is not defined, but it prints as nothing.
pub(super) type Found<'a> = Result<Value<'a>, Option<&'a Expr>>;

fn is_true(found: &Found<'_>) -> bool {
    found.as_ref().is_ok_and(Value::is_true)
}

impl<'a> Renderer<'a, '_> {
    #[inline]
    pub(super) fn value(&mut self, expr: &'a Expr) -> Step<'a, Value<'a>> {
        match self.evaluate(expr)? {
            Ok(value) => Ok(value),
            Err(Some(cause)) => Err(Stop::Missing(cause)),
            Err(None) => Ok("".into()),
        }
    }

    pub(super) fn holds(&mut self, expr: &'a Expr) -> Step<'a, bool> {
        Ok(is_true(&self.evaluate(expr)?))
    }

    pub(super) fn evaluate(&mut self, expr: &'a Expr) -> Step<'a, Found<'a>> {
        self.budget.steps(1)?;
        match expr {
            Expr::Text(text) => Ok(Ok(text.as_str().into())),
            Expr::Scalar(value) => Ok(Ok(value.clone())),
            Expr::Variable(name) => Ok(self.variable(name, expr)?),
            Expr::Call { op: Op::Get, args, .. } => Ok(self.get(&args[0], &args[1])?.ok_or(Some(expr))),
            Expr::Call { op: op @ (Op::And | Op::Or | Op::If | Op::Default), args, .. } => {
                self.choice(*op, args)
            }
            Expr::Call { op, args, .. } => self.call(*op, args).map(Ok),
        }
    }

    fn get(&mut self, container: &'a Expr, key: &'a Expr) -> Step<'a, Option<Value<'a>>> {
        if let (Expr::Variable(name), Expr::Text(field)) = (container, key)
            && name == "loop"
            && let Some(value) = self.field_of_loop(field)?
        {
            return Ok(Some(value));
        }
        let container = self.value(container)?;
        Ok(sequences::get(&container, &self.value(key)?, self.budget)?)
    }

    /// The operations whose result is one of their arguments, even a missing one.
    fn choice(&mut self, op: Op, args: &'a [Expr]) -> Step<'a, Found<'a>> {
        let first = self.evaluate(&args[0])?;
        let chosen = match op {
            Op::If if is_true(&first) => 1,
            Op::If => 2,
            Op::And if is_true(&first) => 1,
            Op::Or if !is_true(&first) => 1,
            Op::Default if first.is_err() || (!is_true(&first) && self.holds(&args[2])?) => 1,
            _ => return Ok(first),
        };
        args.get(chosen).map_or(Ok(Err(None)), |arg| self.evaluate(arg))
    }

    fn call(&mut self, op: Op, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        match op {
            Op::Not => self.holds(&args[0]).map(|holds| (!holds).into()),
            Op::Defined => self.evaluate(&args[0]).map(|found| found.is_ok().into()),
            Op::Is => self.is(&args[0], &args[1..]),
            Op::Chain => self.chain(args),
            Op::Map | Op::Filter | Op::Sort => self.over_items(op, args),
            Op::List => self.list(args),
            Op::Dict => self.dict(args),
            Op::Concat => self.concat(args),
            _ => self.apply(op, args),
        }
    }

    fn apply(&mut self, op: Op, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        self.budget.steps(1)?;
        let mut values: [Value<'a>; Op::MAX_ARGUMENTS] = Default::default();
        for (value, arg) in values.iter_mut().zip(args) {
            *value = self.value(arg)?;
        }
        operations::apply(op, &values, self.budget).map_err(|mut error| {
            if error.reason != Reason::OverBudget {
                error.message = format!("`{}`: {}", op.name(), error.message);
            }
            error.into()
        })
    }

    fn is(&mut self, value: &'a Expr, kinds: &[Expr]) -> Step<'a, Value<'a>> {
        self.budget.steps(kinds.len())?;
        let Ok(value) = self.evaluate(value)? else { return Ok(false.into()) };
        Ok(kinds.iter().any(|kind| matches!(kind, Expr::Text(kind) if kind == value.kind())).into())
    }

    fn chain(&mut self, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        let mut left = self.value(&args[0])?;
        for link in args[1..].chunks(2) {
            let broken = || Reason::BrokenTree.because("a chain needs a comparison between each two values");
            let [Expr::Text(name), right] = link else { return Err(broken().into()) };
            let op = Op::named(name).filter(|op| op.compares()).ok_or_else(broken)?;
            let right = self.value(right)?;
            if !operations::compare(op, &left, &right, self.budget)? {
                return Ok(false.into());
            }
            left = right;
        }
        Ok(true.into())
    }

    fn list(&mut self, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        self.budget.steps(2)?;
        Ok(Value::list(args.iter().map(|arg| self.value(arg)).collect::<Step<'a, _>>()?)?)
    }

    fn dict(&mut self, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        self.budget.steps(4 + args.len())?;
        let mut members = Members::new();
        for pair in args.chunks(2) {
            let [key, value] = pair else {
                return Err(Reason::BrokenTree.because("a key has no value").into());
            };
            let Value::Text(key) = self.value(key)? else {
                return Err(Reason::Unsupported
                    .because("a map's keys must be strings: put them in quotes")
                    .into());
            };
            self.budget.bytes(key.len())?;
            members.insert(key, self.value(value)?);
        }
        Ok(Value::map(members)?)
    }

    fn concat(&mut self, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        let mut text = String::new();
        for arg in args {
            match self.value(arg)? {
                value @ Value::Text(_) if args.len() == 1 => return Ok(value),
                value => value.print(&mut text, self.budget)?,
            }
        }
        Ok(text.into())
    }

    /// `map`, `filter` and `sort`, which evaluate their second argument for each item.
    fn over_items(&mut self, op: Op, args: &'a [Expr]) -> Step<'a, Value<'a>> {
        self.budget.steps(2)?;
        let source = self.value(&args[0])?;
        // Jinja2 maps and filters anything false, `none` for one, as an empty list.
        if op != Op::Sort && !source.is_true() {
            return Ok(Value::list(Vec::new())?);
        }
        let list = source.items(self.budget)?;
        let mut results = Vec::new();
        for item in &list.items {
            results.extend(self.scoped(|renderer| {
                renderer.bind(ITEM, Binding::Value(item.clone()))?;
                match op {
                    Op::Filter => renderer.holds(&args[1]).map(|keeps| keeps.then(|| item.clone())),
                    _ => renderer.value(&args[1]).map(Some),
                }
            })?);
        }
        if op == Op::Sort {
            let is_reversed = self.value(&args[2])?.is_true();
            let order = sequences::sorted(0..results.len(), &results, is_reversed, self.budget)?;
            results = order.into_iter().map(|index| list.items[index].clone()).collect();
        }
        Ok(Value::list(results)?)
    }
}
