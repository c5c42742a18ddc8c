//! The filters, tests and methods, each spelled with the tree's few operations.
//!
//! Names and defaults of arguments are settled here, so that no evaluator has to know them.

use super::arguments::Call;
use super::expression::NONE;
use super::{MAX_EXPRESSION_DEPTH, Parse, advice, refuse};
use crate::Value;
use crate::tree::{Expr, ITEM, Op};
use crate::value::Number;

const NO: Option<Expr> = Some(Expr::Scalar(Value::Bool(false)));

pub(super) fn integer(value: i64) -> Expr {
    Expr::Scalar(Value::Number(Number { value: value as f64, is_float: false, digits: None }))
}

fn text(text: &str) -> Expr {
    Expr::Text(text.into())
}

fn item() -> Expr {
    Expr::Variable(ITEM.into())
}

/// The value as it prints. Most of Jinja2's filters on text take any value so.
fn printed(value: Expr) -> Expr {
    if matches!(value, Expr::Text(_)) { value } else { Expr::call(Op::Concat, [value]) }
}

fn apply<const N: usize>(
    op: Op,
    value: Expr,
    call: Call,
    parameters: [(&str, Option<Expr>); N],
) -> Parse<Expr> {
    Ok(Expr::call(op, [value].into_iter().chain(call.bind(parameters)?).collect::<Vec<_>>()))
}

pub(super) fn filter(value: Expr, call: Call) -> Parse<Expr> {
    let at = call.at;
    match call.name.as_str() {
        "length" | "count" => apply(Op::Length, value, call, []),
        "list" => apply(Op::Each, value, call, []),
        "items" => apply(Op::Items, value, call, []),
        "reverse" => apply(Op::Reverse, value, call, []),
        "first" => Ok(Expr::call(Op::Get, [apply(Op::Each, value, call, [])?, integer(0)])),
        "last" => Ok(Expr::call(Op::Get, [apply(Op::Each, value, call, [])?, integer(-1)])),
        "string" | "safe" => apply(Op::Concat, value, call, []),
        "upper" => apply(Op::Upper, printed(value), call, []),
        "lower" => apply(Op::Lower, printed(value), call, []),
        "capitalize" => apply(Op::Capitalize, printed(value), call, []),
        "title" => apply(Op::Title, printed(value), call, []),
        "trim" => apply(Op::Strip, printed(value), call, [("chars", Some(NONE))]),
        "abs" => apply(Op::Abs, value, call, []),
        "round" => apply(Op::Round, value, call, [("precision", Some(integer(0)))]),
        "int" => apply(Op::Int, value, call, [("default", Some(integer(0)))]),
        "float" => {
            let zero = Value::Number(Number { value: 0.0, is_float: true, digits: None });
            apply(Op::Float, value, call, [("default", Some(Expr::Scalar(zero)))])
        }
        "tojson" => apply(Op::ToJson, value, call, [("indent", Some(NONE))]),
        "default" | "d" => {
            apply(Op::Default, value, call, [("default_value", Some(text(""))), ("boolean", NO)])
        }
        "indent" => {
            apply(Op::Indent, value, call, [("width", Some(integer(4))), ("first", NO), ("blank", NO)])
        }
        "truncate" => {
            let length = ("length", Some(integer(255)));
            let leeway = ("leeway", Some(integer(5)));
            apply(Op::Truncate, value, call, [length, ("killwords", NO), ("end", Some(text("..."))), leeway])
        }
        "replace" => {
            let [old, new, count] =
                call.bind([("old", None), ("new", None), ("count", Some(integer(-1)))])?;
            Ok(Expr::call(Op::Replace, [printed(value), printed(old), printed(new), count]))
        }
        "join" => {
            let [separator, attribute] = call.bind([("d", Some(text(""))), ("attribute", Some(NONE))])?;
            let items = match attribute {
                Expr::Scalar(Value::Null) => value,
                _ => Expr::call(Op::Map, [Expr::call(Op::Each, [value]), attribute_of_item(attribute, at)?]),
            };
            Ok(Expr::call(Op::Join, [items, printed(separator)]))
        }
        "sort" => {
            let [reverse, case, attribute] =
                call.bind([("reverse", NO), ("case_sensitive", NO), ("attribute", Some(NONE))])?;
            let attributes = match attribute {
                Expr::Text(names) => names.split(',').map(text).collect(),
                other => vec![other],
            };
            let keys =
                attributes.into_iter().map(|name| sort_key(name, &case, at)).collect::<Parse<Vec<_>>>()?;
            Ok(Expr::call(Op::Sort, [value, Expr::call(Op::List, keys), reverse]))
        }
        "min" | "max" => {
            let reverse = Expr::Scalar((call.name == "max").into());
            let [case, attribute] = call.bind([("case_sensitive", NO), ("attribute", Some(NONE))])?;
            let sorted = Expr::call(Op::Sort, [value, sort_key(attribute, &case, at)?, reverse]);
            Ok(Expr::call(Op::Get, [sorted, integer(0)]))
        }
        "map" => Ok(Expr::call(Op::Map, [value, mapping(call)?])),
        "select" | "reject" | "selectattr" | "rejectattr" => {
            Ok(Expr::call(Op::Filter, [value, selection(call)?]))
        }
        name => refuse(at, advice::for_filter(name)),
    }
}

/// `attribute="author.name"`, as an expression on each item.
fn attribute_of_item(attribute: Expr, at: usize) -> Parse<Expr> {
    match attribute {
        Expr::Scalar(Value::Null) => Ok(item()),
        Expr::Scalar(_) => Ok(Expr::call(Op::Get, [item(), attribute])),
        Expr::Text(path) if path.split('.').count() < MAX_EXPRESSION_DEPTH => {
            let key = |step: &str| match step.parse::<u32>() {
                Ok(index) if !step.starts_with('+') => integer(index.into()),
                _ => text(step),
            };
            Ok(path.split('.').fold(item(), |value, step| Expr::call(Op::Get, [value, key(step)])))
        }
        _ => refuse(at, "write the attribute as a short literal, such as \"author.name\", or use a loop"),
    }
}

fn sort_key(attribute: Expr, case_sensitive: &Expr, at: usize) -> Parse<Expr> {
    let key = attribute_of_item(attribute, at)?;
    match case_sensitive {
        Expr::Scalar(flag) if flag.is_true() => Ok(key),
        Expr::Scalar(_) => Ok(Expr::call(Op::Fold, [key])),
        _ => refuse(at, "write case_sensitive=true or case_sensitive=false"),
    }
}

fn mapping(mut call: Call) -> Parse<Expr> {
    let at = call.at;
    if call.positional.is_empty() {
        let [attribute, default] = call.bind([("attribute", None), ("default", Some(NONE))])?;
        let value = attribute_of_item(attribute, at)?;
        let has_default = default != NONE;
        return Ok(if has_default { Expr::call(Op::Default, [value, default, NONE]) } else { value });
    }
    call.name = call.shift()?;
    if call.name == "map" {
        return refuse(at, "`map` can't apply `map`: use a loop");
    }
    filter(item(), call)
}

fn selection(mut call: Call) -> Parse<Expr> {
    let rejects = call.name.starts_with("reject");
    let value = if call.name.ends_with("attr") {
        attribute_of_item(Expr::Text(call.shift()?), call.at)?
    } else {
        item()
    };
    let condition = if call.positional.is_empty() {
        call.bind([]).map(|[]| value)?
    } else {
        call.name = call.shift()?;
        test(value, call)?
    };
    Ok(if rejects { Expr::call(Op::Not, [condition]) } else { condition })
}

pub(super) fn test(value: Expr, call: Call) -> Parse<Expr> {
    let is = |value, call: Call, kinds: &[&str]| {
        let args = [value].into_iter().chain(kinds.iter().map(|kind| text(kind)));
        call.bind([]).map(|[]| Expr::call(Op::Is, args.collect::<Vec<_>>()))
    };
    let leaves = |value, divisor, remainder| {
        Expr::call(Op::Equal, [Expr::call(Op::Remainder, [value, divisor]), integer(remainder)])
    };
    let op = match call.name.clone().as_str() {
        "defined" => return apply(Op::Defined, value, call, []),
        "undefined" => return Ok(Expr::call(Op::Not, [apply(Op::Defined, value, call, [])?])),
        kind @ ("none" | "true" | "false" | "integer" | "float" | "string") => {
            return is(value, call, &[kind]);
        }
        "boolean" => return is(value, call, &["true", "false"]),
        "number" => return is(value, call, &["integer", "float", "true", "false"]),
        "mapping" => return is(value, call, &["map"]),
        "sequence" | "iterable" => {
            // Jinja2 calls a missing value iterable, so these don't test for one. A list insists on a value.
            let present = Expr::call(Op::Get, [Expr::call(Op::List, [value]), integer(0)]);
            return is(present, call, &["string", "list", "map"]);
        }
        "odd" => return call.bind([]).map(|[]| leaves(value, integer(2), 1)),
        "even" => return call.bind([]).map(|[]| leaves(value, integer(2), 0)),
        "divisibleby" => return call.bind([("num", None)]).map(|[divisor]| leaves(value, divisor, 0)),
        "in" => return apply(Op::In, value, call, [("seq", None)]),
        "eq" | "equalto" | "==" => Op::Equal,
        "ne" | "!=" => Op::Unequal,
        "lt" | "lessthan" | "<" => Op::Less,
        "le" | "<=" => Op::AtMost,
        "gt" | "greaterthan" | ">" => Op::Greater,
        "ge" | ">=" => Op::AtLeast,
        name => return refuse(call.at, advice::for_test(name)),
    };
    apply(op, value, call, [("other", None)])
}

pub(super) fn method(value: Expr, call: Call) -> Parse<Expr> {
    use Op::*;
    match (Op::named(&call.name), call.name.as_str()) {
        (Some(op @ (Items | Keys | Values | Upper | Lower)), _) => apply(op, value, call, []),
        (Some(op @ (Strip | StripStart | StripEnd)), _) => apply(op, value, call, [("chars", Some(NONE))]),
        (Some(op @ (StartsWith | EndsWith)), _) => apply(op, value, call, [("text", None)]),
        (_, "get") => apply(Lookup, value, call, [("key", None), ("default", Some(NONE))]),
        (_, "split") => apply(Split, value, call, [("sep", Some(NONE)), ("maxsplit", Some(integer(-1)))]),
        (_, "replace") => {
            apply(Replace, value, call, [("old", None), ("new", None), ("count", Some(integer(-1)))])
        }
        (_, "cycle") if matches!(value, Expr::Variable(_)) && call.named.is_empty() => {
            let turn = [Expr::call(Get, [value, text("index0")]), Expr::count(call.positional.len())];
            Ok(Expr::call(Get, [Expr::call(List, call.positional), Expr::call(Remainder, turn)]))
        }
        (_, name) => refuse(call.at, advice::for_method(name)),
    }
}

pub(super) fn function(mut call: Call) -> Parse<Expr> {
    if call.name != "range" {
        return refuse(call.at, advice::for_function(&call.name));
    }
    if call.positional.len() == 1 {
        call.positional.insert(0, integer(0));
    }
    Ok(Expr::call(Op::Range, call.bind([("start", None), ("stop", None), ("step", Some(integer(1)))])?))
}
