//! What a name stands for: what the template bound, or else what the caller gave.

use std::sync::Arc;

use super::Renderer;
use super::expression::Found;
use crate::tree::Expr;
use crate::value::{Members, Nested, Text, member};
use crate::{Reason, RenderError, Value};

const LOOP_FIELDS: [&str; 11] = [
    "index",
    "index0",
    "revindex",
    "revindex0",
    "first",
    "last",
    "length",
    "previtem",
    "nextitem",
    "depth",
    "depth0",
];

/// The caller's values.
#[derive(Debug, Clone, Default)]
pub struct Variables<'a> {
    values: Members<'a>,
    plain: Members<'a>,
}

impl<'a> Variables<'a> {
    pub fn set(&mut self, name: &'a str, value: Value<'a>) {
        self.values.insert(Text::Borrowed(name), value);
    }

    /// Says what `{{name}}` is in a plain part, unless the template has bound the name's first step.
    ///
    /// Without this it is the value with that very key, or else the one at that path. A caller that has more
    /// rules, such as defaults and types for paths, applies them and gives the result here.
    pub fn set_plain(&mut self, name: &'a str, value: Value<'a>) {
        self.plain.insert(Text::Borrowed(name), value);
    }
}

pub(super) enum Binding<'a> {
    Value(Value<'a>),
    Missing(Option<&'a Expr>),
    /// `loop`. Its fields are worked out when they are read, which most turns never do.
    Loop {
        list: Arc<Nested<Vec<Value<'a>>>>,
        index: usize,
    },
}

impl<'a> From<Found<'a>> for Binding<'a> {
    fn from(found: Found<'a>) -> Self {
        found.map_or_else(Self::Missing, Self::Value)
    }
}

impl<'a> Renderer<'a, '_> {
    /// Runs `run` in a scope of its own, whose bindings end with it.
    #[inline]
    pub(super) fn scoped<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope_start, self.bindings.len());
        let result = run(self);
        self.bindings.truncate(self.scope_start);
        self.scope_start = outer;
        result
    }

    /// The place of `name` in `bindings`. Searching many of them costs more than searching few.
    #[inline]
    fn position(&mut self, name: &str) -> Result<Option<usize>, RenderError> {
        self.budget.bytes(name.len() + 4 * self.bindings.len())?;
        Ok(self.bindings.iter().rposition(|(bound, _)| *bound == name))
    }

    pub(super) fn bind(&mut self, name: &'a str, binding: Binding<'a>) -> Result<(), RenderError> {
        self.budget.steps(1)?;
        match self.position(name)? {
            Some(index) if index >= self.scope_start => self.bindings[index].1 = binding,
            _ => self.bindings.push((name, binding)),
        }
        Ok(())
    }

    /// Binds one name to `value`, or several to its items.
    pub(super) fn unpack(&mut self, names: &'a [String], value: &Value<'a>) -> Result<(), RenderError> {
        if let [name] = names {
            return self.bind(name, Binding::Value(value.clone()));
        }
        self.budget.steps(1)?;
        let list = value.items(self.budget)?;
        if list.items.len() != names.len() {
            let message = format!("expected {} items to unpack, found {}", names.len(), list.items.len());
            return Err(Reason::WrongValue.because(message));
        }
        names
            .iter()
            .zip(&list.items)
            .try_for_each(|(name, item)| self.bind(name, Binding::Value(item.clone())))
    }

    #[inline]
    pub(super) fn variable(&mut self, name: &str, expr: &'a Expr) -> Result<Found<'a>, RenderError> {
        match self.position(name)? {
            Some(position) => self.bound(position),
            None => Ok(member(&self.variables.values, name).cloned().ok_or(Some(expr))),
        }
    }

    fn bound(&mut self, position: usize) -> Result<Found<'a>, RenderError> {
        match &self.bindings[position].1 {
            Binding::Value(value) => Ok(Ok(value.clone())),
            Binding::Missing(cause) => Ok(Err(*cause)),
            Binding::Loop { list, index } => {
                self.budget.steps(2 * LOOP_FIELDS.len())?;
                let field = |name| Some((Text::Borrowed(name), loop_field(&list.items, *index, name)?));
                Value::map(LOOP_FIELDS.into_iter().filter_map(field).collect()).map(Ok)
            }
        }
    }

    /// `loop.field`, without making the whole of `loop`. None leaves it to the general rule.
    pub(super) fn field_of_loop(&mut self, field: &str) -> Result<Option<Value<'a>>, RenderError> {
        Ok(self.position("loop")?.and_then(|position| match &self.bindings[position].1 {
            Binding::Loop { list, index } => loop_field(&list.items, *index, field),
            _ => None,
        }))
    }

    /// The value of a variable in the plain syntax.
    pub(super) fn plain(&mut self, name: &str) -> Result<Option<Value<'a>>, RenderError> {
        self.budget.scan(name)?;
        let mut steps = name.split('.');
        let first = steps.next().unwrap_or(name);
        let Variables { values, plain } = self.variables;
        let root = match self.position(first)? {
            Some(position) => {
                self.bound(position)?.map_or_else(|cause| cause.is_none().then_some(Value::Null), Some)
            }
            None => match member(plain, name).or_else(|| member(values, name)) {
                Some(value) => return Ok(Some(value.clone())),
                None => member(values, first).cloned(),
            },
        };
        let Some(root) = root else { return Ok(None) };
        let value = steps.try_fold(&root, |value, step| match value {
            Value::Map(map) => member(&map.items, step),
            Value::List(list) => list.items.get(step.parse::<usize>().ok()?),
            _ => None,
        });
        Ok(value.cloned())
    }
}

fn loop_field<'a>(items: &[Value<'a>], index: usize, field: &str) -> Option<Value<'a>> {
    Some(match field {
        "index" => Value::count(index + 1),
        "index0" => Value::count(index),
        "revindex" => Value::count(items.len() - index),
        "revindex0" => Value::count(items.len() - index - 1),
        "first" => (index == 0).into(),
        "last" => (index + 1 == items.len()).into(),
        "length" => Value::count(items.len()),
        "previtem" => items.get(index.checked_sub(1)?)?.clone(),
        "nextitem" => items.get(index + 1)?.clone(),
        "depth" => Value::count(1),
        "depth0" => Value::count(0),
        _ => return None,
    })
}
