//! A text of either syntax as a tree, with the prompts that it includes.

use std::ops::Range;

use cuebook_jinja::{self as jinja, Need, Piece, SyntaxError, Tree};
use indexmap::IndexMap;

use super::Source;
use crate::content::Content;
use crate::definition::Definition;
use crate::error::Violations;
use crate::limits::at_most;
use crate::reference::Target;
use crate::syntax::Syntax;
use crate::{Error, Result, Selector, VersionNumber, include, template};

/// How much larger than its source a version's trees may be. Listing a version parses it, so this keeps that quick.
const MAX_TREE_GROWTH: usize = 512 * 1024;

pub(crate) struct Parsed {
    /// Its includes are indexes into `includes`.
    pub(crate) tree: Tree,
    pub(crate) includes: Vec<(Range<usize>, Target)>,
}

/// The includes of a text, in order. Jinja that doesn't parse has none, and can't be saved.
pub(crate) fn includes_in(source: &Source<'_>, syntax: Syntax) -> Vec<(Range<usize>, Target)> {
    match syntax {
        Syntax::Jinja => Parsed::of(source, syntax).map(|parsed| parsed.includes).unwrap_or_default(),
        _ => tags_in(source),
    }
}

fn tags_in(source: &Source<'_>) -> Vec<(Range<usize>, Target)> {
    let text = if source.is_url { "" } else { &source.text };
    include::scan(text).filter_map(|tag| Some((tag.span, tag.target.ok()?))).collect()
}

impl Parsed {
    pub(crate) fn of(source: &Source<'_>, syntax: Syntax) -> Result<Self> {
        if syntax != Syntax::Jinja {
            return Ok(Self::plain(&source.text, tags_in(source)));
        }
        Self::jinja(source).map_err(|error| Error::invalid(source.field(), error.to_string()))
    }

    fn plain(text: &str, includes: Vec<(Range<usize>, Target)>) -> Self {
        let mut pieces = Vec::new();
        let mut from = 0;
        for (number, (span, _)) in includes.iter().enumerate() {
            add_pieces(&text[from..span.start], &mut pieces);
            pieces.push(Piece::Include(number));
            from = span.end;
        }
        add_pieces(&text[from..], &mut pieces);
        Self { tree: Tree::plain(pieces), includes }
    }

    fn jinja(source: &Source<'_>) -> Result<Self, SyntaxError> {
        let (spans, tags): (Vec<_>, Vec<_>) = tags_in(source).into_iter().unzip();
        let jinja::Parsed { tree, includes } = jinja::parse(&source.text, &spans)?;
        let checked = |jinja::Include { span, target }| {
            let target = match target {
                _ if source.is_url => Err(Error::invalid("", "an image's URL can't include a prompt")),
                jinja::Target::Tag(index) => Ok(tags[index].clone()),
                jinja::Target::Named { name, selector, .. } => named(&name, selector),
            };
            let target = target.map_err(|e| SyntaxError::at(&source.text, span.start, e.message()))?;
            Ok((span, target))
        };
        Ok(Self { tree, includes: includes.into_iter().map(checked).collect::<Result<_, SyntaxError>>()? })
    }
}

fn add_pieces<'a>(text: &'a str, pieces: &mut Vec<Piece<'a>>) {
    let mut from = 0;
    for template::Variable { span, name } in template::scan(text) {
        pieces.push(Piece::Text(&text[from..span.start]));
        from = span.end;
        pieces.push(Piece::Variable { name, written: &text[span] });
    }
    pieces.push(Piece::Text(&text[from..]));
}

fn named(name: &str, selector: Option<jinja::Selector>) -> Result<Target> {
    let selector = match selector {
        None => Selector::default(),
        Some(jinja::Selector::Label(label)) => {
            Selector::Label(label.parse().map_err(|e: Error| e.at("label"))?)
        }
        Some(jinja::Selector::Version(number)) => {
            Selector::Version(number.to_string().parse::<VersionNumber>().map_err(|e| e.at("version"))?)
        }
    };
    Ok(Target { name: name.parse().map_err(|e: Error| e.at("the included name"))?, selector })
}

/// Gives each `{% include "name" %}` the name that `rename` has for it, if it has one.
pub fn rename_includes(definition: &Definition, rename: impl Fn(&str) -> Option<String>) -> Result<Content> {
    definition.rewritten(|source| {
        let mut text = source.text.to_string();
        let includes = jinja::parse(&source.text, &[]).map(|parsed| parsed.includes).unwrap_or_default();
        for include in includes.into_iter().rev() {
            if let jinja::Target::Named { name, name_span, .. } = include.target
                && let Some(name) = rename(&name)
            {
                // JSON's escapes are all Python's too.
                text.replace_range(name_span, &serde_json::Value::String(name).to_string());
            }
        }
        Ok(text)
    })
}

impl Definition {
    /// Reports each text that is outside the subset of Jinja.
    pub(crate) fn check_jinja(&self) -> Result<()> {
        let mut violations = Violations::default();
        for source in self.sources() {
            violations.check(Parsed::of(&source, self.syntax));
        }
        violations.finish()?;
        let growth = self.tree_bytes().saturating_sub(self.content.size());
        let unit = "bytes of tags once parsed (repeat things with a loop)";
        at_most(self.content.prompt_type().as_str(), growth, MAX_TREE_GROWTH, unit)
    }

    fn trees(&self) -> impl Iterator<Item = Tree> {
        self.sources().into_iter().filter_map(|source| Some(Parsed::of(&source, self.syntax).ok()?.tree))
    }

    /// What its own trees add to a reply.
    pub(crate) fn tree_bytes(&self) -> usize {
        if self.syntax.is_plain() { 0 } else { self.trees().map(|tree| tree.to_json().len()).sum() }
    }

    /// What its own texts read from the caller, in order of appearance.
    pub(crate) fn own_needs(&self) -> IndexMap<String, Need> {
        let mut needs = IndexMap::new();
        let nothing = IndexMap::new();
        self.trees().for_each(|tree| add_needs(&mut needs, tree.summary().variables(|_| &nothing)));
        needs
    }
}

/// A variable is required if any text requires it.
pub(crate) fn add_needs(needs: &mut IndexMap<String, Need>, more: impl IntoIterator<Item = (String, Need)>) {
    for (name, need) in more {
        let known = needs.entry(name).or_insert(need);
        *known = need.max(*known);
    }
}
