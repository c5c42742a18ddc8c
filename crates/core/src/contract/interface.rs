//! What a prompt's callers rely on, and which changes to it would make them fail.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use super::{Contract, InputType, OutputType};
use crate::compose::Summary;
use crate::definition::Definition;
use crate::template::root_of;
use crate::text::quote;

/// The part of one version's contract that its callers' code depends on.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Interface {
    inputs: Vec<(String, Need)>,
    outputs: Vec<(String, OutputType)>,
    tools: Vec<String>,
    /// Where the demonstrations go, which no caller has to fill.
    slot: Option<String>,
    /// Known only once it is composed.
    uses_jinja: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Need {
    input_type: InputType,
    is_required: bool,
    has_default: bool,
}

/// One version of a composed prompt. A list of them has the root first, and the rest in order of appearance.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub summary: &'a Summary,
    pub interface: &'a Interface,
}

/// A way in which a call that works today would fail.
#[derive(Debug, Clone, PartialEq)]
pub struct Break {
    /// Empty if it is about the whole prompt.
    pub name: String,
    kind: BreakKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum BreakKind {
    Required,
    Placeholder,
    Narrowed(InputType),
    DefaultRemoved,
    OutputRemoved,
    OutputRetyped(OutputType),
    ToolRemoved,
    TurnsJinja,
}

impl Interface {
    pub fn of(contract: &Contract) -> Self {
        let need = |input: &super::Input| Need {
            input_type: input.input_type,
            is_required: input.required,
            has_default: input.default.is_some(),
        };
        Self {
            inputs: contract.inputs.iter().map(|input| (input.name.clone(), need(input))).collect(),
            outputs: contract
                .outputs
                .iter()
                .map(|output| (output.name.clone(), output.output_type))
                .collect(),
            tools: tools_in(contract.model_settings.extra.as_str()),
            slot: contract.demonstrations.slot.clone(),
            uses_jinja: false,
        }
    }

    pub fn of_composed(definition: &Definition) -> Self {
        Self { uses_jinja: definition.uses_jinja(), ..Self::of(&definition.contract) }
    }
}

/// OpenAI nests a tool's name under `function`, Anthropic does not, and a built-in tool has only a type.
fn tools_in(extra: &str) -> Vec<String> {
    let extra: serde_json::Value = serde_json::from_str(extra).unwrap_or_default();
    let name = |tool: &serde_json::Value| {
        [&tool["function"]["name"], &tool["name"], &tool["type"]]
            .into_iter()
            .find_map(|name| name.as_str())
            .map(String::from)
    };
    ["tools", "functions"]
        .into_iter()
        .filter_map(|key| extra[key].as_array())
        .flatten()
        .filter_map(name)
        .collect()
}

/// Each variable of a composed prompt, by the rules of [`Definition::complete_inputs`].
fn needs<'a>(parts: &[Part<'a>]) -> BTreeMap<&'a str, Need> {
    let mut needs = BTreeMap::new();
    for (name, need) in parts.iter().flat_map(|part| &part.interface.inputs) {
        needs.entry(name.as_str()).or_insert(*need);
    }
    let slots: HashSet<&str> = parts.iter().filter_map(|part| part.interface.slot.as_deref()).collect();
    let mut undeclared = Vec::new();
    for name in parts
        .iter()
        .flat_map(|part| &part.summary.variables)
        .filter(|name| !needs.contains_key(name.as_str()))
    {
        // A path into a declared input has to be there only if that input does.
        let declared_root = root_of(name).and_then(|root| needs.get(root));
        let is_required = !slots.contains(name.as_str()) && declared_root.is_none_or(|root| root.is_required);
        undeclared
            .push((name.as_str(), Need { input_type: InputType::Any, is_required, has_default: false }));
    }
    needs.extend(undeclared);
    needs
}

fn takes_all_of(wider: InputType, other: InputType) -> bool {
    use InputType::{Any, Float, Image, Int, ListFloat, ListInt, Str};
    wider == other || matches!((wider, other), (Any, _) | (Float, Int) | (ListFloat, ListInt) | (Str, Image))
}

/// How callers of one composed prompt would fail on another.
pub fn breaks(before: &[Part<'_>], after: &[Part<'_>]) -> Vec<Break> {
    let (Some(old), Some(new)) = (before.first(), after.first()) else { return Vec::new() };
    let mut found = Vec::new();
    let mut add = |name: &str, kind| found.push(Break { name: name.into(), kind });

    if new.interface.uses_jinja && !old.interface.uses_jinja {
        add("", BreakKind::TurnsJinja);
    }
    let old_needs = needs(before);
    // Whoever fills `{{user.name}}` already sends a `user`.
    let sent: HashSet<&str> =
        old_needs.iter().filter(|(_, need)| need.is_required).filter_map(|(name, _)| root_of(name)).collect();
    for (name, need) in needs(after) {
        match old_needs.get(name) {
            Some(old) if old.has_default && !need.has_default => add(name, BreakKind::DefaultRemoved),
            Some(old) if need.is_required && !old.is_required => add(name, BreakKind::Required),
            Some(old) if !takes_all_of(need.input_type, old.input_type) => {
                add(name, BreakKind::Narrowed(need.input_type))
            }
            None if need.is_required && !sent.contains(name) => add(name, BreakKind::Required),
            None if sent.contains(name) && !takes_all_of(need.input_type, InputType::Dict) => {
                add(name, BreakKind::Narrowed(need.input_type))
            }
            _ => {}
        }
    }
    let filled = |root: &Part<'_>, name: &String| {
        root.summary.placeholders.contains(name) && root.interface.slot.as_ref() != Some(name)
    };
    for name in new.summary.placeholders.iter().filter(|name| filled(new, name) && !filled(old, name)) {
        add(name, BreakKind::Placeholder);
    }
    let outputs: BTreeMap<&String, OutputType> =
        new.interface.outputs.iter().map(|(name, kind)| (name, *kind)).collect();
    for (name, old_type) in &old.interface.outputs {
        match outputs.get(name) {
            None => add(name, BreakKind::OutputRemoved),
            Some(new_type) if new_type != old_type => add(name, BreakKind::OutputRetyped(*new_type)),
            Some(_) => {}
        }
    }
    let tools: HashSet<&String> = new.interface.tools.iter().collect();
    for name in old.interface.tools.iter().filter(|name| !tools.contains(name)) {
        add(name, BreakKind::ToolRemoved);
    }
    found
}

impl fmt::Display for Break {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = quote(&self.name);
        match self.kind {
            BreakKind::Required => write!(f, "the variable {name} is now required"),
            BreakKind::Placeholder => write!(f, "the placeholder {name} is new"),
            BreakKind::Narrowed(to) => write!(f, "the variable {name} must now be {}", to.as_str()),
            BreakKind::DefaultRemoved => write!(f, "the variable {name} no longer has a default"),
            BreakKind::OutputRemoved => write!(f, "the output {name} is gone"),
            BreakKind::OutputRetyped(to) => write!(f, "the output {name} is now {}", to.as_str()),
            BreakKind::ToolRemoved => write!(f, "the tool {name} is gone"),
            BreakKind::TurnsJinja => f.write_str(
                "it now has Jinja, which Langfuse's SDKs and clients of 0.1.0 can't read, and which takes a dotted name only from an object",
            ),
        }
    }
}
