//! A folder of prompt files: which files count, and what they are called in the registry.

mod includes;
mod lock;
mod paths;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cuebook_core::PromptName;
use cuebook_core::text::quote;
use cuebook_files::document::{Document, Form};
use cuebook_files::examples::overlooked_answer;
use walkdir::{DirEntry, WalkDir};

pub(crate) use self::lock::{Lock, Seen};
pub(crate) use self::paths::{Places, name_at, split_extension};
use crate::exit::{self, Exit};
use crate::input::{self, Encoding};
use crate::output;

/// More than the largest request could take with every character escaped.
const MAX_FILE_BYTES: usize = 32 * 1024 * 1024;

pub(crate) struct File {
    /// Relative to the folder.
    pub(crate) path: PathBuf,
    pub(crate) form: Form,
    pub(crate) document: Document,
}

pub(crate) struct Folder {
    pub(crate) files: BTreeMap<PromptName, File>,
    pub(crate) places: Places,
}

impl Folder {
    /// Reads every prompt file, and reports all that are wrong. `is_prompt` tells the names that are or were prompts.
    pub(crate) fn read(
        root: &Path,
        encoding: Encoding,
        is_prompt: &dyn Fn(&PromptName) -> bool,
    ) -> Result<Self> {
        if !root.is_dir() {
            return Err(input::invalid(root, "is not a folder"));
        }
        let mut folder = Self { files: BTreeMap::new(), places: Places::default() };
        let mut faults = Vec::new();
        let mut entries = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            let entry = entry.map_err(|error| Exit::Invalid.because(error.to_string()))?;
            let path = entry.path().strip_prefix(root)?.to_owned();
            let is_dir = entry.file_type().is_dir();
            let is_stray = paths::is_stray(&entry.file_name().to_string_lossy());
            folder.places.occupy(&path, is_dir && !is_stray);
            if is_stray && is_dir {
                entries.skip_current_dir();
            } else if !is_stray
                && !is_dir
                && let Err(fault) = folder.add(&entry, path, encoding, is_prompt)
            {
                faults.push(fault);
            }
        }
        includes::name_siblings(&mut folder.files)?;
        let Some(last) = faults.pop() else { return Ok(folder) };
        faults.iter().for_each(|fault| output::error(exit::describe(fault)));
        Err(last)
    }

    fn add(
        &mut self,
        entry: &DirEntry,
        path: PathBuf,
        encoding: Encoding,
        is_prompt: &dyn Fn(&PromptName) -> bool,
    ) -> Result<()> {
        let invalid = |cause: String| input::invalid(entry.path(), cause);
        let file_name = entry.file_name().to_string_lossy();
        let kind = paths::split_extension(&file_name);
        // A link could send a file from anywhere to the registry, or let `pull` write there.
        if entry.path_is_symlink() && (kind.is_some() || entry.path().is_dir()) {
            return Err(invalid("is a symbolic link, which is never followed; copy it here".into()));
        }
        let Some((stem, form)) = kind else {
            if paths::looks_meant(&file_name) {
                output::warning(format_args!(
                    "{}: skipped; prompts are .md, .txt, .j2 and .prompt.yaml files",
                    entry.path().display()
                ));
            }
            return Ok(());
        };
        if form != Form::Yaml && paths::is_readme(stem) {
            return Ok(());
        }
        if !entry.file_type().is_file() {
            return Err(invalid("is not a regular file".into()));
        }

        let text = encoding.read(entry.path(), MAX_FILE_BYTES)?;
        // A prompt's file that has become blank is more likely an accident, and stays an error.
        if text.trim().is_empty() && !name_at(&path).is_ok_and(|name| is_prompt(&name)) {
            output::warning(format_args!("{}: skipped, since it is blank", entry.path().display()));
            return Ok(());
        }
        let (name, document) = read_document(entry.path(), form, &text)?;
        let name =
            name.map_or_else(|| name_at(&path), Ok).map_err(|error| invalid(format!("its name {error}")))?;
        if let Some(other) = self.files.get(&name) {
            return Err(invalid(format!(
                "is the prompt {}, and so is {}",
                quote(&name),
                other.path.display()
            )));
        }
        self.files.insert(name, File { path, form, document });
        Ok(())
    }
}

/// What the text of a prompt file says, and the name that it gives itself. Every command reads one through here.
pub(crate) fn read_document(path: &Path, form: Form, text: &str) -> Result<(Option<PromptName>, Document)> {
    if let Some(doubt) = Document::doubt(form, text) {
        output::warning(format_args!("{}: {doubt}", input::name(path)));
    }
    let (name, document) = Document::read(form, text).map_err(|fault| input::invalid(path, fault))?;
    if let Some(column) = overlooked_answer(&document.definition) {
        output::warning(format_args!(
            "{}: the demonstrations' answer is their last column, though {} looks like it; give the answer `role: output`",
            input::name(path),
            quote(column)
        ));
    }
    Ok((name, document))
}
