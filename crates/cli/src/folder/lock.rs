//! `cuebook.lock`: what each prompt was, on both sides, when the folder last agreed with the registry.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cuebook_core::PromptName;
use serde::{Deserialize, Serialize};

use super::MAX_FILE_BYTES;
use crate::atomic_file::write_atomically;
use crate::input::{self, Encoding};

pub(super) const FILE_NAME: &str = "cuebook.lock";
const FORMAT_VERSION: u32 = 1;

/// Digests of a prompt. They differ where the file leaves something to the registry, such as its tags.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(crate) file: String,
    pub(crate) registry: String,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format_version: u32,
    /// By project id, so that one folder can be pushed to several.
    #[serde(default)]
    projects: BTreeMap<String, BTreeMap<PromptName, Seen>>,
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

/// The part of a folder's lock file that is about one project.
pub(crate) struct Lock {
    pub(crate) prompts: BTreeMap<PromptName, Seen>,
    path: PathBuf,
    project: String,
    stored: Stored,
}

impl Lock {
    pub(crate) fn read(root: &Path, project: String) -> Result<Self> {
        let path = root.join(FILE_NAME);
        let stored = match path.try_exists()? {
            true => parse(&Encoding::default().read(&path, MAX_FILE_BYTES)?)
                .map_err(|e| input::invalid(&path, e))?,
            false => {
                Stored { format_version: FORMAT_VERSION, projects: BTreeMap::new(), pulling: BTreeMap::new() }
            }
        };
        Ok(Self {
            prompts: stored.projects.get(&project).cloned().unwrap_or_default(),
            path,
            project,
            stored,
        })
    }

    /// Records what is agreed about a prompt, or that it is on neither side.
    pub(crate) fn set(&mut self, name: &PromptName, seen: Option<Seen>) {
        match seen {
            Some(seen) => self.prompts.insert(name.clone(), seen),
            None => self.prompts.remove(name),
        };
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
        if before == self.prompts && !was_pulling {
            return Ok(());
        }
        self.write()
    }

    fn write(&mut self) -> Result<()> {
        self.stored.projects.insert(self.project.clone(), self.prompts.clone());
        write_atomically(&self.path, &(serde_json::to_string_pretty(&self.stored)? + "\n"))
    }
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
        FORMAT_VERSION => serde_json::from_str(json).map_err(damaged),
        newer => Err(format!("has format version {newer}, which needs a newer cuebook")),
    }
}
