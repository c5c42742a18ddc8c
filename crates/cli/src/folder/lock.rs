//! `cuebook.lock`: what each prompt was, on both sides, when the folder last agreed with the registry.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cuebook_core::{Label, PromptName, VersionNumber};
use serde::{Deserialize, Serialize};

use super::MAX_FILE_BYTES;
use crate::atomic_file::write_atomically;
use crate::input::{self, Encoding};
use crate::trail::Saved;

pub(super) const FILE_NAME: &str = "cuebook.lock";
const FORMAT_VERSION: u32 = 1;
/// For a folder that follows a label. A release that knows nothing of that must refuse it, or it would pull drafts.
const FOLLOWING_FORMAT_VERSION: u32 = 2;

/// Digests of a prompt. They differ where the file leaves something to the registry, such as its tags.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(crate) file: String,
    pub(crate) registry: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    format_version: u32,
    /// The label that the folder follows, in every project.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    label: Option<Label>,
    /// By project id, so that one folder can be pushed to several.
    #[serde(default)]
    projects: BTreeMap<String, BTreeMap<PromptName, Seen>>,
    /// By project id.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    taken: BTreeMap<String, Taken>,
    /// By project id, what a pull that has not finished was about to write.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pulling: BTreeMap<String, Pulling>,
}

impl Seen {
    /// For a file that says all that the registry does.
    pub(crate) fn alike(digest: String) -> Self {
        Self { file: digest.clone(), registry: digest }
    }
}

/// The digest that each prompt's file is to have, or none if the file is to be removed.
pub(crate) type Pulling = BTreeMap<PromptName, Option<String>>;

/// The versions of each prompt that were made elsewhere, and that a following folder has taken in.
type Taken = BTreeMap<PromptName, Vec<VersionNumber>>;

/// The part of a folder's lock file that is about one project.
pub(crate) struct Lock {
    pub(crate) prompts: BTreeMap<PromptName, Seen>,
    taken: Taken,
    label: Option<Label>,
    path: PathBuf,
    project: String,
    stored: Stored,
}

impl Lock {
    /// The label that the folder follows. Without one, it follows each prompt's latest version.
    pub(crate) fn followed(root: &Path) -> Result<Option<Label>> {
        Ok(load(&root.join(FILE_NAME))?.label)
    }

    /// `label` is what the folder follows from here on.
    pub(crate) fn read(root: &Path, project: String, label: Option<Label>) -> Result<Self> {
        let path = root.join(FILE_NAME);
        let stored = load(&path)?;
        Ok(Self {
            prompts: stored.projects.get(&project).cloned().unwrap_or_default(),
            taken: stored.taken.get(&project).cloned().unwrap_or_default(),
            label,
            path,
            project,
            stored,
        })
    }

    pub(crate) fn taken(&self, name: &PromptName) -> Vec<VersionNumber> {
        self.taken.get(name).cloned().unwrap_or_default()
    }

    /// Records that the folder has seen this version, so that a push may replace it.
    pub(crate) fn take(&mut self, name: &PromptName, version: &Saved) {
        if !version.is_from_files && !self.taken(name).contains(&version.number) {
            self.taken.entry(name.clone()).or_default().push(version.number);
        }
    }

    /// Records what is agreed about a prompt, or that it is on neither side.
    pub(crate) fn set(&mut self, name: &PromptName, seen: Option<Seen>) {
        if let Some(seen) = seen {
            self.prompts.insert(name.clone(), seen);
        } else {
            self.prompts.remove(name);
            self.taken.remove(name);
        }
    }

    /// Writes down what a pull is about to do, before it touches a file. If the pull were then cut off with no
    /// such record, the files that it had written would look like someone's edits, and become conflicts.
    pub(crate) fn begin_pull(&mut self, pulling: Pulling) -> Result<()> {
        if pulling.is_empty() {
            return Ok(());
        }
        self.stored.pulling.insert(self.project.clone(), pulling);
        self.write()
    }

    /// Takes as agreed each file that an unfinished pull got to. `digest` tells what a prompt's file says now.
    pub(crate) fn finish_pull(&mut self, digest: impl Fn(&PromptName) -> Option<String>) {
        for (name, meant) in self.stored.pulling.get(&self.project).cloned().unwrap_or_default() {
            if digest(&name) == meant {
                self.set(&name, meant.map(Seen::alike));
            }
        }
    }

    /// Writes the file, if anything in it has changed.
    pub(crate) fn save(mut self) -> Result<()> {
        let was_pulling = self.stored.pulling.remove(&self.project).is_some();
        let before = self.stored.projects.remove(&self.project).unwrap_or_default();
        let taken_before = self.stored.taken.remove(&self.project).unwrap_or_default();
        if before == self.prompts
            && taken_before == self.taken
            && self.stored.label == self.label
            && !was_pulling
        {
            return Ok(());
        }
        // Only a pull that has ended changes the label. One that was cut off may have left drafts in the files.
        self.stored.label = self.label.clone();
        if self.label.is_none() {
            self.stored.taken.clear();
        } else if !self.taken.is_empty() {
            self.stored.taken.insert(self.project.clone(), self.taken.clone());
        }
        self.write()
    }

    /// For a pull that has failed: the folder goes on following what it did.
    pub(crate) fn keep_label(&mut self) {
        self.label = self.stored.label.clone();
    }

    fn write(&mut self) -> Result<()> {
        let follows = self.stored.label.is_some();
        self.stored.format_version = if follows { FOLLOWING_FORMAT_VERSION } else { FORMAT_VERSION };
        self.stored.projects.insert(self.project.clone(), self.prompts.clone());
        write_atomically(&self.path, &(serde_json::to_string_pretty(&self.stored)? + "\n"))
    }
}

fn load(path: &Path) -> Result<Stored> {
    if !path.try_exists()? {
        return Ok(Stored::default());
    }
    parse(&Encoding::default().read(path, MAX_FILE_BYTES)?).map_err(|cause| input::invalid(path, cause))
}

fn parse(json: &str) -> Result<Stored, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    let damaged = |error: serde_json::Error| {
        format!("is damaged ({error}). Take either side of a merge, or delete it, and then pull")
    };
    match serde_json::from_str::<Versioned>(json).map_err(damaged)?.format_version {
        FORMAT_VERSION | FOLLOWING_FORMAT_VERSION => serde_json::from_str(json).map_err(damaged),
        newer => Err(format!("has format version {newer}, which needs a newer cuebook")),
    }
}
