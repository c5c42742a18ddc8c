//! Environments, policies, holds and the moves of labels.

use cuebook_core::release::{Hold, LabelMove, Requirement, Rules};
use cuebook_core::write::Warning;
use cuebook_core::{Error, PromptName, Result, VersionNumber};

use super::{string_or_empty, timestamp};
use crate::v1;

pub fn parse_requirement(number: i32) -> Result<Requirement> {
    match v1::Requirement::try_from(number) {
        Ok(v1::Requirement::Compatible) => Ok(Requirement::Compatible),
        _ => Err(Error::invalid("", "must be REQUIREMENT_COMPATIBLE")),
    }
}

pub fn label_rules(rules: Rules) -> Vec<v1::LabelRule> {
    let requirement = |requirement| match requirement {
        Requirement::Compatible => i32::from(v1::Requirement::Compatible),
    };
    let rules = rules.0.into_iter().map(|(label, rule)| v1::LabelRule {
        label: label.to_string(),
        over: string_or_empty(rule.below.first()),
        requirements: rule.policy.requirements.into_iter().map(requirement).collect(),
        writers_may_revert: rule.policy.writers_may_revert,
    });
    rules.collect()
}

pub fn warnings(warnings: &[Warning]) -> Vec<v1::Warning> {
    let warning = |warning: &Warning| v1::Warning {
        reason: warning.reason.clone(),
        message: warning.message.clone(),
        name: string_or_empty(warning.name.as_ref()),
        label: string_or_empty(warning.label.as_ref()),
        variables: warning.variables.clone(),
    };
    warnings.iter().map(warning).collect()
}

impl From<LabelMove> for v1::LabelMove {
    fn from(LabelMove { name, label, from, to }: LabelMove) -> Self {
        let (from_version, to_version) = (from.map(VersionNumber::get), to.map(VersionNumber::get));
        Self { name: name.to_string(), label: label.to_string(), from_version, to_version }
    }
}

impl From<(PromptName, Hold)> for v1::Hold {
    fn from((name, hold): (PromptName, Hold)) -> Self {
        Self {
            name: name.to_string(),
            label: hold.label.to_string(),
            version: hold.version.get(),
            author: hold.author,
            create_time: Some(timestamp(hold.created_at)),
        }
    }
}
