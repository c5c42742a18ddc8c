//! Comparing a folder with the registry, name by name. `pull` and `push` act on the outcome.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anstyle::Style;
use anyhow::Result;
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::diff::{Diff, DiffOptions};
use cuebook_core::text::{quote, some_of};
use cuebook_core::transfer::{ExportFilter, History};
use cuebook_core::{Label, PromptName, VersionNumber};
use cuebook_files::document::Document;
use serde::Serialize;

use crate::connection::Channel;
use crate::download::Download;
use crate::folder::{File, Folder, Lock, Places, Seen};
use crate::input::Encoding;
use crate::output;
use crate::trail::{Saved, Trail};

/// The version that a file is compared with: the latest, or the one that has the folder's label. Where no version
/// has that label, it is the newest that the folder has had.
pub(crate) struct Head {
    pub(crate) document: Document,
    pub(crate) number: VersionNumber,
    pub(crate) labels: Vec<Label>,
    pub(crate) author: String,
    pub(crate) etag: String,
}

/// One name, as the folder, the registry and the lock file have it.
pub(crate) struct Entry {
    pub(crate) name: PromptName,
    pub(crate) file: Option<File>,
    pub(crate) head: Option<Head>,
    pub(crate) seen: Option<Seen>,
    /// In a folder that follows a label, for a prompt that the registry has.
    pub(crate) trail: Option<Trail>,
}

pub(crate) struct Survey {
    pub(crate) entries: Vec<Entry>,
    pub(crate) places: Places,
    pub(crate) lock: Lock,
}

/// Compares the folder with what `label` is on, or without one with the latest versions.
pub(crate) async fn survey(
    root: &Path,
    label: Option<&Label>,
    encoding: Encoding,
    channel: &Channel,
) -> Result<Survey> {
    let filter = ExportFilter { folder: None, latest_only: label.is_none() };
    let mut download = Download::start(channel, filter).await?;
    let mut lock = Lock::read(root, download.project_id.clone(), label.cloned())?;
    let mut heads = BTreeMap::new();
    let mut trails = BTreeMap::new();
    while let Some(History { prompt, versions }) = download.next().await? {
        for version in versions.into_iter().filter(|version| version.deleted_at.is_none()) {
            if let Some(label) = label {
                let trail = trails.entry(prompt.name.clone()).or_insert_with(|| Trail {
                    label: label.clone(),
                    etag: prompt.etag.clone(),
                    versions: Vec::new(),
                    taken: lock.taken(&prompt.name),
                });
                let saved = Saved::of(&version);
                let was_in_files = saved.is_from_files || trail.taken.contains(&saved.number);
                let is_head = saved.labels.contains(label) || (was_in_files && trail.followed().is_none());
                trail.versions.push(saved);
                if !is_head {
                    continue;
                }
            }
            let head = Head {
                document: Document::of(&prompt, &version),
                number: version.number,
                labels: version.labels,
                author: version.on_behalf_of.or(version.author).unwrap_or_default(),
                etag: prompt.etag.clone(),
            };
            heads.insert(prompt.name.clone(), head);
        }
    }
    // The files are read last, so that an edit made during the download is seen.
    let is_prompt = |name: &PromptName| heads.contains_key(name) || lock.prompts.contains_key(name);
    let Folder { mut files, places } = Folder::read(root, encoding, &is_prompt)?;
    lock.finish_pull(|name| files.get(name).map(|file| file.document.digest()));
    let names: BTreeSet<PromptName> =
        files.keys().chain(heads.keys()).chain(trails.keys()).chain(lock.prompts.keys()).cloned().collect();
    let entry = |name: PromptName| Entry {
        file: files.remove(&name),
        head: heads.remove(&name),
        seen: lock.prompts.get(&name).cloned(),
        trail: trails.remove(&name),
        name,
    };
    Ok(Survey { entries: names.into_iter().map(entry).collect(), places, lock })
}

impl Entry {
    /// What the prompt would be after a push.
    pub(crate) fn pushed(&self) -> Option<Document> {
        let file = &self.file.as_ref()?.document;
        Some(file.laid_over(self.head.as_ref().map_or(file, |head| &head.document)))
    }

    /// None if the registry has no such prompt.
    pub(crate) fn etag(&self) -> Option<&str> {
        self.head.as_ref().map(|head| &*head.etag).or(self.trail.as_ref().map(|trail| &*trail.etag))
    }

    pub(crate) fn is_in_registry(&self) -> bool {
        self.etag().is_some()
    }

    /// In a folder that follows a label, the version that the file equals. See [`Trail::matching`].
    pub(crate) fn matching(&self, labels: &[Label]) -> Option<&Saved> {
        self.trail.as_ref()?.matching(&self.file.as_ref()?.document, &self.pushed()?.definition, labels)
    }

    /// Whether the followed label is on a version that was made elsewhere, and that the folder has never had.
    pub(crate) fn has_unseen_edit(&self) -> bool {
        let Some(trail) = &self.trail else { return false };
        trail.followed().is_some_and(|followed| {
            !trail.is_known(followed)
                && self.changed_in_registry()
                && self.matching(&[]).is_none_or(|own| own.number != followed.number)
        })
    }

    /// Whether a push would leave the prompt as it is.
    pub(crate) fn agrees(&self) -> bool {
        self.pushed().map(|pushed| pushed.digest()) == self.head_digest()
    }

    pub(crate) fn head_digest(&self) -> Option<String> {
        self.head.as_ref().map(|head| head.document.digest())
    }

    pub(crate) fn file_digest(&self) -> Option<String> {
        self.file.as_ref().map(|file| file.document.digest())
    }

    pub(crate) fn changed_in_registry(&self) -> bool {
        self.head_digest().as_ref() != self.seen.as_ref().map(|seen| &seen.registry)
    }

    pub(crate) fn changed_in_folder(&self) -> bool {
        self.file_digest().as_ref() != self.seen.as_ref().map(|seen| &seen.file)
    }

    /// What the lock file says once the file is pushed, or found to agree.
    pub(crate) fn seen_after_push(&self) -> Option<Seen> {
        Some(Seen { file: self.file_digest()?, registry: self.pushed()?.digest() })
    }

    pub(crate) fn step(&self, action: &'static str) -> Step {
        Step {
            action,
            name: self.name.clone(),
            version: self.head.as_ref().map(|head| head.number),
            file: self.file.as_ref().map(|file| file.path.clone()),
            labels: Vec::new(),
        }
    }

    /// Prints what happened in the registry, and how the file differs from it.
    pub(crate) fn print_conflict(&self) -> Result<()> {
        let cause = match (&self.head, &self.seen) {
            (None, _) => "was deleted in the registry".to_owned(),
            (Some(head), _) if let Some(trail) = &self.trail => format!(
                "has {} on version {} by {}, which these files have never had",
                trail.label, head.number, head.author
            ),
            (Some(head), None) => {
                format!("is in the registry already, with version {} by {}", head.number, head.author)
            }
            (Some(head), Some(_)) => format!(
                "has changed in the registry, whose latest is version {} by {}",
                head.number, head.author
            ),
        };
        self.print_diff(&format!("conflict: {} {cause}", quote(&self.name)))
    }

    /// Prints the changes from the registry's prompt to the file's.
    pub(crate) fn print_diff(&self, title: &str) -> Result<()> {
        output::styled(&[(Style::new().bold().underline(), &output::safe_line(title))])?;
        let (old, new) = (self.head.as_ref().map(|head| &head.document), self.pushed());
        if let Some(new) = &new {
            // No messages and no text, so that all of a new prompt shows as added.
            let blank = Definition::new(Content::Chat(Vec::new()));
            let old_definition = old.map_or(&blank, |old| &old.definition);
            let mut diff = Diff::between(old_definition, &new.definition, DiffOptions::default());
            diff.sections.retain(|section| old.is_some() || section.field != "type");
            output::diff(&diff)?;
            let tags = |document: Option<&Document>| {
                some_of(document.iter().flat_map(|d| d.tags.iter().flatten()), 100)
            };
            if tags(old) != tags(Some(new)) {
                output::line(format_args!("\ntags: [{}], were [{}]", tags(Some(new)), tags(old)))?;
            }
            if old.and_then(|old| old.scope) != new.scope {
                output::line(if new.scope.is_some() { "\nscope: organization" } else { "\nscope: project" })?;
            }
        }
        output::line("")
    }
}

/// What was done about one name, or would be.
#[derive(Serialize)]
pub(crate) struct Step {
    pub(crate) action: &'static str,
    pub(crate) name: PromptName,
    pub(crate) version: Option<VersionNumber>,
    pub(crate) file: Option<PathBuf>,
    /// The labels that move to the version.
    pub(crate) labels: Vec<Label>,
}

pub(crate) fn print_steps(steps: &[Step]) -> Result<()> {
    if steps.is_empty() {
        return Ok(());
    }
    let has_labels = steps.iter().any(|step| !step.labels.is_empty());
    let columns = if has_labels { 5 } else { 4 };
    let mut table =
        output::Table::new(["ACTION", "NAME", "VERSION", "FILE", "LABELS"].into_iter().take(columns));
    for step in steps {
        let cells = [
            step.action.to_owned(),
            step.name.to_string(),
            step.version.map(|number| number.to_string()).unwrap_or_default(),
            step.file.as_ref().map(|path| path.display().to_string()).unwrap_or_default(),
            some_of(&step.labels, 100),
        ];
        table.row(cells.into_iter().take(columns));
    }
    table.print()
}
