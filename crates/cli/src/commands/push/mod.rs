//! `cuebook push`: a folder's changes into the registry, as one revision or none.

mod plan;
mod send;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::text::{check_prose, quote};
use cuebook_core::{Label, VersionNumber, limits};
use cuebook_proto::v1;

use self::plan::{Change, Plan};
use self::send::send;
use crate::connection::Connection;
use crate::exit::Exit;
use crate::folder::Lock;
use crate::input::Encoding;
use crate::output::{self, Format, count};
use crate::sync::{Entry, Step, Survey, print_steps, survey};
use crate::trail;
use crate::write::Override;

/// Save the prompt files that have changed, all in one revision
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook push prompts --dry-run
  cuebook push prompts -m 'Shorter answers' --label production
  cuebook push prompts --check")]
pub(crate) struct Push {
    /// The folder
    dir: PathBuf,
    /// Move this label to the version of every file, changed or not. May be repeated
    #[arg(short, long = "label", value_name = "LABEL")]
    labels: Vec<Label>,
    /// The commit message of the new versions
    #[arg(short, long)]
    message: Option<String>,
    /// Show the diff and have the registry check it, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// As --dry-run, and exit with 8 unless the registry already holds what the files say
    #[arg(long)]
    check: bool,
    /// With --check, exit with 8 also if the registry has a prompt that was never in the folder
    #[arg(long, requires = "check")]
    strict: bool,
    /// Delete the prompts whose files were deleted since the last pull or push
    #[arg(long)]
    prune: bool,
    /// Save the files over other people's edits, and let --prune delete labelled versions
    #[arg(long)]
    force: bool,
    /// Also delete unlabelled versions that would no longer resolve
    #[arg(long)]
    delete_blocking_versions: bool,
    /// Fail unless the outcome is the one that a dry run gave this digest for
    #[arg(long, value_name = "DIGEST")]
    expected_digest: Option<String>,
    /// The person for whom the key makes this change
    #[arg(long, env = "CUEBOOK_ON_BEHALF_OF", value_name = "PERSON")]
    on_behalf_of: Option<String>,
    #[command(flatten)]
    policy: Override,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

impl Push {
    pub(super) async fn run(mut self) -> Result<()> {
        let followed = Lock::followed(&self.dir)?;
        let mut most = limits::MAX_COMMIT_MESSAGE_CHARS;
        if followed.is_some() {
            most -= trail::marked(Some("")).len();
        }
        check_prose("--message", self.message.as_deref().unwrap_or_default(), most)?;
        if followed.is_some() {
            self.message = Some(trail::marked(self.message.as_deref()));
        }
        let channel = self.connection.connect().await?;
        let Survey { entries, lock, .. } =
            survey(&self.dir, followed.as_ref(), self.encoding, &channel).await?;
        let plan = Plan::new(&entries, &self);
        let is_trial = self.dry_run || self.check;
        for entry in &plan.missing {
            output::warning(format_args!(
                "{} has no file now; --prune deletes it, and pull brings it back",
                quote(&entry.name)
            ));
        }
        for entry in plan.outside.iter().filter(|_| self.check) {
            output::warning(format_args!(
                "{} was made outside the folder, and has no file",
                quote(&entry.name)
            ));
        }
        if !plan.conflicts.is_empty() {
            return refuse(&plan.conflicts, &self);
        }

        if is_trial && !self.format.json {
            for change in plan.changes.iter().filter(|change| !change.entry.agrees()) {
                change.entry.print_diff(&format!(
                    "{} {}",
                    change.step().action,
                    quote(&change.entry.name)
                ))?;
            }
        }
        // With a digest, the registry is asked even about no changes, since the dry run may have had some.
        let reply = match plan.changes.is_empty() && self.expected_digest.is_none() {
            true => v1::ApplyChangesResponse::default(),
            false => send(&channel, &plan, &self).await?,
        };
        plan.changes.iter().for_each(Change::warn_of_what_it_replaces);
        output::warnings(&reply.warnings);
        if !is_trial {
            self.record(&entries, lock)
                .context("the push is done, but the lock file does not say so; push again to mend it")?;
        }
        self.report(&entries, &plan, &reply)?;

        match plan.changes.len() + plan.missing.len() + if self.strict { plan.outside.len() } else { 0 } {
            differing if self.check && differing > 0 => Err(Exit::Differs
                .because(format!("the folder and the registry differ in {}", count(differing, "prompt")))),
            _ => Ok(()),
        }
    }

    fn record(&self, entries: &[Entry], mut lock: Lock) -> Result<()> {
        for entry in
            entries.iter().filter(|entry| entry.file.is_some() || !entry.is_in_registry() || self.prune)
        {
            lock.set(&entry.name, entry.seen_after_push());
            if let Some(trail) = entry.trail.as_ref().filter(|_| entry.file.is_some()) {
                let seen = trail.followed().into_iter().chain(entry.matching(&self.labels));
                seen.for_each(|version| lock.take(&entry.name, version));
            }
        }
        lock.save()
    }

    fn report(&self, entries: &[Entry], plan: &Plan<'_>, reply: &v1::ApplyChangesResponse) -> Result<()> {
        let steps = steps(plan, reply);
        let effects = reply.effects.clone().unwrap_or_default();
        let is_trial = self.dry_run || self.check;
        let revision = Some(reply.revision).filter(|_| !is_trial && effects.event_count > 0);
        if self.format.json {
            let outside: Vec<_> = plan.outside.iter().map(|entry| &entry.name).collect();
            return output::json_value(&serde_json::json!({
                "changes": steps,
                "revision": revision,
                "warnings": output::to_json(&reply.warnings)?,
                "outside": outside,
                "digest": Some(effects.digest).filter(|digest| !digest.is_empty()),
            }));
        }
        print_steps(&steps)?;
        let done = count(steps.iter().filter(|step| step.action != LEFT_OUT).count(), "change");
        output::note(match revision {
            Some(revision) => format!("Pushed {done} as revision {revision}."),
            None if steps.is_empty() => {
                format!("Nothing to push in {}.", count(entries.iter().flat_map(|e| &e.file).count(), "file"))
            }
            None => "Nothing was written.".into(),
        });
        if self.dry_run && effects.event_count > 0 {
            output::digest(&effects);
        }
        Ok(())
    }
}

/// The action of a change that was only a label's move, which a hold or an experiment has stopped.
const LEFT_OUT: &str = "left";

/// What the registry made of each change.
fn steps(plan: &Plan<'_>, reply: &v1::ApplyChangesResponse) -> Vec<Step> {
    let left: std::collections::HashSet<(&str, &str)> = (reply.warnings.iter())
        .filter(|warning| matches!(&*warning.reason, "HELD" | "EXPERIMENT_RUNNING"))
        .map(|warning| (&*warning.name, &*warning.label))
        .collect();
    let step = |(change, latest): (&Change<'_>, &i32)| {
        let mut step = change.step();
        step.version = change.version.or(VersionNumber::new(*latest).ok());
        step.labels.retain(|label| !left.contains(&(change.entry.name.as_str(), label.as_str())));
        if step.action == "label" && step.labels.is_empty() {
            step.action = LEFT_OUT;
        }
        step
    };
    plan.changes.iter().zip(&reply.versions).map(step).collect()
}

fn refuse(conflicts: &[&Entry], args: &Push) -> Result<()> {
    if args.format.json {
        let steps: Vec<Step> = conflicts.iter().map(|entry| entry.step("conflict")).collect();
        output::json_value(&serde_json::json!({ "changes": steps, "revision": null }))?;
    } else {
        conflicts.iter().try_for_each(|entry| entry.print_conflict())?;
    }
    Err(if args.check { Exit::Differs } else { Exit::Conflict }.because(format!(
        "a conflict in {}; nothing was pushed. Run `cuebook pull {}` first",
        count(conflicts.len(), "prompt"),
        output::shell_word(&args.dir.to_string_lossy())
    )))
}
