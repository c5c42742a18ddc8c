//! Whether a version resolves, worked out from sizes and names alone, before any text is expanded.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::rc::Rc;

use uuid::Uuid;

use super::Graph;
use crate::content::PromptType;
use crate::definition::Definition;
use crate::include::{self, Includes};
use crate::limits::{MAX_CHAIN, MAX_REPLY_BYTES};
use crate::prompt::PromptVersion;
use crate::reference::Target;
use crate::text::quote;
use crate::{Limits, PromptName, VersionNumber};

/// What the check needs to know of a version's definition. It is stored beside the definition.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Summary {
    /// The content's size without its include tags.
    pub own_bytes: usize,
    /// The size of the input declarations, which carry up to parents.
    pub inputs_bytes: usize,
    /// The size of everything in the definition but the content and the inputs.
    pub other_bytes: usize,
    /// Its variables, its declared inputs and its demonstrations' slot, which is a variable to a parent.
    pub variables: HashSet<String>,
    pub placeholders: Vec<String>,
    /// A variable may begin here and end in an included or including text, so the lists above may lack one.
    /// It is also set for a prompt that runs as trees, since only composing tells how large those are.
    pub open_variable: bool,
}

impl Summary {
    /// Only the names of a composed definition.
    pub fn of_names(composed: &Definition) -> Self {
        Self {
            variables: composed.composed_variables().into_iter().map(String::from).collect(),
            placeholders: composed.content.placeholders().map(String::from).collect(),
            ..Self::default()
        }
    }

    pub fn of(definition: &Definition, includes: &Includes) -> Self {
        let (content_bytes, inputs_bytes) = (definition.content.size(), definition.contract.inputs_size());
        Self {
            own_bytes: content_bytes - includes.tag_bytes,
            inputs_bytes,
            other_bytes: definition.size() - content_bytes - inputs_bytes + definition.tree_bytes(),
            variables: (definition
                .variables()
                .into_iter()
                .chain(definition.slot_in(PromptType::Text).map(Into::into))
                .map(String::from))
            .chain(definition.contract.inputs.iter().map(|input| input.name.clone()))
            .collect(),
            open_variable: !definition.syntax.is_plain()
                || definition.content.texts().into_iter().any(|text| {
                    let joins = include::scan(text)
                        .map(|tag| tag.span)
                        .chain(std::iter::once(text.len()..text.len()));
                    joins
                        .scan(0, |from, tag| Some(&text[std::mem::replace(from, tag.end)..tag.start]))
                        .any(ends_in_open_variable)
                }),
            placeholders: definition.content.placeholders().map(String::from).collect(),
        }
    }
}

fn ends_in_open_variable(text: &str) -> bool {
    let Some((before, rest)) = text.rsplit_once('{') else { return false };
    let could_be_inside = |c: char| !c.is_ascii_punctuation() || matches!(c, '_' | '.' | '-');
    rest.is_empty()
        || (before.ends_with('{') && rest.strip_suffix('}').unwrap_or(rest).chars().all(could_be_inside))
}

/// A live version without its text, and what its tags point at now.
#[derive(Debug, Clone)]
pub struct Outline {
    pub name: PromptName,
    pub number: VersionNumber,
    pub prompt_type: PromptType,
    pub shared: bool,
    pub summary: Summary,
    /// Each target, how often it is included, and the version that it means, if any.
    pub includes: Vec<(Target, usize, Option<Uuid>)>,
}

impl Outline {
    fn listed(&self) -> usize {
        // A reply lists a variable twice, once as an input.
        let variables: usize = self.summary.variables.iter().map(|name| 2 * name.len() + 16).sum();
        variables + self.summary.inputs_bytes + Graph::node_size(&self.name, self.includes.len())
    }

    fn stored_beside_text(&self) -> usize {
        let tags = self.includes.iter().map(|(target, count, _)| count * (target.name.as_str().len() + 48));
        self.summary.other_bytes + tags.sum::<usize>()
    }
}

/// Why a version does not resolve.
#[derive(Debug, Clone, PartialEq)]
pub enum Problem {
    Missing(Target),
    NotText(Target),
    NotShared(Target),
    Cycle(PromptName),
    TooDeep,
    TooLarge { bytes: usize, limit: usize },
    ReplyTooLarge,
    PartsTooLarge,
    Clash(String),
}

impl Problem {
    /// The stable reason that an error carries.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Missing(_) => "INCLUDE_MISSING",
            Self::NotText(_) => "INCLUDE_NOT_TEXT",
            Self::NotShared(_) => "INCLUDE_NOT_SHARED",
            Self::Cycle(_) => "INCLUDE_CYCLE",
            Self::TooDeep => "INCLUDE_TOO_DEEP",
            Self::TooLarge { .. } | Self::ReplyTooLarge | Self::PartsTooLarge => "COMPOSED_TOO_LARGE",
            Self::Clash(_) => "PLACEHOLDER_CLASH",
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing(target) => write!(f, "it includes {target}, which would not exist"),
            Self::NotText(target) => {
                write!(f, "it includes {target}, but only a text prompt can be included")
            }
            Self::NotShared(target) => {
                write!(f, "it includes {target}, but a shared prompt includes only shared prompts")
            }
            Self::Cycle(name) => write!(f, "{} would include itself, which is a cycle", quote(name)),
            Self::TooDeep => {
                write!(f, "its chain of includes would be deeper than the limit of {MAX_CHAIN} prompts")
            }
            Self::TooLarge { bytes, limit } => {
                write!(f, "it would compose to {bytes} bytes; the limit is {limit}")
            }
            Self::ReplyTooLarge => write!(
                f,
                "its composed text, inputs and graph would not fit the limit of {MAX_REPLY_BYTES} bytes in a reply"
            ),
            Self::PartsTooLarge => write!(
                f,
                "the versions that it includes would together be past the limit of {MAX_PARTS_BYTES} bytes"
            ),
            Self::Clash(name) => write!(f, "{} would be both a placeholder and a variable", quote(name)),
        }
    }
}

/// What a reply sets aside for tags, labels and the like.
const REST_OF_REPLY: usize = 256 * 1024;

/// A read loads each included version whole, once for every label or number that it is included by.
const MAX_PARTS_BYTES: usize = 32 * 1024 * 1024;

/// Checks what [`Checker`] can't know where [`Summary::open_variable`] is set.
pub fn check_composed(version: &PromptVersion, graph: &Graph) -> Result<(), Problem> {
    let variables: HashSet<&str> = version.definition.composed_variables().into_iter().collect();
    if let Some(name) = version.definition.content.placeholders().find(|name| variables.contains(name)) {
        return Err(Problem::Clash(name.into()));
    }
    if version.own_size() + graph.size() + REST_OF_REPLY > MAX_REPLY_BYTES {
        Err(Problem::ReplyTooLarge)
    } else {
        Ok(())
    }
}

/// What a version comes to once composed.
struct Composed {
    /// What this version alone adds to a reply beside its text: its inputs, variables and node of the graph.
    listed: usize,
    depth: usize,
    bytes: usize,
    /// Every version below this one.
    below: HashSet<Uuid>,
}

/// Checks versions against one state of the registry, visiting each included version once.
pub struct Checker<'a> {
    outlines: &'a HashMap<Uuid, Outline>,
    limits: &'a Limits,
    sound: HashMap<Uuid, Rc<Composed>>,
}

impl<'a> Checker<'a> {
    /// `outlines` holds the versions to check and everything that they reach within a legal chain.
    pub fn new(outlines: &'a HashMap<Uuid, Outline>, limits: &'a Limits) -> Self {
        Self { outlines, limits, sound: HashMap::new() }
    }

    /// Checks the version `id`, and gives the versions that it reaches.
    pub fn check(&mut self, id: Uuid) -> Result<impl Iterator<Item = &'a Outline> + use<'a>, Problem> {
        let outlines = self.outlines;
        let composed = self.measure(id, &mut Vec::new())?;
        let root = &outlines[&id];
        let below: Vec<&Outline> = composed.below.iter().map(|id| &outlines[id]).collect();
        let all = || std::iter::once(root).chain(below.iter().copied());

        let is_variable = |name: &&String| all().any(|outline| outline.summary.variables.contains(*name));
        if let Some(name) = root.summary.placeholders.iter().find(is_variable) {
            return Err(Problem::Clash(name.clone()));
        }
        let listed = composed.listed + composed.below.iter().map(|id| self.sound[id].listed).sum::<usize>();
        if composed.bytes + root.summary.other_bytes + listed + REST_OF_REPLY > MAX_REPLY_BYTES {
            return Err(Problem::ReplyTooLarge);
        }
        let parts: HashMap<&Target, &Outline> = (all().flat_map(|outline| &outline.includes))
            .filter_map(|(target, _, child)| Some((target, &outlines[&(*child)?])))
            .collect();
        let stored = |part: &&Outline| part.stored_beside_text() + part.summary.inputs_bytes;
        if parts.values().map(stored).sum::<usize>() > MAX_PARTS_BYTES {
            return Err(Problem::PartsTooLarge);
        }
        Ok(below.into_iter())
    }

    fn measure(&mut self, id: Uuid, path: &mut Vec<&'a PromptName>) -> Result<Rc<Composed>, Problem> {
        if let Some(composed) = self.sound.get(&id) {
            return Ok(composed.clone());
        }
        let outlines = self.outlines;
        let outline = &outlines[&id];
        let mut composed = Composed {
            listed: outline.listed(),
            depth: 1,
            bytes: outline.summary.own_bytes,
            below: HashSet::new(),
        };
        path.push(&outline.name);
        for (target, count, child_id) in &outline.includes {
            if path.contains(&&target.name) {
                return Err(Problem::Cycle(target.name.clone()));
            }
            let child_id = child_id.ok_or_else(|| Problem::Missing(target.clone()))?;
            let child = outlines.get(&child_id).filter(|_| path.len() < MAX_CHAIN).ok_or(Problem::TooDeep)?;
            if child.prompt_type != PromptType::Text {
                return Err(Problem::NotText(target.clone()));
            }
            if outline.shared && !child.shared {
                return Err(Problem::NotShared(target.clone()));
            }
            let child = self.measure(child_id, path)?;
            composed.depth = composed.depth.max(child.depth + 1);
            composed.bytes = composed.bytes.saturating_add(child.bytes.saturating_mul(*count));
            if composed.below.insert(child_id) {
                composed.below.extend(&child.below);
            }
        }
        path.pop();

        // A child that was measured earlier was not walked again, so `path` has not seen what is below it.
        if composed.below.iter().any(|id| outlines[id].name == outline.name) {
            return Err(Problem::Cycle(outline.name.clone()));
        }
        if composed.depth > MAX_CHAIN {
            return Err(Problem::TooDeep);
        }
        if composed.bytes > self.limits.composed_bytes {
            return Err(Problem::TooLarge { bytes: composed.bytes, limit: self.limits.composed_bytes });
        }
        Ok(self.sound.entry(id).or_insert(Rc::new(composed)).clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Version `i` is called `names[i]`, has 10 bytes of its own, and includes the next `count` times.
    fn chain(names: &[&str], count: usize) -> HashMap<Uuid, Outline> {
        let id = |i: usize| Uuid::from_u128(i as u128);
        let one = VersionNumber::new(1).unwrap();
        let outline = |i: usize| Outline {
            name: names[i].parse().unwrap(),
            number: one,
            prompt_type: PromptType::Text,
            shared: false,
            summary: Summary { own_bytes: 10, ..Summary::default() },
            includes: Vec::from_iter(
                names
                    .get(i + 1)
                    .map(|next| (Target::version(next.parse().unwrap(), one), count, Some(id(i + 1)))),
            ),
        };
        (0..names.len()).map(|i| (id(i), outline(i))).collect()
    }

    /// The root's problem, which must not depend on whether its children were checked first.
    fn problem(outlines: &HashMap<Uuid, Outline>) -> Option<Problem> {
        let limits = Limits::default();
        let mut warm = Checker::new(outlines, &limits);
        let _ = warm.check(Uuid::from_u128(1));
        let cold = Checker::new(outlines, &limits).check(Uuid::nil()).err();
        assert_eq!(warm.check(Uuid::nil()).err(), cold);
        cold
    }

    #[test]
    fn only_a_text_that_stops_inside_a_variable_is_open() {
        assert!(["{", "a {{", "{{ na", "{{name }"].into_iter().all(ends_in_open_variable));
        assert!(!["", "{{name}}", "{a", r#"{{"k":"#].into_iter().any(ends_in_open_variable));
    }

    #[test]
    fn what_a_read_must_load_is_bounded_although_the_text_is_short() {
        let mut outlines = chain(&["a", "b"], 1);
        outlines.get_mut(&Uuid::from_u128(1)).unwrap().summary.other_bytes = MAX_PARTS_BYTES + 1;
        assert_eq!(problem(&outlines), Some(Problem::PartsTooLarge));
    }

    #[test]
    fn a_version_counts_once_for_each_way_in_which_it_is_included() {
        let (mut outlines, child) = (chain(&["a", "b"], 1000), Uuid::from_u128(1));
        outlines.get_mut(&child).unwrap().summary.other_bytes = MAX_PARTS_BYTES * 2 / 3;
        assert_eq!(problem(&outlines), None);
        let by_label = Target::label("b".parse().unwrap(), "x".parse().unwrap());
        outlines.get_mut(&Uuid::nil()).unwrap().includes.push((by_label, 1, Some(child)));
        assert_eq!(problem(&outlines), Some(Problem::PartsTooLarge));
    }

    #[test]
    fn a_slot_for_demonstrations_is_among_the_names_that_a_placeholder_may_not_have() {
        let mut definition = Definition::new(crate::content::Content::Text("{{examples}}".into()));
        definition.contract.demonstrations.slot = Some("examples".into());
        assert!(Summary::of(&definition, &Includes::default()).variables.contains("examples"));
    }

    #[test]
    fn a_chain_holds_five_prompts() {
        assert_eq!(problem(&chain(&["a", "b", "c", "d", "e"], 2)), None);
        assert_eq!(problem(&chain(&["a", "b", "c", "d", "e", "f"], 1)), Some(Problem::TooDeep));
    }

    #[test]
    fn another_version_of_the_same_name_is_a_cycle() {
        assert_eq!(problem(&chain(&["a", "b", "a"], 1)), Some(Problem::Cycle("a".parse().unwrap())));
    }

    #[test]
    fn five_levels_of_a_thousand_tags_are_refused_by_arithmetic() {
        let found = problem(&chain(&["a", "b", "c", "d", "e"], 1000));
        assert!(matches!(found, Some(Problem::TooLarge { bytes: 10_010_010, .. })), "{found:?}");
    }

    #[test]
    fn a_placeholder_clashes_with_an_included_variable() {
        let mut outlines = chain(&["a", "b", "c"], 1);
        outlines.get_mut(&Uuid::nil()).unwrap().summary.placeholders = vec!["x".into()];
        outlines.get_mut(&Uuid::from_u128(2)).unwrap().summary.variables = ["x".into()].into();
        assert_eq!(problem(&outlines), Some(Problem::Clash("x".into())));
    }
}
