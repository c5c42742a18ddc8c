//! The tree that the registry parses a template into, and that clients evaluate.

mod json;
mod op;

pub(crate) use self::op::Op;
use crate::Value;

/// The version of the tree's JSON. A new kind of node or operation needs a new one.
pub const TREE_VERSION: u64 = 1;

/// The name under which `map`, `filter` and `sort` bind each item. No template can spell it.
pub(crate) const ITEM: &str = "@";

/// One text of a prompt, in either syntax.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Tree {
    pub(crate) body: Vec<Node>,
}

/// A stretch of a text in the plain syntax, whose grammar is the caller's.
#[derive(Debug, Clone, Copy)]
pub enum Piece<'a> {
    Text(&'a str),
    /// `written` has the braces, and stays in the output if the variable is missing.
    Variable {
        name: &'a str,
        written: &'a str,
    },
    Include(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Node {
    Text(String),
    Plain { name: String, written: String },
    Print { line: u32, value: Expr },
    If { branches: Vec<Branch>, otherwise: Vec<Node> },
    For(Box<Loop>),
    Set { line: u32, names: Vec<String>, value: Expr },
    Capture { name: String, body: Vec<Node> },
    Include(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Branch {
    pub(crate) line: u32,
    pub(crate) condition: Expr,
    pub(crate) body: Vec<Node>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Loop {
    pub(crate) line: u32,
    pub(crate) names: Vec<String>,
    pub(crate) items: Expr,
    pub(crate) condition: Option<Expr>,
    pub(crate) body: Vec<Node>,
    pub(crate) otherwise: Vec<Node>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Expr {
    Text(String),
    /// `null`, a boolean or a number.
    Scalar(Value<'static>),
    Variable(String),
    /// It always has as many arguments as `op` takes.
    Call {
        op: Op,
        args: Vec<Expr>,
        height: usize,
    },
}

impl Tree {
    /// The tree of a text in the plain syntax.
    pub fn plain<'a>(pieces: impl IntoIterator<Item = Piece<'a>>) -> Self {
        let nodes = pieces.into_iter().filter_map(|piece| match piece {
            Piece::Text("") => None,
            Piece::Text(text) => Some(Node::Text(text.into())),
            Piece::Variable { name, written } => {
                Some(Node::Plain { name: name.into(), written: written.into() })
            }
            Piece::Include(number) => Some(Node::Include(number)),
        });
        Self { body: nodes.collect() }
    }

    /// Renumbers the includes, from their places in [`crate::Parsed::includes`] to their places among
    /// the parts of a composed prompt.
    pub fn link(&mut self, mut part_of: impl FnMut(usize) -> usize) {
        link(&mut self.body, &mut part_of);
    }
}

fn link(body: &mut [Node], part_of: &mut impl FnMut(usize) -> usize) {
    for node in body {
        match node {
            Node::Include(number) => *number = part_of(*number),
            Node::If { branches, otherwise } => {
                branches.iter_mut().for_each(|branch| link(&mut branch.body, part_of));
                link(otherwise, part_of);
            }
            Node::For(each) => {
                link(&mut each.body, part_of);
                link(&mut each.otherwise, part_of);
            }
            Node::Capture { body, .. } => link(body, part_of),
            Node::Text(_) | Node::Plain { .. } | Node::Print { .. } | Node::Set { .. } => {}
        }
    }
}

impl Expr {
    pub(crate) fn call(op: Op, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        Self::Call { op, height: 1 + args.iter().map(Self::height).max().unwrap_or(0), args }
    }

    pub(crate) fn count(count: usize) -> Self {
        Self::Scalar(Value::count(count))
    }

    pub(crate) fn height(&self) -> usize {
        if let Self::Call { height, .. } = self { *height } else { 0 }
    }

    /// What to call it when it has no value: `user.emails.0`, or as much of that as is literal.
    pub(crate) fn path(&self) -> String {
        match self {
            Self::Variable(name) if name == ITEM => "item".into(),
            Self::Variable(name) => name.clone(),
            Self::Call { op: Op::Get, args, .. } => match &args[1] {
                Self::Text(key) => format!("{}.{key}", args[0].path()),
                Self::Scalar(Value::Number(index)) => format!("{}.{index}", args[0].path()),
                key => format!("{}[{}]", args[0].path(), key.path()),
            },
            Self::Call { op, args, .. } => {
                format!("{}|{}", args.first().map(Self::path).unwrap_or_default(), op.name())
            }
            Self::Text(_) | Self::Scalar(_) => "…".into(),
        }
    }
}
