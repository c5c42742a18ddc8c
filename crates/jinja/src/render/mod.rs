//! The evaluator: a tree and values in, text out.
//!
//! A value is only ever copied to the output. Nothing reads the output again, so no value can add a tag.

mod arithmetic;
mod expression;
mod operations;
mod scope;
mod sequences;
mod strings;

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;

use self::scope::Binding;
pub use self::scope::Variables;
use crate::budget::check_nesting;
use crate::tree::{Branch, Expr, Loop, Node};
use crate::value::Text;
use crate::{Budget, Reason, RenderError, Tree, Value};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[must_use]
pub struct Rendered {
    pub text: String,
    /// What was needed and had no value, each once: `who`, `doc.title`. Unless the caller allows missing
    /// variables, any entry here is an error, since the tags that needed them were not carried out.
    pub missing: Vec<String>,
    /// Where in `text` each [`Value::marked`] went.
    pub marks: Vec<Range<usize>>,
}

/// Renders `tree`. Its includes, and theirs, are indexes into `parts`.
pub fn render(
    tree: &Tree,
    parts: &[Tree],
    variables: &Variables<'_>,
    budget: &mut Budget,
) -> Result<Rendered, RenderError> {
    let mut renderer = Renderer {
        parts,
        variables,
        budget,
        bindings: Vec::with_capacity(8),
        scope_start: 0,
        depth: 0,
        text: String::with_capacity(1024),
        marks: Vec::new(),
        missing: IndexSet::new(),
    };
    renderer.body(&tree.body)?;
    Ok(Rendered {
        text: renderer.text,
        missing: renderer.missing.into_iter().collect(),
        marks: renderer.marks,
    })
}

struct Renderer<'a, 'b> {
    parts: &'a [Tree],
    variables: &'a Variables<'a>,
    budget: &'b mut Budget,
    /// What the template has bound, innermost last.
    bindings: Vec<(&'a str, Binding<'a>)>,
    /// Where the innermost scope starts in `bindings`.
    scope_start: usize,
    depth: usize,
    text: String,
    marks: Vec<Range<usize>>,
    missing: IndexSet<String>,
}

/// What stops a tag.
enum Stop<'a> {
    /// This expression had no value. The rest goes on, so that one error can name all that is missing.
    Missing(&'a Expr),
    Failed(RenderError),
}

type Step<'a, T> = Result<T, Stop<'a>>;

impl From<RenderError> for Stop<'_> {
    fn from(error: RenderError) -> Self {
        Self::Failed(error)
    }
}

impl<'a> Renderer<'a, '_> {
    fn body(&mut self, body: &'a [Node]) -> Result<(), RenderError> {
        self.depth += 1;
        check_nesting(self.depth)?;
        for node in body {
            self.budget.steps(1)?;
            self.node(node)?;
        }
        self.depth -= 1;
        Ok(())
    }

    fn node(&mut self, node: &'a Node) -> Result<(), RenderError> {
        match node {
            Node::Text(text) => self.budget.append(&mut self.text, text),
            Node::Plain { name, written } => match self.plain(name)? {
                Some(value) => self.print(&value),
                None => {
                    self.note_missing(name.clone())?;
                    self.budget.append(&mut self.text, written)
                }
            },
            Node::Print { line, value } => {
                let printed = self.value(value).and_then(|value| Ok(self.print(&value)?));
                if let Err(Stop::Missing(expr)) = printed {
                    self.budget.append(&mut self.text, &format!("{{{{ {} }}}}", expr.path()))?;
                }
                self.settle(*line, printed).map(drop)
            }
            Node::If { branches, otherwise } => self.choose(branches, otherwise),
            Node::For(each) => {
                let looped = self.repeat(each);
                self.settle(each.line, looped).map(drop)
            }
            Node::Set { line, names, value } => {
                let set = self.set(names, value);
                self.settle(*line, set).map(drop)
            }
            Node::Capture { name, body } => {
                let text = std::mem::take(&mut self.text);
                let marks = self.marks.len();
                self.scoped(|renderer| renderer.body(body))?;
                self.marks.truncate(marks);
                let captured = std::mem::replace(&mut self.text, text);
                self.bind(name, Binding::Value(captured.into()))
            }
            Node::Include(number) => self.include(*number),
        }
    }

    fn print(&mut self, value: &Value<'a>) -> Result<(), RenderError> {
        if let Value::Text(Text::Marked(text)) = value {
            self.marks.push(self.text.len()..self.text.len() + text.len());
        }
        value.print(&mut self.text, self.budget)
    }

    /// Gives an error the line of its tag. A missing value is noted, and gives None.
    #[inline]
    fn settle<T>(&mut self, line: u32, result: Step<'a, T>) -> Result<Option<T>, RenderError> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(Stop::Missing(expr)) => self.note_missing(expr.path()).map(|()| None),
            Err(Stop::Failed(error)) if error.line.is_some() || error.part.is_some() => Err(error),
            Err(Stop::Failed(error)) => Err(RenderError { line: Some(line), ..error }),
        }
    }

    fn note_missing(&mut self, name: String) -> Result<(), RenderError> {
        self.budget.steps(4 + name.len())?;
        self.missing.insert(name);
        Ok(())
    }

    fn choose(&mut self, branches: &'a [Branch], otherwise: &'a [Node]) -> Result<(), RenderError> {
        for branch in branches {
            let holds = self.holds(&branch.condition);
            match self.settle(branch.line, holds)? {
                Some(true) => return self.body(&branch.body),
                Some(false) => {}
                None => return Ok(()),
            }
        }
        self.body(otherwise)
    }

    fn repeat(&mut self, each: &'a Loop) -> Step<'a, ()> {
        let mut list = self.value(&each.items)?.items(self.budget)?;
        if let Some(condition) = &each.condition {
            let mut kept = Vec::new();
            for item in &list.items {
                let keeps = |renderer: &mut Self| {
                    renderer.unpack(&each.names, item)?;
                    renderer.holds(condition)
                };
                if self.scoped(keeps)? {
                    kept.push(item.clone());
                }
            }
            list = Value::list(kept)?.items(self.budget)?;
        }
        for (index, item) in list.items.iter().enumerate() {
            self.scoped(|renderer| {
                renderer.bindings.push(("loop", Binding::Loop { list: Arc::clone(&list), index }));
                renderer.unpack(&each.names, item)?;
                renderer.body(&each.body)
            })?;
        }
        if list.items.is_empty() {
            self.scoped(|renderer| renderer.body(&each.otherwise))?;
        }
        Ok(())
    }

    fn set(&mut self, names: &'a [String], value: &'a Expr) -> Step<'a, ()> {
        let result = match names {
            [name] => self.evaluate(value).and_then(|found| Ok(self.bind(name, Binding::from(found))?)),
            _ => self.value(value).and_then(|value| Ok(self.unpack(names, &value)?)),
        };
        // Left unbound, these names would be reported as missing too, though no caller should give them.
        if let Err(Stop::Missing(cause)) = result {
            names.iter().try_for_each(|name| self.bind(name, Binding::Missing(Some(cause))))?;
        }
        result
    }

    fn include(&mut self, number: usize) -> Result<(), RenderError> {
        let absent = || Reason::BrokenTree.because(format!("it includes part {number}, which was not given"));
        let part = self.parts.get(number).ok_or_else(absent)?;
        self.scoped(|renderer| renderer.body(&part.body))
            .map_err(|error| RenderError { part: error.part.or(Some(number)), ..error })
    }
}
