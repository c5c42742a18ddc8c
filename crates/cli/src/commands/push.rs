//! `cuebook push`: a folder's changes into the registry, as one revision or none.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::prompt::Scope;
use cuebook_core::text::{check_prose, quote};
use cuebook_core::transfer::{Action, PromptChange, Update};
use cuebook_core::write::Precondition;
use cuebook_core::{Label, VersionNumber, limits};
use cuebook_proto::v1::apply_changes_request::Kind;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::{status, v1};
use prost::Message;

use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::output::{self, Format, count};
use crate::retry;
use crate::sync::{Entry, Step, Survey, print_steps, survey};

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
    /// Delete the prompts whose files were deleted since the last pull or push
    #[arg(long)]
    prune: bool,
    /// Save the files over other people's edits, and let --prune delete labelled versions
    #[arg(long)]
    force: bool,
    /// Also delete unlabelled versions that would no longer resolve
    #[arg(long)]
    delete_blocking_versions: bool,
    /// The person for whom the key makes this change
    #[arg(long, env = "CUEBOOK_ON_BEHALF_OF", value_name = "PERSON")]
    on_behalf_of: Option<String>,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

#[derive(Default)]
struct PushPlan<'a> {
    changes: Vec<(&'a Entry, PromptChange)>,
    conflicts: Vec<&'a Entry>,
    /// Prompts whose files are gone, without `--prune`.
    missing: Vec<&'a Entry>,
}

impl Push {
    pub(super) async fn run(self) -> Result<()> {
        check_prose(
            "--message",
            self.message.as_deref().unwrap_or_default(),
            limits::MAX_COMMIT_MESSAGE_CHARS,
        )?;
        let channel = self.connection.connect().await?;
        let Survey { entries, mut lock, .. } = survey(&self.dir, self.encoding, &channel).await?;
        let plan = plan(&entries, &self);
        let is_trial = self.dry_run || self.check;
        for entry in &plan.missing {
            output::warning(format_args!(
                "{} has no file now; --prune deletes it, and pull brings it back",
                quote(&entry.name)
            ));
        }
        if !plan.conflicts.is_empty() {
            return refuse(&plan.conflicts, &self);
        }

        if is_trial && !self.format.json {
            for (entry, change) in plan.changes.iter().filter(|(entry, _)| !entry.agrees()) {
                entry.print_diff(&format!("{} {}", step(entry, change).action, quote(&entry.name)))?;
            }
        }
        let mut steps: Vec<Step> = plan.changes.iter().map(|(entry, change)| step(entry, change)).collect();
        let mut revision = None;
        if !steps.is_empty() {
            let reply = send(&channel, &plan, &self).await?;
            for (step, number) in steps.iter_mut().zip(reply.versions) {
                step.version = VersionNumber::new(number).ok();
            }
            revision = Some(reply.revision).filter(|_| !is_trial);
        }
        if !is_trial {
            for entry in
                entries.iter().filter(|entry| entry.file.is_some() || entry.head.is_none() || self.prune)
            {
                lock.set(&entry.name, entry.seen_after_push());
            }
            lock.save()
                .context("the push is done, but the lock file does not say so; push again to mend it")?;
        }

        if self.format.json {
            output::json_value(&serde_json::json!({ "changes": steps, "revision": revision }))?;
        } else {
            print_steps(&steps)?;
            output::note(match revision {
                Some(revision) => format!("Pushed {} as revision {revision}.", count(steps.len(), "change")),
                None if steps.is_empty() => {
                    format!(
                        "Nothing to push in {}.",
                        count(entries.iter().flat_map(|e| &e.file).count(), "file")
                    )
                }
                None => "Nothing was written.".into(),
            });
        }
        match steps.len() + plan.missing.len() {
            differing if self.check && differing > 0 => Err(Exit::Differs
                .because(format!("the folder and the registry differ in {}", count(differing, "prompt")))),
            _ => Ok(()),
        }
    }
}

fn plan<'a>(entries: &'a [Entry], args: &Push) -> PushPlan<'a> {
    let mut plan = PushPlan::default();
    for entry in entries {
        let action = match (&entry.file, &entry.head, &entry.seen) {
            (Some(_), ..) => Action::Update(Box::new(update(entry, args))),
            (None, Some(_), Some(_)) if args.prune => Action::Delete { force: args.force },
            (None, Some(_), Some(_)) => {
                plan.missing.push(entry);
                continue;
            }
            (None, ..) => continue,
        };
        // A file that leaves things to the registry agrees with any edit of them, though its author saw none.
        let is_settled =
            entry.agrees() && (entry.changed_in_folder() || entry.file_digest() == entry.head_digest());
        if entry.changed_in_registry() && !is_settled && !args.force {
            plan.conflicts.push(entry);
        } else if action != Action::Update(Box::default()) {
            // The comparison above holds only while the prompt stays as it was read.
            let precondition = match &entry.head {
                Some(head) => Precondition { etag: Some(head.etag.clone()), expected_version: None },
                None => Precondition { etag: None, expected_version: Some(0) },
            };
            plan.changes.push((entry, PromptChange { name: entry.name.clone(), precondition, action }));
        }
    }
    plan
}

/// Only what differs from the registry.
fn update(entry: &Entry, args: &Push) -> Update {
    let Some(new) = entry.pushed() else { return Update::default() };
    let old = entry.head.as_ref().map(|head| &head.document);
    let same_version = entry.head.as_ref().filter(|head| new.has_definition_of(&head.document));
    let moves =
        |label: &&Label| !label.is_latest() && same_version.is_none_or(|head| !head.labels.contains(label));
    Update {
        version: None,
        commit_message: args.message.clone().filter(|_| same_version.is_none()),
        labels: args.labels.iter().filter(moves).cloned().collect(),
        scope: (new.scope != old.and_then(|old| old.scope)).then(|| new.scope.unwrap_or(Scope::Project)),
        tags: (new.tags.as_ref() != old.and_then(|old| old.tags.as_ref()))
            .then(|| new.tags.unwrap_or_default()),
        definition: same_version.is_none().then_some(new.definition),
    }
}

fn step(entry: &Entry, change: &PromptChange) -> Step {
    let Action::Update(update) = &change.action else { return entry.step("delete") };
    let action = match (&entry.head, &update.definition) {
        (None, _) => "create",
        (_, Some(_)) => "save",
        _ if entry.agrees() => "label",
        _ => "update",
    };
    Step { labels: update.labels.clone(), ..entry.step(action) }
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

async fn send(channel: &Channel, plan: &PushPlan<'_>, args: &Push) -> Result<v1::ApplyChangesResponse> {
    let path = |entry: &Entry| args.dir.join(entry.file.as_ref().map_or(Path::new(""), |file| &file.path));
    let mut requests = Vec::new();
    for (entry, change) in &plan.changes {
        let request = v1::ApplyChangesRequest { kind: Some(Kind::Change(change.clone().into())) };
        limits::at_most("", request.encoded_len(), limits::MAX_REPLY_BYTES, "bytes")
            .map_err(|error| input::invalid(&path(entry), error))?;
        requests.push(request);
    }
    let commit = v1::ApplyChangesCommit {
        request_id: uuid::Uuid::new_v4().to_string(),
        validate_only: args.dry_run || args.check,
        on_behalf_of: args.on_behalf_of.clone().unwrap_or_default(),
        delete_blocking_versions: args.delete_blocking_versions,
        ..Default::default()
    };
    requests.push(v1::ApplyChangesRequest { kind: Some(Kind::Commit(commit)) });

    let call = || async {
        TransferServiceClient::new(channel.clone()).apply_changes(tokio_stream::iter(requests.clone())).await
    };
    let failure = match retry::while_unavailable(call).await {
        Ok(reply) => return Ok(reply.into_inner()),
        Err(failure) => failure,
    };
    // The registry knows a change by its place in the stream, and people know it by its file.
    let error = status::from_status(&failure);
    let in_file = |violation: &cuebook_core::error::Violation| {
        let (index, field) = violation.field.strip_prefix("changes[")?.split_once("].")?;
        let (entry, _) = plan.changes.get(index.parse::<usize>().ok()?)?;
        let field = field.strip_prefix("definition.").unwrap_or(field);
        Some(format!("{}: {field}: {}", path(entry).display(), violation.description))
    };
    let faults: Vec<String> = error.violations().iter().filter_map(in_file).collect();
    if faults.is_empty() {
        return Err(failure.into());
    }
    faults.iter().for_each(output::error);
    Err(Exit::Invalid.because("nothing was pushed"))
}
