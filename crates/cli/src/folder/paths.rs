//! Names as paths and back.
//!
//! A path spells its name literally. A name that no path can spell on every system gets the nearest path
//! that is safe and free, and its file says `name:`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cuebook_core::{Error, PromptName};
use cuebook_files::document::Form;
use unicode_normalization::UnicodeNormalization;

use super::lock;

const EXTENSIONS: [(&str, Form); 7] = [
    (".md", Form::Plain),
    (".txt", Form::Plain),
    (".j2", Form::Jinja),
    (".jinja", Form::Jinja),
    (".jinja2", Form::Jinja),
    (".prompt.yaml", Form::Yaml),
    (".prompt.yml", Form::Yaml),
];

/// For a file's stem, and for all its folders together. Windows allows 260 characters in a whole path.
const MAX_PART_BYTES: usize = 100;

/// A prompt file's stem and form. None for any other file.
pub(crate) fn split_extension(file_name: &str) -> Option<(&str, Form)> {
    EXTENSIONS.iter().find_map(|(extension, form)| {
        let (stem, end) = file_name.split_at_checked(file_name.len().checked_sub(extension.len())?)?;
        end.eq_ignore_ascii_case(extension).then_some((stem, *form))
    })
}

/// Hidden files, and what editors, archivers and package managers leave behind.
pub(super) fn is_stray(file_name: &str) -> bool {
    file_name.starts_with('.')
        || file_name.starts_with("~$")
        || ["__MACOSX", "node_modules"].contains(&file_name)
}

pub(super) fn is_readme(stem: &str) -> bool {
    stem.eq_ignore_ascii_case("readme")
}

/// Whether a file that is no prompt file may have been meant as one.
pub(super) fn looks_meant(file_name: &str) -> bool {
    let file_name = file_name.to_ascii_lowercase();
    let endings = ".yaml .yml .markdown .mdx .text .prompt .prompt.json .prompty .poml .baml .liquid .hbs \
        .handlebars .mustache .njk .tmpl .tpl .template";
    endings.split(' ').any(|ending| file_name.ends_with(ending))
}

/// The name that the relative path of a prompt file spells.
pub(crate) fn name_at(path: &Path) -> Result<PromptName, Error> {
    let parts: Option<Vec<&str>> = path.iter().map(|part| part.to_str()).collect();
    let spelled = parts.ok_or_else(|| Error::invalid("", "is not UTF-8"))?.join("/");
    PromptName::parse(split_extension(&spelled).map_or(&spelled, |(stem, _)| stem))
}

/// The paths in use, as a disk that ignores case and Unicode form sees them.
#[derive(Default)]
pub(crate) struct Places {
    /// For a folder that may take prompts, its path as it is really spelled.
    used: HashMap<String, Option<PathBuf>>,
}

impl Places {
    pub(super) fn occupy(&mut self, path: &Path, is_folder: bool) {
        self.used.entry(folded(path)).or_insert_with(|| is_folder.then(|| path.to_owned()));
    }

    /// Takes a free path for a new file.
    pub(crate) fn take(&mut self, name: &PromptName, form: Form) -> PathBuf {
        let mut segments = name.as_str().split('/');
        let mut stem = portable(segments.next_back().unwrap_or_default());
        if is_readme(&stem) {
            stem.push('_');
        }
        let mut folder = PathBuf::new();
        for segment in segments.map(portable) {
            if folder.as_os_str().len() + segment.len() > MAX_PART_BYTES {
                break;
            }
            folder = self.claim(&folder, &segment, "", true);
        }
        let extension = EXTENSIONS.iter().find(|(_, of)| *of == form).map_or("", |(extension, _)| extension);
        self.claim(&folder, &stem, extension, false)
    }

    /// `stem`, or else `stem-2`, `stem-3` and so on. A folder is shared with whatever is in it.
    fn claim(&mut self, parent: &Path, stem: &str, extension: &str, is_folder: bool) -> PathBuf {
        let mut path = parent.join(format!("{stem}{extension}"));
        for attempt in 2.. {
            match self.used.get(&folded(&path)) {
                None => break,
                Some(Some(spelled)) if is_folder => return spelled.clone(),
                Some(_) => path = parent.join(format!("{stem}-{attempt}{extension}")),
            }
        }
        self.occupy(&path, is_folder);
        path
    }
}

fn folded(path: &Path) -> String {
    // Lower case first: ẞ has no longer upper case, but ß has.
    path.to_string_lossy().to_lowercase().to_uppercase().nfd().collect()
}

/// One part of a name as a file name that Linux, macOS and Windows all keep as it is.
fn portable(segment: &str) -> String {
    // `~` makes Windows' short names, such as GIT~1. macOS skips the invisible characters.
    let is_unsafe = |c: char| {
        r#"\:*?"<>~"#.contains(c)
            || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}')
    };
    let mut part = segment[..segment.floor_char_boundary(MAX_PART_BYTES)].trim().replace(is_unsafe, "_");
    if is_stray(&part) || is_device(&part) || part.eq_ignore_ascii_case(lock::FILE_NAME) {
        part.insert(0, '_');
    }
    if part.is_empty() || part.ends_with('.') {
        part.push('_');
    }
    part
}

fn is_device(part: &str) -> bool {
    let base = part.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let number = base.strip_prefix("COM").or_else(|| base.strip_prefix("LPT"));
    ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&base.as_str())
        || number.is_some_and(|number| number.chars().count() == 1 && number.chars().all(char::is_numeric))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(names: &[&str]) -> Vec<String> {
        let mut places = Places::default();
        names
            .iter()
            .map(|name| places.take(&name.parse().unwrap(), Form::Plain).display().to_string())
            .collect()
    }

    #[test]
    fn an_ordinary_name_is_spelled_by_its_path() {
        let names = ["a", "a/b", "a%2Fb", "a b", "a+b", "notes.md", "x.prompt", "名前/é", "v1.2"];
        for (name, path) in names.iter().zip(paths(&names)) {
            assert_eq!(name_at(Path::new(&path)).unwrap().as_str(), *name);
        }
        assert_eq!(name_at(Path::new("Cafe\u{301}/X.Prompt.YAML")).unwrap().as_str(), "Café/X");
    }

    #[test]
    fn a_name_that_some_system_would_misread_gets_a_safe_path() {
        assert_eq!(
            paths(&[
                r"..\..\x",
                "C:/x",
                ".git/config",
                "GIT~1/x",
                "nul.txt",
                "com1/x",
                "a./ b",
                "README",
                "~$x"
            ]),
            [
                "_.._.._x.md",
                "C_/x.md",
                "_.git/config.md",
                "GIT_1/x.md",
                "_nul.txt.md",
                "_com1/x.md",
                "a._/b.md",
                "README_.md",
                "_$x.md"
            ]
        );
        let long = paths(&[&"名".repeat(255), &(["名名"; 80].join("/"))]);
        assert!(long.iter().all(|path| path.len() < 210), "{long:?}");
    }

    #[test]
    fn no_two_names_share_a_path_on_a_disk_that_ignores_case() {
        assert_eq!(
            paths(&["Greet", "greet", "greet-2", "A/x", "a/X", "greet.md/y", "straße", "STRASSE"]),
            [
                "Greet.md",
                "greet-2.md",
                "greet-2-2.md",
                "A/x.md",
                "A/X-2.md",
                "greet.md-2/y.md",
                "straße.md",
                "STRASSE-2.md"
            ]
        );
    }
}
