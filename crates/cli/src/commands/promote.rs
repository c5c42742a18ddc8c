//! `promote`: what one label has, onto another, in one revision.

use anyhow::Result;
use clap::Args;
use cuebook_core::Label;
use cuebook_proto::v1;

use crate::ask::ask;
use crate::exit::Exit;
use crate::output::{self, count};
use crate::releases::Client;
use crate::retry;
use crate::write::{Blocking, Override, Safeguards, safeguarded};

/// Move a label to the versions that another label has, all in one revision
///
/// It shows how the composed texts would change, and asks. If the outcome is another by the time that
/// you answer, nothing moves. Held versions and running experiments are left out, with a warning.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook promote staging production
  cuebook promote staging production support greet --dry-run
  cuebook promote staging production --yes   # In a script")]
pub(crate) struct Promote {
    /// The label whose versions are to be deployed
    from: Label,
    /// The label to move
    to: Label,
    /// Only these prompts and folders [default: every prompt that has FROM]
    #[arg(value_name = "NAME|FOLDER")]
    names: Vec<String>,
    /// Don't ask first
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    policy: Override,
    #[command(flatten)]
    write: Safeguards,
}

impl Promote {
    pub(super) async fn run(self) -> Result<()> {
        let Self { from, to, names, yes, blocking, policy, write } = self;
        let client = Client::new(write.connect().await?.0);
        let request = safeguarded!(
            write,
            PromoteRequest {
                from: from.to_string(),
                to: to.to_string(),
                // A shell completes a folder's name with a slash.
                names: names.iter().map(|name| name.trim_end_matches('/').to_owned()).collect(),
                delete_blocking_versions: blocking.delete_blocking_versions,
                override_reason: policy.reason(),
            }
        );
        let trial = v1::PromoteRequest { validate_only: true, request_id: String::new(), ..request.clone() };
        let trial = client.clone().promote(trial).await?.into_inner();
        if !write.format.json {
            output::releases::text_changes(&trial.text_changes, trial.text_change_count)?;
            output::releases::moves(&trial.moves, trial.move_count)?;
        }
        output::warnings(&trial.warnings);
        if write.dry_run || trial.move_count == 0 {
            if write.format.json {
                return output::json(&trial);
            }
            match trial.move_count {
                0 => output::note("Nothing to promote."),
                _ => output::dry_run(trial.effects.as_ref()),
            }
            return Ok(());
        }

        let prompts = count(trial.move_count.try_into()?, "prompt");
        let answer = match yes {
            true => Some(true),
            // With --json, nothing has been shown to agree to.
            false if write.format.json => None,
            false => ask(&format!("Promote {prompts} from {from} to {to}?"))?,
        };
        match answer {
            Some(true) => {}
            Some(false) => return Err(Exit::Failed.because("nothing was promoted")),
            None => return Err(Exit::Invalid.because("nothing was promoted: add --yes to go on")),
        }
        // Only what was shown may ship. Without the digest, a version staged while the question waited would too.
        let expected_digest =
            write.expected_digest.clone().unwrap_or(trial.effects.unwrap_or_default().digest);
        let request = v1::PromoteRequest { expected_digest, ..request };
        let call = || async { client.clone().promote(request.clone()).await };
        let reply = retry::while_unavailable(call).await?.into_inner();
        output::warnings(reply.warnings.iter().filter(|warning| !trial.warnings.contains(warning)));
        if write.format.json {
            return output::json(&reply);
        }
        let revision = reply.revision;
        output::line(format_args!(
            "Promoted {prompts} as revision {revision}. To undo it: cuebook revert --revision {revision}"
        ))
    }
}
