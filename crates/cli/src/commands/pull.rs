//! `cuebook pull`: the registry's changes into a folder, around whatever was edited there.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::PromptName;
use cuebook_core::text::quote;
use cuebook_files::document::{Document, Form};

use crate::atomic_file::write_atomically;
use crate::connection::Connection;
use crate::exit::Exit;
use crate::folder::{Places, Seen, name_at};
use crate::input::Encoding;
use crate::output::{self, Format, count};
use crate::sync::{Entry, Head, Step, Survey, print_steps, survey};

/// Write the latest version of every prompt to a folder of files
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook pull prompts
  cuebook pull prompts --ours support/triage")]
pub(crate) struct Pull {
    /// The folder, which is made if it is not there
    dir: PathBuf,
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
        let Survey { entries, mut places, mut lock } = survey(&self.dir, self.encoding, &channel).await?;
        let has_file =
            |name: &PromptName| entries.iter().any(|entry| entry.name == *name && entry.file.is_some());
        if let Some(name) = self.ours.iter().find(|name| !has_file(name)) {
            return Err(Exit::Invalid.because(format!("--ours: no file is the prompt {}", quote(name))));
        }

        let (mut steps, mut conflicts) = (Vec::new(), Vec::new());
        let mut pull = |entry| -> Result<()> {
            let entry: &Entry = entry;
            let head_seen = entry.head_digest().map(|digest| Seen { file: digest.clone(), registry: digest });
            let is_edited = entry.file.is_some() && entry.changed_in_folder();
            let seen = match (&entry.file, &entry.head) {
                _ if entry.file_digest() == entry.head_digest() => head_seen,
                (Some(_), _) if !entry.changed_in_registry() => return Ok(()),
                (Some(_), _) if is_edited && entry.agrees() => entry.seen_after_push(),
                (Some(_), _) if is_edited && self.ours.contains(&entry.name) => {
                    steps.push(entry.step("kept"));
                    head_seen
                }
                (Some(_), _) if is_edited => {
                    steps.push(entry.step("conflict"));
                    conflicts.push(entry);
                    return Ok(());
                }
                (_, Some(head)) => {
                    steps.push(write(&self.dir, entry, head, &mut places)?);
                    head_seen
                }
                (_, None) => {
                    entry.file.iter().try_for_each(|file| remove(&self.dir.join(&file.path)))?;
                    steps.push(entry.step("removed"));
                    None
                }
            };
            match seen {
                Some(seen) => lock.prompts.insert(entry.name.clone(), seen),
                None => lock.prompts.remove(&entry.name),
            };
            Ok(())
        };
        // What was written before a failure is recorded all the same.
        let pulled = entries.iter().try_for_each(&mut pull);
        lock.save()?;
        pulled?;

        if self.format.json {
            output::json_value(&serde_json::json!({ "changes": steps }))?;
        } else {
            conflicts.iter().try_for_each(|entry| entry.print_conflict())?;
            print_steps(&steps)?;
            if steps.is_empty() {
                output::note("Nothing to pull.");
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
    let form = head.document.form(entry.file.as_ref().map_or(Form::Plain, |file| file.form));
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

    write_atomically(&root.join(&path), &text)?;
    if let Some(old) = entry.file.as_ref().filter(|old| old.path != path) {
        remove(&root.join(&old.path))?;
    }
    Ok(Step { file: Some(path), ..entry.step(if entry.file.is_some() { "updated" } else { "written" }) })
}

fn remove(path: &Path) -> Result<()> {
    std::fs::remove_file(path).with_context(|| format!("can't remove {}", path.display()))
}
