//! An export's environments, policies and holds. As with versions, an import only adds them.

use anyhow::{Context, Result};
use cuebook_core::ErrorKind;
use cuebook_core::transfer::ImportReport;
use cuebook_files::archive::Rules;
use cuebook_proto::{status, v1};

use crate::connection::Channel;
use crate::exit::Exit;
use crate::output;
use crate::releases::{self, Client, has_policy};

/// What the export has and the project lacks.
pub(super) struct Missing {
    client: Client,
    environments: Vec<v1::SetEnvironmentRequest>,
    policies: Vec<v1::SetPolicyRequest>,
    holds: Vec<v1::SetHoldRequest>,
}

impl Missing {
    pub(super) async fn find(channel: &Channel, rules: Rules) -> Result<Self> {
        let client = Client::new(channel.clone());
        let mut missing = Self { client, environments: Vec::new(), policies: Vec::new(), holds: Vec::new() };
        if rules.is_empty() {
            return Ok(missing);
        }
        let existing = releases::rules(&mut missing.client)
            .await
            .context("the export has environments, policies or holds, which this registry can't take")?;
        for rule in rules.labels {
            let label = rule.label.to_string();
            let here = existing.iter().find(|here| here.label == label).cloned().unwrap_or_default();
            let known = |word: &String| {
                releases::requirement(word).map(i32::from).map_err(|_| {
                    Exit::Invalid.because(format!("the requirement {word} needs a newer cuebook"))
                })
            };
            let requirements = rule.requirements.iter().map(known).collect::<Result<Vec<_>>>()?;

            match rule.over.map(|over| over.to_string()).filter(|over| *over != here.over) {
                Some(over) if here.over.is_empty() => missing.environments.push(v1::SetEnvironmentRequest {
                    label: label.clone(),
                    over,
                    ..Default::default()
                }),
                Some(over) => {
                    output::warning(format_args!(
                        "{label} stays over {}; the export has it over {over}",
                        here.over
                    ));
                }
                None => {}
            }
            let is_same =
                requirements == here.requirements && rule.writers_may_revert == here.writers_may_revert;
            if is_same || (requirements.is_empty() && !rule.writers_may_revert) {
                continue;
            }
            if has_policy(&here) {
                output::warning(format_args!("{label} keeps its policy; the export has another"));
            } else {
                let writers_may_revert = rule.writers_may_revert;
                missing.policies.push(v1::SetPolicyRequest { label, requirements, writers_may_revert });
            }
        }
        missing.holds.extend(rules.holds.into_iter().map(|hold| v1::SetHoldRequest {
            name: hold.name.to_string(),
            label: hold.label.to_string(),
            version: Some(hold.version.get()),
            held: true,
            ..Default::default()
        }));
        Ok(missing)
    }

    pub(super) fn has_environments(&self) -> bool {
        !self.environments.is_empty()
    }

    /// These go before the versions, since a staged version may include a part that only staging has.
    pub(super) async fn set_environments(
        &mut self,
        commit: &v1::ImportVersionsCommit,
    ) -> Result<Vec<v1::Warning>> {
        let mut warnings = Vec::new();
        for request in &self.environments {
            let request = v1::SetEnvironmentRequest {
                validate_only: commit.validate_only,
                override_reason: commit.override_reason.clone(),
                ..request.clone()
            };
            let what = format!("{} over {}", request.label, request.over);
            let reply =
                self.client.set_environment(request).await.with_context(|| format!("can't set {what}"))?;
            warnings.extend(reply.into_inner().warnings);
            output::note(format_args!("{} {what}.", set(commit.validate_only)));
        }
        Ok(warnings)
    }

    /// These go after the versions: a hold needs its version, and a policy would judge the import itself.
    pub(super) async fn set_the_rest(mut self, is_trial: bool, report: &mut ImportReport) -> Result<()> {
        for request in self.policies {
            if !is_trial {
                self.client.set_policy(request.clone()).await?;
            }
            output::note(format_args!("{} the policy of {}.", set(is_trial), request.label));
        }
        for request in self.holds.into_iter().filter(|_| !is_trial) {
            // Where the histories differ, the number may mean another version here.
            let differs = report.notes.iter().any(|note| note.left_out && note.name == request.name);
            let cause = match differs {
                true => "some of its versions were left out".to_owned(),
                false => {
                    match self.client.set_hold(request.clone()).await.map_err(|e| status::from_status(&e)) {
                        Ok(_) => continue,
                        Err(error)
                            if matches!(
                                error.kind(),
                                ErrorKind::NotFound | ErrorKind::FailedPrecondition
                            ) =>
                        {
                            error.message().to_owned()
                        }
                        Err(error) => return Err(error.into()),
                    }
                }
            };
            let version = request.version.and_then(|number| cuebook_core::VersionNumber::new(number).ok());
            let message = format!("it is not held off {} here: {cause}", request.label);
            report.remark(&request.name, version, "HOLD_NOT_SET", &message);
        }
        Ok(())
    }
}

fn set(is_trial: bool) -> &'static str {
    if is_trial { "Would set" } else { "Set" }
}
