//! `policy`: what a change to a label must meet, and who may revert it.

use anyhow::Result;
use clap::Args;
use cuebook_core::Label;
use cuebook_proto::v1;

use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::releases::{self, Client, has_policy, requirement_word};

/// Show or set what a change to a label must meet, and who may revert it
///
/// What you don't name stays as it is. Only an admin may set a policy, or pass it with --override.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook policy production --require compatible   # Refuse what would break today's callers
  cuebook policy production --writers-may-revert
  cuebook policy production --clear
  cuebook policy                                   # Only list them")]
pub(crate) struct Policy {
    /// The label [default: list all that have a policy]
    label: Option<Label>,
    /// Add a requirement. `compatible` refuses a change that would make today's callers fail
    #[arg(long, value_name = "REQUIREMENT", value_delimiter = ',', requires = "label")]
    #[arg(value_parser = releases::requirement)]
    require: Vec<v1::Requirement>,
    /// Let any writer revert the label's last move, even if it is protected. `=false` takes that back
    #[arg(long, value_name = "BOOL", requires = "label")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    writers_may_revert: Option<bool>,
    /// Take the whole policy off first
    #[arg(long, requires = "label")]
    clear: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Policy {
    pub(super) async fn run(self) -> Result<()> {
        let mut client = Client::new(self.connection.connect().await?);
        let is_shown = |rule: &v1::LabelRule| {
            has_policy(rule) && self.label.as_ref().is_none_or(|label| label.as_str() == rule.label)
        };
        let mut rules = releases::rules(&mut client).await?;
        let is_change = self.clear || !self.require.is_empty() || self.writers_may_revert.is_some();
        if let Some(label) = self.label.as_ref().filter(|_| is_change) {
            let kept = rules.into_iter().find(is_shown).filter(|_| !self.clear).unwrap_or_default();
            let mut requirements = kept.requirements;
            requirements.extend(self.require.iter().copied().map(i32::from));
            requirements.sort_unstable();
            requirements.dedup();
            let request = v1::SetPolicyRequest {
                label: label.to_string(),
                requirements,
                writers_may_revert: self.writers_may_revert.unwrap_or(kept.writers_may_revert),
            };
            rules = client.set_policy(request).await?.into_inner().rules;
        }
        rules.retain(is_shown);
        if self.format.json {
            return output::json(&v1::GetLabelRulesResponse { rules });
        }
        let mut table = Table::new(["LABEL", "REQUIRES", "WRITERS MAY REVERT"]);
        for rule in rules {
            let word = |number: &i32| requirement_word(*number).unwrap_or_else(|| "unknown".into());
            let words: Vec<String> = rule.requirements.iter().map(word).collect();
            let requires = if words.is_empty() { output::ABSENT.into() } else { words.join(", ") };
            table.row([&*rule.label, &requires, if rule.writers_may_revert { "yes" } else { "no" }]);
        }
        table.print_or("No policy.")
    }
}
