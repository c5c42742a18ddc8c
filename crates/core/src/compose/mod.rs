//! Composition: putting included prompts in place of their tags.

mod check;
mod link;

use std::collections::HashMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub use self::check::{Checker, Outline, Problem, Summary, check_composed};
pub(crate) use self::link::link;
use crate::content::Content;
use crate::definition::Definition;
use crate::limits::{MAX_CHAIN, MAX_REPLY_BYTES};
use crate::logic::{Source, includes_in};
use crate::prompt::PromptVersion;
use crate::reference::Target;
use crate::syntax::Syntax;
use crate::text::quote;
use crate::{Error, ErrorKind, PromptName, Result, VersionNumber};

/// The versions that make up a composed prompt, as an adjacency list. The root is first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Graph {
    pub nodes: Vec<Node>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub id: Uuid,
    pub name: PromptName,
    pub number: VersionNumber,
    /// The ids of the versions that this one includes, each once, in order of appearance.
    pub includes: Vec<Uuid>,
}

impl Graph {
    const NODE_BYTES: usize = 64;
    const EDGE_BYTES: usize = 40;

    /// At least the bytes that this takes in a reply.
    pub fn size(&self) -> usize {
        self.nodes.iter().map(|node| Self::node_size(&node.name, node.includes.len())).sum()
    }

    fn node_size(name: &PromptName, edges: usize) -> usize {
        Self::NODE_BYTES + name.as_str().len() + edges * Self::EDGE_BYTES
    }
}

/// The version that an include tag points at.
#[derive(Debug, Clone)]
pub struct Included {
    pub id: Uuid,
    pub number: VersionNumber,
    pub definition: Definition,
}

/// Expands the tags of `root` in place and completes its inputs. Unless all is plain, it also gives it its trees.
///
/// `included` holds every target that is reachable from it. Writes keep live versions resolvable and within
/// the limits (see [`Checker`]). The one exception is a draft that was in the way of a label going back.
pub fn compose(root: &mut PromptVersion, included: &HashMap<Target, Included>) -> Result<Graph> {
    let mut composer = Composer { included, nodes: IndexMap::new(), texts: HashMap::new() };
    composer.visit(root.id, &root.name, root.number, &root.definition, 1)?;
    let definition = &mut root.definition;
    let expanded = definition.rewritten(|source| Ok(composer.expand(source, definition.syntax)))?;

    let by_id: HashMap<Uuid, &Included> = included.values().map(|child| (child.id, child)).collect();
    let children = || composer.nodes.keys().skip(1).map(|id| &by_id[id].definition);
    let contracts = children().map(|child| &child.contract);
    if definition.syntax.is_plain() && children().all(|child| child.syntax.is_plain()) {
        definition.content = expanded;
        definition.complete_inputs(contracts);
    } else {
        link(definition, included, contracts)?;
        definition.content = expanded;
    }
    Ok(Graph { nodes: composer.nodes.into_values().collect() })
}

fn broken(name: &PromptName, cause: &str) -> Error {
    let message =
        format!("{} can't be composed since one of its includes was moved back: {cause}", quote(name));
    Error::new(ErrorKind::InvalidArgument, "DRAFT_BROKEN", message)
}

struct Composer<'a> {
    included: &'a HashMap<Target, Included>,
    /// Parents before their children, in order of appearance.
    nodes: IndexMap<Uuid, Node>,
    /// Each child's composed text, made once however often it is included.
    texts: HashMap<Uuid, String>,
}

impl Composer<'_> {
    fn visit(
        &mut self,
        id: Uuid,
        name: &PromptName,
        number: VersionNumber,
        definition: &Definition,
        depth: usize,
    ) -> Result<()> {
        let index =
            self.nodes.insert_full(id, Node { id, name: name.clone(), number, includes: Vec::new() }).0;
        let mut children = indexmap::IndexSet::new();
        let mut bytes = 0;
        for (target, count) in definition.includes().targets {
            let unresolved =
                || broken(name, &format!("version {number} includes {target}, which does not resolve"));
            let child = self.included.get(&target).filter(|_| depth < MAX_CHAIN).ok_or_else(unresolved)?;
            let Content::Text(text) = &child.definition.content else { return Err(unresolved()) };
            if !self.texts.contains_key(&child.id) {
                self.visit(child.id, &target.name, child.number, &child.definition, depth + 1)?;
                self.texts.insert(child.id, self.expand(&Source::new(text), child.definition.syntax));
            }
            // Refused before it is expanded, if that would give more than any reply holds.
            bytes += count * self.texts[&child.id].len();
            if bytes > MAX_REPLY_BYTES {
                return Err(broken(name, "it is too large with its includes"));
            }
            children.insert(child.id);
        }
        self.nodes[index].includes = children.into_iter().collect();
        Ok(())
    }

    /// Replaces the tags of a text whose children have been visited.
    fn expand(&self, source: &Source<'_>, syntax: Syntax) -> String {
        let text = &*source.text;
        let mut expanded = String::with_capacity(text.len());
        let mut copied = 0;
        for (span, target) in includes_in(source, syntax) {
            expanded.push_str(&text[copied..span.start]);
            expanded.push_str(&self.texts[&self.included[&target].id]);
            copied = span.end;
        }
        expanded + &text[copied..]
    }
}
