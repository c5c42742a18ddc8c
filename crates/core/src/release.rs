//! Environments, policies and holds: what a project has said about its labels.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::definition::Definition;
use crate::upgrade::Feature;
use crate::{Error, Label, PromptName, Result, VersionNumber};

/// A replica of 0.1.0 would serve production's includes at `staging`, and let through what a policy forbids.
pub const LABEL_RULES: Feature = Feature { name: "environments and policies", migration: 6 };

/// The most labels in a chain of environments, its base counted.
const MAX_CHAIN: usize = 8;

/// What a change to a label must meet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Requirement {
    /// It must not make today's callers fail.
    Compatible,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Policy {
    pub requirements: Vec<Requirement>,
    /// Any writer may revert the label's last move, even if it is protected.
    pub writers_may_revert: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct LabelRule {
    /// The labels that it is a preview of, the nearest first. Empty if it is no environment.
    pub below: Vec<Label>,
    pub policy: Policy,
}

/// One project's rules. A label with nothing to say has no entry.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Rules(pub BTreeMap<Label, LabelRule>);

impl Rules {
    /// The labels that a read at `label` falls back to, in order.
    pub fn below(&self, label: &Label) -> &[Label] {
        self.0.get(label).map_or(&[], |rule| &rule.below)
    }

    /// The environments that are previews of `label`, at any remove: the nearest first, and then by name.
    pub fn above(&self, label: &Label) -> Vec<&Label> {
        let distance = |rule: &LabelRule| rule.below.iter().position(|below| below == label);
        let mut above =
            Vec::from_iter(self.0.iter().filter_map(|(above, rule)| Some((distance(rule)?, above))));
        above.sort();
        above.into_iter().map(|(_, above)| above).collect()
    }

    pub fn environments(&self) -> impl Iterator<Item = (&Label, &[Label])> {
        self.0.iter().map(|(label, rule)| (label, &rule.below[..])).filter(|(_, below)| !below.is_empty())
    }

    /// Every label that is an environment, or has one over it.
    pub fn staged_labels(&self) -> impl Iterator<Item = &Label> {
        self.environments().flat_map(|(label, below)| below.iter().chain([label]))
    }

    pub fn policy(&self, label: &Label) -> Option<&Policy> {
        self.0.get(label).map(|rule| &rule.policy)
    }

    pub fn set_policy(&mut self, label: &Label, policy: Policy) {
        self.0.entry(label.clone()).or_default().policy = policy;
        self.0.retain(|_, rule| *rule != LabelRule::default());
    }

    /// Makes `label` a preview of `base`, or of nothing. The environments over it follow.
    pub fn set_base(&mut self, label: &Label, base: Option<&Label>) -> Result<()> {
        let below = Vec::from_iter(
            base.into_iter().flat_map(|base| [base].into_iter().chain(self.below(base))).cloned(),
        );
        if below.contains(label) {
            return Err(Error::invalid("over", format!("{label} would be a preview of itself")));
        }
        for rule in self.0.values_mut() {
            if let Some(index) = rule.below.iter().position(|lower| lower == label) {
                rule.below.splice(index + 1.., below.clone());
            }
        }
        self.0.entry(label.clone()).or_default().below = below;
        self.0.retain(|_, rule| *rule != LabelRule::default());
        let longest = self.0.values().map(|rule| 1 + rule.below.len()).max().unwrap_or(0);
        crate::limits::at_most("over", longest, MAX_CHAIN, "labels in one chain of environments")
    }
}

/// A version that pushes and promotions leave off a label.
#[derive(Debug, Clone, PartialEq)]
pub struct Hold {
    pub label: Label,
    pub version: VersionNumber,
    pub author: String,
    pub created_at: DateTime<Utc>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LabelMove {
    pub name: PromptName,
    pub label: Label,
    pub from: Option<VersionNumber>,
    pub to: Option<VersionNumber>,
}

/// What a label serves of one prompt before and after a write, composed. An absent side is empty.
#[derive(Debug, Clone, PartialEq)]
pub struct TextChange {
    pub served: LabelMove,
    pub before: Definition,
    pub after: Definition,
}

/// The first of the texts that a dry run would change, and how many there are.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TextChanges {
    pub first: Vec<TextChange>,
    pub count: usize,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(text: &str) -> Label {
        text.parse().unwrap()
    }

    fn rules(pairs: &[(&str, &str)]) -> Result<Rules> {
        let mut rules = Rules::default();
        for (above, base) in pairs {
            rules.set_base(&label(above), Some(*base).filter(|base| !base.is_empty()).map(label).as_ref())?;
        }
        Ok(rules)
    }

    #[test]
    fn a_chain_is_the_same_in_whichever_order_it_is_made_and_shortens_when_its_middle_is_unset() {
        let [upper, lower] = [("dev", "staging"), ("staging", "production")];
        let chain = rules(&[upper, lower]).unwrap();
        assert_eq!(chain, rules(&[lower, upper]).unwrap());
        assert_eq!(chain.below(&label("dev")), [label("staging"), label("production")]);
        assert_eq!(chain.above(&label("production")), [&label("staging"), &label("dev")]);
        assert_eq!(rules(&[upper, lower, ("staging", "")]).unwrap(), rules(&[upper]).unwrap());
    }

    #[test]
    fn a_label_cannot_be_a_preview_of_itself_at_any_remove() {
        assert!(rules(&[("a", "a")]).is_err());
        assert!(rules(&[("a", "b"), ("b", "c"), ("c", "a")]).is_err());
    }
}
