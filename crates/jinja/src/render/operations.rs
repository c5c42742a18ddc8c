//! The operations that are functions of their arguments' values.

use super::{arithmetic, sequences, strings};
use crate::tree::Op;
use crate::value::member;
use crate::{Budget, Reason, RenderError, Value};

pub(super) type Computed<'a> = Result<Value<'a>, RenderError>;

/// Arguments past those that `op` takes are `Null`.
pub(super) fn apply<'a>(op: Op, args: &[Value<'a>; Op::MAX_ARGUMENTS], budget: &mut Budget) -> Computed<'a> {
    use Op::*;
    let [a, b, c, d, _] = args;
    match op {
        _ if op.compares() => compare(op, a, b, budget).map(Value::from),
        Add | Subtract | Multiply | Divide | FloorDivide | Remainder => arithmetic::binary(op, a, b, budget),
        Abs => arithmetic::abs(a),
        Round => arithmetic::round(a, b.integer()?, budget),
        Int | Float => Ok(arithmetic::convert(a, op == Float, budget)?.unwrap_or_else(|| b.clone())),

        Length => sequences::length(a, budget).map(Value::count),
        Each => a.items(budget).map(Value::List),
        Keys | Values | Items => sequences::of_map(op, a.members()?, budget),
        Lookup => match a.members().and_then(|members| Ok((members, a.contains(b, budget)?)))? {
            (members, true) => Ok(member(members, b.text()?).unwrap_or(c).clone()),
            (_, false) => Ok(c.clone()),
        },
        Slice => sequences::slice(a, [b, c, d], budget),
        Reverse => sequences::reverse(a, budget),
        Range => sequences::range(a, b, c, budget),
        Join => sequences::join(a, b.text()?, budget),
        // Python encodes a lone string without looking at the indent.
        ToJson if matches!(a, Value::Text(_)) => a.tojson(None, budget).map(Value::from),
        ToJson => {
            let indent = if matches!(b, Value::Null) { None } else { Some(strings::indentation(b, budget)?) };
            if indent.as_ref().is_some_and(|indent| indent.contains(['<', '>', '&', '\''])) {
                return Err(Reason::Unsupported.because("indent with a number or with white space"));
            }
            a.tojson(indent.as_deref(), budget).map(Value::from)
        }

        Fold if !matches!(a, Value::Text(_)) => Ok(a.clone()),
        StartsWith | EndsWith => strings::has_affix(op, a.text()?, b, budget).map(Value::from),
        _ => strings::apply(op, args, budget),
    }
}

pub(super) fn compare<'a>(
    op: Op,
    a: &Value<'a>,
    b: &Value<'a>,
    budget: &mut Budget,
) -> Result<bool, RenderError> {
    Ok(match op {
        Op::Equal => a.equals(b, budget)?,
        Op::Unequal => !a.equals(b, budget)?,
        Op::In => b.contains(a, budget)?,
        Op::NotIn => !b.contains(a, budget)?,
        Op::Less => a.order(b, budget)?.is_lt(),
        Op::AtMost => a.order(b, budget)?.is_le(),
        Op::Greater => a.order(b, budget)?.is_gt(),
        _ => a.order(b, budget)?.is_ge(),
    })
}
