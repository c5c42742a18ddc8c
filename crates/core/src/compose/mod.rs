//! Composition: putting included prompts in place of their tags.

mod check;

use std::collections::HashMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub use self::check::{Checker, Outline, Problem, Summary, check_composed};
use crate::content::Content;
use crate::definition::Definition;
use crate::limits::{MAX_CHAIN, MAX_REPLY_BYTES};
use crate::prompt::PromptVersion;
use crate::reference::Target;
use crate::text::quote;
use crate::{Error, ErrorKind, PromptName, Result, VersionNumber, include};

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

/// Expands the tags of `root` in place and completes its inputs.
///
/// `included` holds every target that is reachable from it. Writes keep live versions resolvable and within
/// the limits (see [`Checker`]). The one exception is a draft that was in the way of a label going back.
pub fn compose(root: &mut PromptVersion, included: &HashMap<Target, Included>) -> Result<Graph> {
    let mut composer = Composer { included, nodes: IndexMap::new(), texts: HashMap::new() };
    composer.visit(root.id, &root.name, root.number, &root.definition.content, 1)?;
    composer.make_room(&root.name, root.definition.content.texts())?;
    root.definition.content.map_texts(|text| composer.expand(text));

    let by_id: HashMap<Uuid, &Included> = included.values().map(|child| (child.id, child)).collect();
    root.definition.complete_inputs(composer.nodes.keys().skip(1).map(|id| &by_id[id].definition.contract));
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
        content: &Content,
        depth: usize,
    ) -> Result<()> {
        let index =
            self.nodes.insert_full(id, Node { id, name: name.clone(), number, includes: Vec::new() }).0;
        let mut children = indexmap::IndexSet::new();
        for target in include::Includes::of(content).targets.into_keys() {
            let unresolved =
                || broken(name, &format!("version {number} includes {target}, which does not resolve"));
            let child = self.included.get(&target).filter(|_| depth < MAX_CHAIN).ok_or_else(unresolved)?;
            let Content::Text(text) = &child.definition.content else { return Err(unresolved()) };
            if !self.texts.contains_key(&child.id) {
                self.visit(child.id, &target.name, child.number, &child.definition.content, depth + 1)?;
                self.make_room(name, [text.as_str()])?;
                self.texts.insert(child.id, self.expand(text));
            }
            children.insert(child.id);
        }
        self.nodes[index].includes = children.into_iter().collect();
        Ok(())
    }

    /// Refuses texts whose children have been visited, if expanding them would give more than any reply holds.
    fn make_room<'t>(&self, name: &PromptName, texts: impl IntoIterator<Item = &'t str>) -> Result<()> {
        let targets = texts.into_iter().flat_map(include::scan).filter_map(|tag| tag.target.ok());
        let bytes: usize = targets.map(|target| self.texts[&self.included[&target].id].len()).sum();
        if bytes > MAX_REPLY_BYTES { Err(broken(name, "it is too large with its includes")) } else { Ok(()) }
    }

    /// Replaces the tags of a text whose children have been visited.
    fn expand(&self, text: &str) -> String {
        let mut expanded = String::with_capacity(text.len());
        let mut copied = 0;
        for tag in include::scan(text) {
            if let Ok(target) = tag.target {
                expanded.push_str(&text[copied..tag.span.start]);
                expanded.push_str(&self.texts[&self.included[&target].id]);
                copied = tag.span.end;
            }
        }
        expanded + &text[copied..]
    }
}
