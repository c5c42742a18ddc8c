//! What differs between two versions, as plain data for a terminal, a page or a program to show.

mod chat;
mod fields;
mod lines;
#[cfg(test)]
mod tests;
mod words;

use std::time::{Duration, Instant};

use indexmap::IndexMap;

use crate::content::Content;
use crate::definition::Definition;
use crate::limits::PAGE_BYTES;

/// The changes from one definition to another.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Diff {
    /// One for each field that differs: the content first, then the rest.
    pub sections: Vec<Section>,
    /// Counted over everything, also what was cut.
    pub lines_added: usize,
    pub lines_removed: usize,
    /// Time ran out, so more may be marked as changed than needs to be. Nothing changed is left unmarked.
    pub approximate: bool,
    /// Some changes are left out, to fit in a reply.
    pub truncated: bool,
}

/// The changes to one field's value.
#[derive(Debug, Clone, PartialEq)]
pub struct Section {
    /// The path in the API's names: `text`, `chat.messages[2].content`, `model_settings.temperature`.
    pub field: String,
    /// A heading for people, such as `message 3 (user)`.
    pub title: String,
    /// [`DiffChange::Added`], [`DiffChange::Removed`] or [`DiffChange::Edited`].
    pub change: DiffChange,
    pub hunks: Vec<Hunk>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DiffChange {
    Unchanged,
    Added,
    Removed,
    Edited,
}

/// Changed lines that are close together, with the unchanged lines around them.
#[derive(Debug, Clone, PartialEq)]
pub struct Hunk {
    pub lines: Vec<Line>,
}

/// What lies between two line feeds, so a text that ends with one has an empty last line.
#[derive(Debug, Clone, PartialEq)]
pub struct Line {
    /// Its number in the old value, from 1. None for an added line.
    pub from: Option<usize>,
    /// Its number in the new value. None for a removed line.
    pub to: Option<usize>,
    pub spans: Vec<Span>,
}

/// A stretch of a line.
#[derive(Debug, Clone, PartialEq)]
pub struct Span {
    pub text: String,
    /// These are the words that changed, in a line that is otherwise like one on the other side.
    pub marked: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct DiffOptions {
    /// How many unchanged lines to keep on each side of a change.
    pub context: usize,
    /// How long to search for the smallest diff before settling for a coarser one.
    pub patience: Duration,
}

impl Default for DiffOptions {
    fn default() -> Self {
        Self { context: 3, patience: Duration::from_secs(1) }
    }
}

impl Diff {
    /// Compares two definitions. This may compute for a second, so async code runs it on another thread.
    pub fn between(from: &Definition, to: &Definition, options: DiffOptions) -> Self {
        let mut builder = Builder {
            diff: Self::default(),
            context: options.context,
            deadline: Instant::now() + options.patience,
            room: PAGE_BYTES / 4,
        };
        // The settings go first, with room of their own, so that a rewritten text can't crowd them out.
        let (old, new) = fields::of_both(from, to);
        builder.compare_fields(&old, &new, |field| (field.into(), field.into()));
        let settings = std::mem::take(&mut builder.diff.sections);
        builder.room += PAGE_BYTES - PAGE_BYTES / 4;

        builder.compare(("text".into(), "text".into()), text(&from.content), text(&to.content));
        chat::compare(&mut builder, from.content.items(), to.content.items());
        builder.diff.sections.extend(settings);
        builder.diff
    }

    /// Whether the two definitions are the same.
    pub fn is_empty(&self) -> bool {
        self.sections.is_empty() && !self.truncated
    }
}

fn text(content: &Content) -> Option<&str> {
    match content {
        Content::Text(text) => Some(text),
        Content::Chat(_) => None,
    }
}

impl Hunk {
    /// The lines as the rows of two columns, old and new, with each removed line beside its replacement.
    pub fn side_by_side(&self) -> Vec<(Option<&Line>, Option<&Line>)> {
        let is_changed = |line: &Line| line.change() != DiffChange::Unchanged;
        let mut rows = Vec::new();
        for run in self.lines.chunk_by(|a, b| is_changed(a) == is_changed(b)) {
            let mut old = run.iter().filter(|line| line.from.is_some());
            let mut new = run.iter().filter(|line| line.to.is_some());
            let row = || Some((old.next(), new.next())).filter(|row| *row != (None, None));
            rows.extend(std::iter::from_fn(row));
        }
        rows
    }
}

impl Line {
    pub fn change(&self) -> DiffChange {
        match (self.from, self.to) {
            (None, _) => DiffChange::Added,
            (_, None) => DiffChange::Removed,
            _ => DiffChange::Unchanged,
        }
    }

    pub fn text(&self) -> String {
        self.spans.iter().map(|span| span.text.as_str()).collect()
    }
}

/// Values as text, by the name of their field.
type Fields = IndexMap<String, String>;

/// A diff in the making, with the time and the room that it has left.
struct Builder {
    diff: Diff,
    context: usize,
    deadline: Instant,
    /// In bytes of a reply.
    room: usize,
}

impl Builder {
    /// Adds a section for each field that differs. `name` gives a field's path and title.
    fn compare_fields(&mut self, old: &Fields, new: &Fields, name: impl Fn(&str) -> (String, String)) {
        for field in old.keys().filter(|field| !new.contains_key(*field)).chain(new.keys()) {
            self.compare(name(field), old.get(field).map(String::as_str), new.get(field).map(String::as_str));
        }
    }

    fn compare(&mut self, (field, title): (String, String), old: Option<&str>, new: Option<&str>) {
        const PER_SECTION: usize = 24;
        let change = match (old, new) {
            _ if old == new => return,
            (None, _) => DiffChange::Added,
            (_, None) => DiffChange::Removed,
            _ => DiffChange::Edited,
        };
        let fits = self.spend(PER_SECTION + field.len() + title.len());
        let hunks = lines::compare(self, old, new);
        if fits {
            self.diff.sections.push(Section { field, title, change, hunks });
        }
    }

    /// Takes room for something. Once one thing has not fitted nothing does, so that a cut leaves no holes.
    fn spend(&mut self, bytes: usize) -> bool {
        let left = self.room.checked_sub(bytes);
        self.room = left.unwrap_or(0);
        self.diff.truncated |= left.is_none();
        left.is_some()
    }

    fn is_late(&mut self) -> bool {
        self.diff.approximate |= Instant::now() >= self.deadline;
        self.diff.approximate
    }
}
