//! `cuebook pull`: the registry's changes into a folder, around whatever was edited there.

mod verdict;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::text::quote;
use cuebook_core::{Label, PromptName};
use cuebook_files::document::{Document, Form};

use self::verdict::Verdict;
use crate::atomic_file::{put_in_place, write_beside};
use crate::connection::Connection;
use crate::exit::Exit;
use crate::folder::{Lock, Places, Seen, name_at};
use crate::input::Encoding;
use crate::output::{self, Format, count};
use crate::sync::{Entry, Head, Step, Survey, print_steps, survey};
use crate::trail::Trail;

/// Write every prompt to a folder of files: its latest version, or the one that has the folder's label
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook pull prompts
  cuebook pull prompts --label production    # From here on, drafts stay out of the folder
  cuebook pull prompts --ours support/triage")]
pub(crate) struct Pull {
    /// The folder, which is made if it is not there
    dir: PathBuf,
    /// Make the folder follow this label, in this and every later pull and push. `latest` undoes that
    #[arg(short, long)]
    label: Option<Label>,
    /// Settle this prompt's conflict by keeping the file, which the next push saves. May be repeated
    #[arg(long, value_name = "NAME")]
    ours: Vec<PromptName>,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

impl Pull {
    pub(super) async fn run(self) -> Result<()> {
        let channel = self.connection.connect().await?;
        if !self.dir.exists() {
            std::fs::create_dir_all(&self.dir)
                .with_context(|| format!("can't make {}", self.dir.display()))?;
        }
        let before = Lock::followed(&self.dir)?;
        let label = self.label.clone().or(before.clone()).filter(|label| !label.is_latest());
        let Survey { entries, mut places, mut lock } =
            survey(&self.dir, label.as_ref(), self.encoding, &channel).await?;
        let has_file =
            |name: &PromptName| entries.iter().any(|entry| entry.name == *name && entry.file.is_some());
        if let Some(name) = self.ours.iter().find(|name| !has_file(name)) {
            return Err(Exit::Invalid.because(format!("--ours: no file is the prompt {}", quote(name))));
        }

        let mut steps = Vec::new();
        let mut conflicts = Vec::new();
        let mut outdated = Vec::new();
        for entry in &entries {
            let head_seen = entry.head_digest().map(Seen::alike);
            let verdict = match &entry.trail {
                Some(trail) => verdict::by_trail(entry, trail, label != before, &channel).await?,
                None => verdict::by_lock(entry),
            };
            let is_ours = self.ours.contains(&entry.name);
            match verdict {
                Verdict::Same => lock.set(&entry.name, head_seen),
                Verdict::Agrees => lock.set(&entry.name, entry.seen_after_push()),
                Verdict::Leave => {}
                Verdict::Outdated => {
                    outdated.push(entry);
                    continue;
                }
                Verdict::Conflict if is_ours => {
                    steps.push(entry.step("kept"));
                    lock.set(&entry.name, head_seen);
                }
                Verdict::Conflict => {
                    steps.push(entry.step("conflict"));
                    conflicts.push(entry);
                    continue;
                }
            }
            let Some(trail) = entry.trail.as_ref().filter(|_| entry.file.is_some()) else { continue };
            if trail.followed().is_none() && label != before {
                output::warning(format_args!(
                    "{} has no {} version. Its file stays, and a push ships it; delete the file if it is a draft",
                    quote(&entry.name),
                    trail.label
                ));
            }
            trail
                .followed()
                .into_iter()
                .chain(entry.matching(&[]))
                .for_each(|seen| lock.take(&entry.name, seen));
        }

        lock.begin_pull(outdated.iter().map(|entry| (entry.name.clone(), entry.head_digest())).collect())?;
        // What was written before a failure is recorded all the same.
        let pulled = outdated.into_iter().try_for_each(|entry| {
            steps.push(match &entry.head {
                Some(head) => write(&self.dir, entry, head, &mut places)?,
                None => {
                    entry.file.iter().try_for_each(|file| remove(&self.dir.join(&file.path)))?;
                    entry.step("removed")
                }
            });
            lock.set(&entry.name, entry.head_digest().map(Seen::alike));
            entry.trail.iter().flat_map(Trail::followed).for_each(|seen| lock.take(&entry.name, seen));
            anyhow::Ok(())
        });
        if pulled.is_err() {
            lock.keep_label();
        }
        lock.save()?;
        pulled?;
        steps.sort_by(|a, b| a.name.cmp(&b.name));

        if self.format.json {
            output::json_value(&serde_json::json!({ "changes": steps }))?;
        } else {
            conflicts.iter().try_for_each(|entry| entry.print_conflict())?;
            print_steps(&steps)?;
            if steps.is_empty() {
                output::note("Nothing to pull.");
            }
            if label != before {
                let label = label.unwrap_or_else(Label::latest);
                output::note(format_args!("The folder follows {label}. Commit cuebook.lock with the files."));
            }
        }
        if conflicts.is_empty() {
            return Ok(());
        }
        Err(Exit::Conflict.because(format!(
            "{} changed on both sides and left as it was. To take the registry's, delete the file and pull; \
         to keep the file, merge what you want into it and pull with --ours NAME",
            count(conflicts.len(), "prompt")
        )))
    }
}

fn write(root: &Path, entry: &Entry, head: &Head, places: &mut Places) -> Result<Step> {
    let form = head.document.form(entry.file.as_ref().map_or(Form::Jinja, |file| file.form));
    let path = match &entry.file {
        Some(file) if file.form == form => file.path.clone(),
        _ => places.take(&entry.name, form),
    };
    let name = Some(&entry.name).filter(|name| name_at(&path).ok().as_ref() != Some(name));
    let text = head.document.write(form, name);
    // A prompt from a newer registry may hold what this release can't write down.
    let reads_back =
        Document::read(form, &text).is_ok_and(|(_, read)| read.digest() == head.document.digest());
    anyhow::ensure!(
        reads_back,
        "{} can't be written as a file without loss; try a newer cuebook",
        quote(&entry.name)
    );

    let draft = write_beside(&root.join(&path), &text)?;
    // The old file goes first. A pull that was cut off here would otherwise leave two files for one name.
    if let Some(old) = entry.file.as_ref().filter(|old| old.path != path) {
        remove(&root.join(&old.path))?;
    }
    put_in_place(draft, &root.join(&path))?;
    Ok(Step { file: Some(path), ..entry.step(if entry.file.is_some() { "updated" } else { "written" }) })
}

fn remove(path: &Path) -> Result<()> {
    std::fs::remove_file(path).with_context(|| format!("can't remove {}", path.display()))
}
