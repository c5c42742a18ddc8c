//! Composition as trees, for a prompt that a splice of strings can't serve: one whose parts differ in syntax, or
//! read what a loop has bound.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cuebook_jinja::{Need, Tree};
use indexmap::IndexMap;
use uuid::Uuid;

use super::Included;
use crate::content::PromptType;
use crate::contract::{Contract, Input};
use crate::definition::Definition;
use crate::json::JsonText;
use crate::logic::{Logic, LogicPart, Parsed, add_needs};
use crate::reference::Target;
use crate::{Error, Result};

/// What a version takes from its caller, with all that it includes.
#[derive(Default)]
struct Needs {
    variables: IndexMap<String, Need>,
    /// The names of declared inputs, but for those that an including template binds.
    declared: IndexMap<String, Need>,
}

/// Gives `root` its trees and completes its inputs. `contracts` are those of the included versions, parents first.
/// The caller has ruled out cycles.
pub(crate) fn link<'a>(
    root: &mut Definition,
    included: &HashMap<Target, Included>,
    contracts: impl IntoIterator<Item = &'a Contract>,
) -> Result<()> {
    let mut linker = Linker { included, parts: IndexMap::new() };
    let (trees, mut needs) = linker.version(root)?;
    if let Some(slot) = root.slot_in(PromptType::Text) {
        needs.variables.shift_remove(slot);
    }
    let mut logic = Logic {
        trees,
        parts: linker.parts.into_values().map(|(part, _)| part).collect(),
        variables: needs.variables.keys().cloned().collect(),
        required: Vec::new(),
    };

    let carry = |input: &Input| {
        let required = input.required && *needs.declared.get(&input.name)? == Need::Required;
        needs.declared.contains_key(&input.name).then(|| Input { required, ..input.clone() })
    };
    let mut carried = Vec::new();
    let mut slots = HashSet::new();
    for contract in contracts {
        carried.extend(contract.inputs.iter().filter_map(carry));
        slots.extend(contract.demonstrations.slot.as_deref());
    }
    root.declare(&carried);
    let required = root.contract.inputs.iter().filter(|input| input.required);
    logic.required = required.map(|input| input.name.clone()).collect();

    let empty = JsonText::parse("\"\"")?;
    for mut input in root.undeclared(logic.variables.iter().map(String::as_str)) {
        // Demonstrations don't carry up, so a child's slot is left empty unless the caller fills it.
        input.default = slots.contains(input.name.as_str()).then(|| empty.clone());
        input.required = input.default.is_none() && needs.variables[&input.name] == Need::Required;
        root.contract.inputs.push(input);
    }
    root.logic = Some(Arc::new(logic));
    Ok(())
}

struct Linker<'a> {
    included: &'a HashMap<Target, Included>,
    /// Each version once, after those that it includes.
    parts: IndexMap<Uuid, (LogicPart, Needs)>,
}

impl Linker<'_> {
    fn version(&mut self, definition: &Definition) -> Result<(Vec<String>, Needs)> {
        let mut trees = Vec::new();
        let mut needs = Needs::default();
        for source in definition.sources() {
            let Parsed { mut tree, includes } = Parsed::of(&source, definition.syntax)?;
            let numbers = includes.iter().map(|(_, target)| self.part(target)).collect::<Result<Vec<_>>>()?;
            tree.link(|include| numbers[include]);
            self.note_needs(&tree, &mut needs);
            trees.push(tree.to_json());
        }
        let declared = definition.contract.inputs.iter().map(|input| (input.name.clone(), Need::Required));
        add_needs(&mut needs.declared, declared);
        Ok((trees, needs))
    }

    fn note_needs(&self, tree: &Tree, needs: &mut Needs) {
        let mut summary = tree.summary();
        add_needs(&mut needs.variables, summary.variables(|part| &self.parts[part].1.variables));
        summary.reads.retain(|read| matches!(read, cuebook_jinja::Read::Include(_)));
        add_needs(&mut needs.declared, summary.variables(|part| &self.parts[part].1.declared));
    }

    fn part(&mut self, target: &Target) -> Result<usize> {
        let unloaded = || Error::invalid("", format!("it includes {target}, so it must be read composed"));
        let Included { id, definition, .. } = self.included.get(target).ok_or_else(unloaded)?;
        if let Some(number) = self.parts.get_index_of(id) {
            return Ok(number);
        }
        let (mut trees, needs) = self.version(definition)?;
        let tree = trees.pop().unwrap_or_default();
        let part = LogicPart { name: target.name.clone(), syntax: definition.syntax, tree };
        Ok(self.parts.insert_full(*id, (part, needs)).0)
    }
}
