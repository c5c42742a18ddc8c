//! Python's arithmetic, on the numbers for which a double gives the same answer.

use super::operations::Computed;
use crate::tree::Op;
use crate::value::Number;
use crate::{Budget, Reason, RenderError, Value};

pub(super) fn number<'a>(value: f64, is_float: bool) -> Computed<'a> {
    Number::computed(value, is_float).map(Value::Number)
}

pub(super) fn binary<'a>(op: Op, a: &Value<'a>, b: &Value<'a>, budget: &mut Budget) -> Computed<'a> {
    match (op, a, b) {
        (Op::Add, Value::Text(a), _) => {
            budget.bytes(a.len() + b.text()?.len())?;
            Ok([a, b.text()?].concat().into())
        }
        (Op::Add, Value::List(a), Value::List(b)) => {
            budget.steps(a.items.len() + b.items.len())?;
            Value::list([&a.items[..], &b.items[..]].concat())
        }
        (Op::Multiply, Value::Text(text), times) | (Op::Multiply, times, Value::Text(text)) => {
            let times = count(times)?;
            budget.bytes(text.len().saturating_mul(times))?;
            Ok(text.repeat(times).into())
        }
        (Op::Multiply, Value::List(list), times) | (Op::Multiply, times, Value::List(list)) => {
            let length = list.items.len().saturating_mul(count(times)?);
            budget.steps(length)?;
            Value::list(list.items.iter().cycle().take(length).cloned().collect())
        }
        (Op::Remainder, Value::Text(_), _) => {
            Err(Reason::Unsupported.because("it doesn't format text: use ~"))
        }
        _ => on_numbers(op, &a.number()?, &b.number()?),
    }
}

/// An integer as a count, for which anything negative is 0.
pub(super) fn count(value: &Value<'_>) -> Result<usize, RenderError> {
    Ok(usize::try_from(value.integer()?.max(0)).unwrap_or(usize::MAX))
}

fn on_numbers<'a>(op: Op, a: &Number<'_>, b: &Number<'_>) -> Computed<'a> {
    let is_float = a.is_float || b.is_float || op == Op::Divide;
    let x = a.exact()?;
    let y = b.exact()?;
    let value = match op {
        Op::Add => x + y,
        Op::Subtract => x - y,
        Op::Multiply => x * y,
        _ if y == 0.0 => return Err(Reason::WrongValue.because("division by zero")),
        Op::Divide => x / y,
        Op::FloorDivide => floor_divide(x, y).0,
        _ => floor_divide(x, y).1,
    };
    number(value, is_float)
}

/// The quotient rounded down, and a remainder with the divisor's sign.
fn floor_divide(x: f64, y: f64) -> (f64, f64) {
    let mut remainder = x % y;
    let mut quotient = (x - remainder) / y;
    if remainder == 0.0 {
        remainder = 0f64.copysign(y);
    } else if (remainder < 0.0) != (y < 0.0) {
        remainder += y;
        quotient -= 1.0;
    }
    // The division above may fall just short of the whole number that it stands for.
    let whole = quotient.floor() + f64::from(quotient - quotient.floor() > 0.5);
    (if quotient == 0.0 { 0f64.copysign(x / y) } else { whole }, remainder)
}

pub(super) fn abs<'a>(value: &Value<'_>) -> Computed<'a> {
    let value = value.number()?;
    number(value.exact()?.abs(), value.is_float)
}

pub(super) fn round<'a>(value: &Value<'_>, precision: i64, budget: &mut Budget) -> Computed<'a> {
    let value = value.number()?;
    let Ok(precision @ 0..=20) = usize::try_from(precision) else {
        return Err(Reason::Unsupported.because("the precision must be from 0 to 20"));
    };
    // Formatting rounds the exact value, with ties to even. Scaling by a power of ten would not.
    let digits = format!("{:.precision$}", value.exact()?);
    budget.steps(digits.len())?;
    number(digits.parse().unwrap_or(value.value), value.is_float)
}

/// The `int` and `float` filters. None means that the value spells no number.
pub(super) fn convert<'a>(
    value: &Value<'a>,
    to_float: bool,
    budget: &mut Budget,
) -> Result<Option<Value<'a>>, RenderError> {
    let read = match (value, value.as_number()) {
        (_, Some(number)) => Some(number.value),
        (Value::Text(text), _) => {
            budget.scan(text)?;
            let is_exotic = |c: char| c == '_' || (!c.is_ascii() && c.is_numeric());
            let text = text.trim();
            if text.contains(is_exotic) && !text.contains(|c: char| c.is_alphabetic() && !"eE".contains(c)) {
                return Err(Reason::Unsupported.because("a number must be in the digits 0 to 9, without _"));
            }
            text.parse::<f64>().ok()
        }
        _ => None,
    };
    read.map(|read| number(if to_float { read } else { read.trunc() }, to_float)).transpose()
}
