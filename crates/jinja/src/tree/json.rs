//! The tree as JSON, which `docs/logic.md` specifies.

use serde_json::{Value as Json, json};

use super::{Branch, Expr, Loop, Node, Op, TREE_VERSION, Tree};
use crate::error::quote;
use crate::value::{Number, Text};
use crate::{ReadError, Value};

type Read<T> = Result<T, ReadError>;

impl Tree {
    /// The tree as compact JSON. Equal trees give equal bytes.
    pub fn to_json(&self) -> String {
        Json::Array(vec![TREE_VERSION.into(), write_body(&self.body)]).to_string()
    }

    /// Reads a tree from anywhere. Whatever it accepts is safe to render.
    pub fn from_json(json: &str) -> Read<Self> {
        // serde_json stops at 128 levels, which bounds every walk over the tree.
        let json: Json = serde_json::from_str(json).map_err(|e| malformed(&e.to_string()))?;
        match (json[0].as_u64(), array(&json)?) {
            (Some(TREE_VERSION), [_, body]) => Ok(Self { body: read_body(body)? }),
            (Some(version), _) if version > TREE_VERSION => Err(ReadError::NewerTree(version)),
            _ => Err(malformed("expected a version and a body")),
        }
    }
}

fn write_body(body: &[Node]) -> Json {
    body.iter().map(write_node).collect()
}

fn write_node(node: &Node) -> Json {
    Json::Array(match node {
        Node::Text(text) => return json!(text),
        Node::Plain { name, written } => vec![json!("plain"), json!(name), json!(written)],
        Node::Print { line, value } => vec![json!("print"), json!(line), write_expr(value)],
        Node::If { branches, otherwise } => {
            let branches =
                branches.iter().flat_map(|b| [json!(b.line), write_expr(&b.condition), write_body(&b.body)]);
            [json!("if")].into_iter().chain(branches).chain([write_body(otherwise)]).collect()
        }
        Node::For(each) => vec![
            json!("for"),
            json!(each.line),
            json!(each.names),
            write_expr(&each.items),
            each.condition.as_ref().map_or(json!(true), write_expr),
            write_body(&each.body),
            write_body(&each.otherwise),
        ],
        Node::Set { line, names, value } => vec![json!("set"), json!(line), json!(names), write_expr(value)],
        Node::Capture { name, body } => vec![json!("capture"), json!(name), write_body(body)],
        Node::Include(number) => vec![json!("include"), json!(number)],
    })
}

fn write_expr(expr: &Expr) -> Json {
    match expr {
        Expr::Text(text) => json!(text),
        Expr::Scalar(Value::Bool(value)) => json!(value),
        Expr::Scalar(Value::Number(number)) => json!(["num", number.to_string()]),
        Expr::Scalar(_) => Json::Null,
        Expr::Variable(name) => json!(["var", name]),
        Expr::Call { op, args, .. } => {
            [json!(op.name())].into_iter().chain(args.iter().map(write_expr)).collect()
        }
    }
}

fn malformed(cause: &str) -> ReadError {
    ReadError::Malformed(format!("the template's tree is malformed: {cause}"))
}

fn array(json: &Json) -> Read<&[Json]> {
    json.as_array().map(Vec::as_slice).ok_or_else(|| malformed("expected a list"))
}

fn string(json: &Json) -> Read<String> {
    json.as_str().map(Into::into).ok_or_else(|| malformed("expected a string"))
}

fn count(json: &Json) -> Read<u32> {
    json.as_u64()
        .and_then(|n| n.try_into().ok())
        .ok_or_else(|| malformed("expected a line or a part's number"))
}

fn tagged(json: &Json) -> Read<(&str, &[Json])> {
    match array(json)? {
        [Json::String(tag), rest @ ..] => Ok((tag, rest)),
        _ => Err(malformed("expected a list that starts with its kind")),
    }
}

fn read_names(json: &Json) -> Read<Vec<String>> {
    array(json)?.iter().map(string).collect()
}

fn read_body(json: &Json) -> Read<Vec<Node>> {
    array(json)?.iter().map(read_node).collect()
}

fn read_node(json: &Json) -> Read<Node> {
    if let Json::String(text) = json {
        return Ok(Node::Text(text.clone()));
    }
    Ok(match tagged(json)? {
        ("plain", [name, written]) => Node::Plain { name: string(name)?, written: string(written)? },
        ("print", [line, value]) => Node::Print { line: count(line)?, value: read_expr(value)? },
        ("if", [branches @ .., otherwise]) if branches.len().is_multiple_of(3) => {
            let branch = |b: &[Json]| {
                Ok(Branch { line: count(&b[0])?, condition: read_expr(&b[1])?, body: read_body(&b[2])? })
            };
            let branches = branches.chunks(3).map(branch).collect::<Read<_>>()?;
            Node::If { branches, otherwise: read_body(otherwise)? }
        }
        ("for", [line, names, items, condition, body, otherwise]) => Node::For(Box::new(Loop {
            line: count(line)?,
            names: read_names(names)?,
            items: read_expr(items)?,
            condition: if condition == true { None } else { Some(read_expr(condition)?) },
            body: read_body(body)?,
            otherwise: read_body(otherwise)?,
        })),
        ("set", [line, names, value]) => {
            Node::Set { line: count(line)?, names: read_names(names)?, value: read_expr(value)? }
        }
        ("capture", [name, body]) => Node::Capture { name: string(name)?, body: read_body(body)? },
        ("include", [number]) => Node::Include(count(number)? as usize),
        (kind, rest) => return Err(malformed(&format!("no node {} has {} fields", quote(kind), rest.len()))),
    })
}

fn read_expr(json: &Json) -> Read<Expr> {
    Ok(match json {
        Json::Null => Expr::Scalar(Value::Null),
        Json::Bool(value) => Expr::Scalar(Value::Bool(*value)),
        Json::String(text) => Expr::Text(text.clone()),
        _ => match tagged(json)? {
            ("var", [name]) => Expr::Variable(string(name)?),
            ("num", [digits]) => {
                let number = Number::written(Text::Shared(string(digits)?.into()));
                Expr::Scalar(Value::Number(number.ok_or_else(|| malformed("expected a number's digits"))?))
            }
            (name, args) => {
                let unknown =
                    || malformed(&format!("no operation {} takes {} arguments", quote(name), args.len()));
                let op = Op::named(name).filter(|op| op.takes(args.len())).ok_or_else(unknown)?;
                Expr::call(op, args.iter().map(read_expr).collect::<Read<Vec<_>>>()?)
            }
        },
    })
}
