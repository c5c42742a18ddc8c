//! A prompt's versions, as a folder that follows a label needs to know them.
//!
//! Such a folder's lock file may be many pushes old, since CI does not commit it. So the lock file can't tell a
//! version that came from git from one made in the console, and a push marks the versions that it saves.

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::transfer::VersionRecord;
use cuebook_core::{Label, VersionNumber};
use cuebook_files::document::Document;

/// Ends the commit message of each version that a following folder saves. Registries hold it, so it can't change.
const MARK: &str = "[from files]";

pub(crate) fn marked(message: Option<&str>) -> String {
    message.map_or_else(|| MARK.to_owned(), |message| format!("{message} {MARK}"))
}

/// One live version, without its text.
pub(crate) struct Saved {
    pub(crate) number: VersionNumber,
    pub(crate) labels: Vec<Label>,
    pub(crate) author: String,
    pub(crate) is_from_files: bool,
    digest: String,
    /// Of the text alone, in a text prompt.
    text_digest: Option<String>,
    literal_malformed_tags: bool,
}

impl Saved {
    pub(crate) fn of(version: &VersionRecord) -> Self {
        Self {
            number: version.number,
            labels: version.labels.clone(),
            author: version.on_behalf_of.clone().or(version.author.clone()).unwrap_or_default(),
            is_from_files: version.commit_message.as_ref().is_some_and(|message| message.ends_with(MARK)),
            digest: digest(&version.definition),
            text_digest: text_digest(&version.definition),
            literal_malformed_tags: version.definition.literal_malformed_tags,
        }
    }
}

/// Leaves out `literal_malformed_tags`, which a version may have inherited from a draft before it.
fn digest(definition: &Definition) -> String {
    let definition = Definition { literal_malformed_tags: false, ..definition.clone() };
    Document { definition, tags: None, scope: None, text_only: false }.digest()
}

fn text_digest(definition: &Definition) -> Option<String> {
    let Content::Text(text) = &definition.content else { return None };
    Some(Document::of_text(text.clone()).digest())
}

pub(crate) struct Trail {
    /// The label that the folder follows.
    pub(crate) label: Label,
    pub(crate) etag: String,
    /// The oldest first.
    pub(crate) versions: Vec<Saved>,
    /// The versions made elsewhere that the folder has taken in, in the order that it did.
    pub(crate) taken: Vec<VersionNumber>,
}

impl Trail {
    pub(crate) fn at(&self, label: &Label) -> Option<&Saved> {
        self.versions.iter().find(|version| version.labels.contains(label))
    }

    pub(crate) fn followed(&self) -> Option<&Saved> {
        self.at(&self.label)
    }

    /// Whether the files have ever said what this version does, so that replacing it loses nobody's work.
    pub(crate) fn is_known(&self, version: &Saved) -> bool {
        let was_in_files = |other: &Saved| other.is_from_files || self.taken.contains(&other.number);
        // What came before the folder's first version is its past. Otherwise a revert to it would stop every push.
        let first = self.versions.iter().find(|other| other.is_from_files).map(|other| other.number);
        let first = first.into_iter().chain(self.taken.first().copied()).min();
        first.is_some_and(|first| version.number < first)
            || self.versions.iter().any(|other| other.digest == version.digest && was_in_files(other))
    }

    /// The version that a file equals. `pushed` is what it would save. Of several, it is the one that has the
    /// followed label, or else one that has any of `labels`, or else the newest.
    pub(crate) fn matching(&self, file: &Document, pushed: &Definition, labels: &[Label]) -> Option<&Saved> {
        let wanted = digest(pushed);
        let equal = self.versions.iter().filter(|version| {
            version.digest == wanted
                && (version.literal_malformed_tags || !file.definition.literal_malformed_tags)
        });
        let rank = |version: &&Saved| {
            (version.labels.contains(&self.label), labels.iter().any(|label| version.labels.contains(label)))
        };
        equal.max_by_key(rank).or_else(|| {
            // A plain file takes its settings from the followed version, and a revert may have changed those. If
            // it then made a new version, the reverted text would get round its hold.
            let text = text_digest(pushed).filter(|_| file.text_only)?;
            let followed = self.followed()?.number;
            self.versions.iter().rfind(|version| {
                version.is_from_files
                    && version.number > followed
                    && version.text_digest.as_ref() == Some(&text)
            })
        })
    }
}
