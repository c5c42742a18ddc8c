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
}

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
            false => Stored { format_version: FORMAT_VERSION, projects: BTreeMap::new() },
        };
        Ok(Self {
            prompts: stored.projects.get(&project).cloned().unwrap_or_default(),
            path,
            project,
            stored,
        })
    }

    /// Writes the file, if anything in it has changed.
    pub(crate) fn save(mut self) -> Result<()> {
        let before = self.stored.projects.remove(&self.project).unwrap_or_default();
        if before == self.prompts {
            return Ok(());
        }
        self.stored.projects.insert(self.project, self.prompts);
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
