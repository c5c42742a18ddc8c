//! Syntaxes, and the trees of a composed prompt.

use cuebook_core::logic::{Logic, LogicPart};
use cuebook_core::syntax::Syntax;
use cuebook_core::{Error, Result};

use super::{parse, parse_each};
use crate::v1;

/// A request's `syntaxes`, for a reader that is built from this source.
pub fn known_syntaxes() -> Vec<i32> {
    vec![v1::TemplateSyntax::Jinja.into()]
}

/// Whether a request's `syntaxes` has Jinja.
pub fn runs_jinja(syntaxes: &[i32]) -> bool {
    syntaxes.contains(&v1::TemplateSyntax::Jinja.into())
}

pub fn syntax_number(syntax: Syntax) -> i32 {
    let syntax = match syntax {
        Syntax::Plain => v1::TemplateSyntax::Unspecified,
        Syntax::PlainParts => v1::TemplateSyntax::PlainParts,
        Syntax::Jinja => v1::TemplateSyntax::Jinja,
    };
    syntax.into()
}

pub fn parse_syntax(number: i32) -> Result<Syntax> {
    match v1::TemplateSyntax::try_from(number) {
        Ok(v1::TemplateSyntax::Unspecified) => Ok(Syntax::Plain),
        Ok(v1::TemplateSyntax::PlainParts) => Ok(Syntax::PlainParts),
        Ok(v1::TemplateSyntax::Jinja) => Ok(Syntax::Jinja),
        Err(_) => Err(Error::invalid("syntax", "must be TEMPLATE_SYNTAX_JINJA, or left out")),
    }
}

impl From<&Logic> for v1::Logic {
    fn from(logic: &Logic) -> Self {
        let part = |part: &LogicPart| v1::LogicPart {
            name: part.name.to_string(),
            syntax: syntax_number(part.syntax),
            tree: part.tree.clone(),
        };
        Self {
            trees: logic.trees.clone(),
            parts: logic.parts.iter().map(part).collect(),
            required_inputs: logic.required.clone(),
        }
    }
}

/// `variables` are those of the version that holds `logic`.
pub(super) fn parse_logic(logic: v1::Logic, variables: Vec<String>) -> Result<Logic> {
    let part = |part: v1::LogicPart| {
        Ok(LogicPart {
            name: parse("name", &part.name)?,
            syntax: parse_syntax(part.syntax)?,
            tree: part.tree,
        })
    };
    let parts = parse_each("logic.parts", logic.parts, part)?;
    Ok(Logic { trees: logic.trees, parts, variables, required: logic.required_inputs })
}
