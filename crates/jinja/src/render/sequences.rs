//! Operations on lists and maps, and on strings as sequences of characters.

use std::ops::Range;

use super::arithmetic::number;
use super::operations::Computed;
use crate::tree::Op;
use crate::value::{Members, member};
use crate::{Budget, Reason, RenderError, Value};

/// An attribute or an item. None means that there is no such thing.
#[inline]
pub(super) fn get<'a>(
    container: &Value<'a>,
    key: &Value<'a>,
    budget: &mut Budget,
) -> Result<Option<Value<'a>>, RenderError> {
    let index = |length: usize| {
        let index = key.as_integer()?;
        usize::try_from(if index < 0 { index + length as i64 } else { index }).ok()
    };
    Ok(match (container, key) {
        (Value::Map(map), Value::Text(key)) => {
            budget.bytes(key.len())?;
            member(&map.items, key).cloned()
        }
        (Value::List(list), _) => index(list.items.len()).and_then(|index| list.items.get(index)).cloned(),
        (Value::Text(text), Value::Number(_) | Value::Bool(_)) => {
            let Some(index) = key.as_integer() else { return Ok(None) };
            let distance = usize::try_from(index.unsigned_abs()).unwrap_or(usize::MAX);
            budget.bytes(4 * distance.min(text.len()))?;
            let character =
                if index < 0 { text.chars().nth_back(distance - 1) } else { text.chars().nth(distance) };
            character.map(|c| c.to_string().into())
        }
        _ => None,
    })
}

pub(super) fn length(value: &Value<'_>, budget: &mut Budget) -> Result<usize, RenderError> {
    match value {
        Value::Text(text) => budget.bytes(text.len()).map(|()| text.chars().count()),
        Value::Map(map) => Ok(map.items.len()),
        _ => Ok(value.items(budget)?.items.len()),
    }
}

pub(super) fn of_map<'a>(op: Op, members: &Members<'a>, budget: &mut Budget) -> Computed<'a> {
    budget.steps(members.len() * if op == Op::Items { 4 } else { 1 })?;
    let items = members.iter().map(|(key, value)| match op {
        Op::Keys => Ok(Value::Text(key.clone())),
        Op::Values => Ok(value.clone()),
        _ => Value::list(vec![Value::Text(key.clone()), value.clone()]),
    });
    Value::list(items.collect::<Result<_, _>>()?)
}

/// How many of `start`, `start + step` and so on come before `stop`.
fn count_steps(start: i64, stop: i64, step: i64) -> Result<usize, RenderError> {
    if step == 0 {
        return Err(Reason::WrongValue.because("the step can't be 0"));
    }
    let distance = if (stop > start) == (step > 0) { stop.abs_diff(start) } else { 0 };
    Ok(usize::try_from(distance.div_ceil(step.unsigned_abs())).unwrap_or(usize::MAX))
}

pub(super) fn range<'a>(
    start: &Value<'_>,
    stop: &Value<'_>,
    step: &Value<'_>,
    budget: &mut Budget,
) -> Computed<'a> {
    let exact = |value: &Value<'_>| value.number()?.exact().and_then(|_| value.integer());
    let start = exact(start)?;
    let step = exact(step)?;
    let count = count_steps(start, exact(stop)?, step)?;
    budget.steps(count)?;
    Value::list(
        (0..count as i64).map(|i| number((start + i * step) as f64, false)).collect::<Result<_, _>>()?,
    )
}

pub(super) fn slice<'a>(value: &Value<'a>, bounds: [&Value<'a>; 3], budget: &mut Budget) -> Computed<'a> {
    let [start, stop, step] = bounds.map(|b| (!matches!(b, Value::Null)).then(|| b.integer()).transpose());
    let length = length(value, budget)? as i64;
    let step = step?.unwrap_or(1);
    let (from, to) = if step < 0 { (length - 1, -1) } else { (0, length) };
    let place =
        |index: i64| (if index < 0 { index + length } else { index }).clamp(from.min(to), from.max(to));
    let start = start?.map_or(from, place);
    let count = count_steps(start, stop?.map_or(to, place), step)?;
    let indexes = (0..count as i64).map(|i| (start + i * step) as usize);
    match value {
        Value::List(list) => {
            budget.steps(count)?;
            Value::list(indexes.map(|index| list.items[index].clone()).collect())
        }
        Value::Text(text) if step == 1 => {
            budget.bytes(count.saturating_mul(4))?;
            Ok(text.chars().skip(start as usize).take(count).collect::<String>().into())
        }
        Value::Text(text) => {
            budget.scan(text)?;
            let characters: Vec<char> = text.chars().collect();
            Ok(indexes.map(|index| characters[index]).collect::<String>().into())
        }
        _ => Err(value.is_not("a list or a string")),
    }
}

pub(super) fn reverse<'a>(value: &Value<'a>, budget: &mut Budget) -> Computed<'a> {
    if let Value::Text(text) = value {
        return budget.scan(text).map(|()| text.chars().rev().collect::<String>().into());
    }
    let list = value.items(budget)?;
    budget.steps(list.items.len())?;
    Value::list(list.items.iter().rev().cloned().collect())
}

pub(super) fn join<'a>(value: &Value<'a>, separator: &str, budget: &mut Budget) -> Computed<'a> {
    let mut text = String::new();
    for (index, item) in value.items(budget)?.items.iter().enumerate() {
        budget.steps(1)?;
        budget.append(&mut text, if index > 0 { separator } else { "" })?;
        item.print(&mut text, budget)?;
    }
    Ok(text.into())
}

/// The indexes in `range`, in the order of their keys. Equal keys keep their order.
///
/// It is a merge sort of its own because a comparison can fail or run out of budget, and the standard
/// library's sort can't be stopped.
pub(super) fn sorted(
    range: Range<usize>,
    keys: &[Value<'_>],
    is_reversed: bool,
    budget: &mut Budget,
) -> Result<Vec<usize>, RenderError> {
    if range.len() < 2 {
        return Ok(range.collect());
    }
    let middle = range.start.midpoint(range.end);
    let mut left = sorted(range.start..middle, keys, is_reversed, budget)?.into_iter().peekable();
    let mut right = sorted(middle..range.end, keys, is_reversed, budget)?.into_iter().peekable();
    let mut merged = Vec::with_capacity(range.len());
    while let (Some(&a), Some(&b)) = (left.peek(), right.peek()) {
        let order = keys[a].order(&keys[b], budget)?;
        let right_is_first = if is_reversed { order.is_lt() } else { order.is_gt() };
        merged.extend(if right_is_first { right.next() } else { left.next() });
    }
    merged.extend(left.chain(right));
    Ok(merged)
}
