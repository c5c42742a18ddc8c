//! The writes that set an environment or a policy.

use cuebook_core::access::Role;
use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::limits::at_most;
use cuebook_core::release::{LABEL_RULES, Policy, Requirement, Rules};
use cuebook_core::{Error, Label, Limits, Result};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use crate::write::{Command, Draft};

#[derive(Debug, Clone, Serialize)]
pub struct SetEnvironment {
    pub label: Label,
    /// None makes it an ordinary label again.
    pub over: Option<Label>,
}

impl Command for SetEnvironment {
    type Output = Rules;

    const KIND: &'static str = "set_environment";
    const ROLE: Role = Role::Admin;

    fn check(&self, _limits: &Limits) -> Result<()> {
        refuse_latest("label", &self.label)?;
        self.over.as_ref().map_or(Ok(()), |over| refuse_latest("over", over))
    }

    fn wants(&self, _wants: &mut Wants, _project: Uuid) {}

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Rules> {
        let mut rules = draft.rules.clone();
        rules.set_base(&self.label, self.over.as_ref())?;
        if rules == draft.rules {
            return Ok(rules);
        }
        // Any prompt that has one of these labels may read differently, and so may a draft that includes one.
        let labels = Vec::from_iter(rules.staged_labels().chain(draft.rules.staged_labels()).cloned());
        draft.need_served(&labels, true)?;
        let served = draft.facts.served.iter().map(|&id| draft.sketch(id));
        let names = served.map(|sketch| &sketch.name);
        draft.need(|wants| names.for_each(|name| wants.includers(name, &labels)))?;

        let detail = self.over.as_ref().map_or("no environment".into(), |over| format!("over {over}"));
        replace(draft, rules, Setting::new(SettingKind::EnvironmentSet, &self.label).with_detail(detail))
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct SetPolicy {
    pub label: Label,
    pub policy: Policy,
}

impl Command for SetPolicy {
    type Output = Rules;

    const KIND: &'static str = "set_policy";
    const ROLE: Role = Role::Admin;

    fn check(&self, _limits: &Limits) -> Result<()> {
        refuse_latest("label", &self.label)
    }

    fn wants(&self, _wants: &mut Wants, _project: Uuid) {}

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Rules> {
        let mut policy = self.policy.clone();
        policy.requirements.sort();
        policy.requirements.dedup();
        let requirements = policy.requirements.iter().map(|requirement| match requirement {
            Requirement::Compatible => "requires compatible",
        });
        let words =
            Vec::from_iter(requirements.chain(policy.writers_may_revert.then_some("writers may revert")));
        let detail = if words.is_empty() { "no policy".into() } else { words.join(", ") };

        let mut rules = draft.rules.clone();
        rules.set_policy(&self.label, policy);
        if rules == draft.rules {
            return Ok(rules);
        }
        replace(draft, rules, Setting::new(SettingKind::PolicySet, &self.label).with_detail(detail))
    }
}

fn replace(draft: &mut Draft<'_>, rules: Rules, line: Setting) -> Result<Rules> {
    LABEL_RULES.require(draft.facts.context.required_migration)?;
    at_most("label", rules.0.len(), draft.limits.labels, "labels with an environment or a policy in all")?;
    draft.set_rules(rules.clone(), line);
    Ok(rules)
}

pub(super) fn refuse_latest(field: &str, label: &Label) -> Result<()> {
    match label.is_latest() {
        true => Err(Error::invalid(field, "may not be latest, which moves with every save")),
        false => Ok(()),
    }
}
