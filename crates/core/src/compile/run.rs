//! Running a prompt's trees on the caller's values.

use std::ops::Range;
use std::sync::Arc;

use cuebook_jinja::{Budget, Reason, RenderError, Tree, Value, Variables, render};
use indexmap::IndexSet;

use super::values::{Problems, Values};
use crate::content::{Content, PromptType};
use crate::contract::{Datum, Kind};
use crate::definition::Definition;
use crate::logic::{Logic, Source};
use crate::text::quote;
use crate::{Error, ErrorKind, Result};

/// A [`Logic`] with its trees read.
#[derive(Debug)]
pub(super) struct Program {
    logic: Arc<Logic>,
    trees: Vec<Tree>,
    parts: Vec<Tree>,
}

/// The content once its logic has run.
pub(super) struct Ran {
    pub(super) content: Content,
    /// For each of [`Content::templates`], where the URL of an image was printed.
    pub(super) images: Vec<Vec<Range<usize>>>,
    pub(super) missing: IndexSet<String>,
}

impl Program {
    pub(super) fn read(logic: &Arc<Logic>) -> Result<Self> {
        let read = |json: &String| {
            Tree::from_json(json)
                .map_err(|e| Error::new(ErrorKind::InvalidArgument, "SYNTAX_UNSUPPORTED", e.to_string()))
        };
        Ok(Self {
            trees: logic.trees.iter().map(read).collect::<Result<_>>()?,
            parts: logic.parts.iter().map(|part| read(&part.tree)).collect::<Result<_>>()?,
            logic: logic.clone(),
        })
    }

    /// `examples` is what goes in the demonstrations' slot.
    pub(super) fn run(
        &self,
        definition: &Definition,
        examples: &str,
        mut budget: Budget,
        values: &mut Values<'_>,
        problems: &mut Problems<'_>,
    ) -> Result<Ran> {
        let required = self.logic.required.iter().filter(|name| values.get(name, problems).is_none());
        let mut missing: IndexSet<String> = required.cloned().collect();
        let found = self.logic.variables.iter().filter_map(|name| Some((name, values.get(name, problems)?)));
        let found: Vec<(&String, Datum<'_>)> = found.collect();
        // A wrong value would only lead to a second, less helpful error.
        std::mem::take(&mut problems.wrong).finish()?;

        let mut variables = Variables::default();
        for (name, datum) in &found {
            if values.has(name) {
                variables.set(name, value_of(datum).map_err(|e| e.at(super::key_path("variables", name)))?);
            } else {
                // A path, or an optional input without a value. To Jinja there is no such variable.
                variables.set_plain(name, text_of(datum));
            }
        }
        if let Some(slot) = definition.slot_in(PromptType::Text) {
            variables.set(slot, examples.into());
        }

        let mut trees = self.trees.iter();
        let mut images = Vec::new();
        let content = definition.rewritten(|source| {
            let tree = trees.next().ok_or_else(|| Error::internal("a text of the prompt has no tree"))?;
            let rendered =
                render(tree, &self.parts, &variables, &mut budget).map_err(|e| self.failure(source, &e))?;
            missing.extend(rendered.missing);
            images.extend(source.in_json.is_none().then_some(rendered.marks));
            Ok(rendered.text)
        })?;
        Ok(Ran { content, images, missing })
    }

    fn failure(&self, source: &Source<'_>, error: &RenderError) -> Error {
        let reason = if error.reason == Reason::OverBudget { "LIMIT_EXCEEDED" } else { "TEMPLATE_FAILED" };
        let place = match error.part.and_then(|part| self.logic.parts.get(part)) {
            Some(part) => format!("the included prompt {}", quote(&part.name)),
            None => source.field(),
        };
        Error::new(ErrorKind::InvalidArgument, reason, format!("{place}: {error}"))
    }
}

fn text_of<'a>(datum: &'a Datum<'_>) -> Value<'a> {
    if datum.kind == Kind::Image { Value::marked(&datum.text) } else { Value::from(&*datum.text) }
}

fn value_of<'a>(datum: &'a Datum<'_>) -> Result<Value<'a>> {
    match datum.kind {
        Kind::String | Kind::Image => Ok(text_of(datum)),
        Kind::Null => Ok(Value::Null),
        _ => Value::from_json(&datum.text).map_err(|e| Error::invalid("", e.to_string())),
    }
}
