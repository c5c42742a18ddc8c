//! Includes that name a file, as they do where Jinja2 reads the folder.

use std::collections::{BTreeMap, HashMap};
use std::path::{Component, Path, PathBuf};

use cuebook_core::logic::rename_includes;
use cuebook_core::syntax::Syntax;
use cuebook_core::{PromptName, Result};

use super::File;

/// Makes each `{% include "rules.j2" %}` name that file's prompt. Jinja2's loader may be rooted anywhere, so the file
/// is looked for beside the including one, and then in each folder above.
pub(super) fn name_siblings(files: &mut BTreeMap<PromptName, File>) -> Result<()> {
    let names: HashMap<PathBuf, String> =
        files.iter().map(|(name, file)| (file.path.clone(), name.to_string())).collect();
    for File { path, document, .. } in files.values_mut() {
        if document.definition.syntax == Syntax::Jinja {
            let find = |included: &str| {
                path.ancestors().skip(1).find_map(|folder| names.get(&below(folder, included)?)).cloned()
            };
            document.definition.content = rename_includes(&document.definition, find)?;
        }
    }
    Ok(())
}

/// None if `relative` leaves the folder that is pushed.
fn below(folder: &Path, relative: &str) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for step in Path::new(relative).components() {
        match step {
            Component::Normal(name) => path.push(name),
            Component::ParentDir => path.pop().then_some(())?,
            _ => {}
        }
    }
    Some(path)
}
