//! Diffs, both ways: clients draw them with the same types that the registry makes.

use cuebook_core::diff::{Diff, DiffChange, Hunk, Line, Section, Span};
use cuebook_core::prompt::PromptVersion;

use crate::v1;

impl From<&PromptVersion> for v1::DiffedVersion {
    fn from(version: &PromptVersion) -> Self {
        Self { id: version.id.to_string(), name: version.name.to_string(), version: version.number.get() }
    }
}

impl From<DiffChange> for v1::DiffChange {
    fn from(change: DiffChange) -> Self {
        match change {
            DiffChange::Unchanged => Self::Unchanged,
            DiffChange::Added => Self::Added,
            DiffChange::Removed => Self::Removed,
            DiffChange::Edited => Self::Edited,
        }
    }
}

impl From<Diff> for v1::Diff {
    fn from(diff: Diff) -> Self {
        let count = |count: usize| i32::try_from(count).unwrap_or(i32::MAX);
        let line = |line: Line| v1::DiffLine {
            change: v1::DiffChange::from(line.change()).into(),
            from_number: line.from.map(count),
            to_number: line.to.map(count),
            spans: line
                .spans
                .into_iter()
                .map(|Span { text, marked }| v1::DiffSpan { text, marked })
                .collect(),
        };
        let hunk = |hunk: Hunk| v1::DiffHunk { lines: hunk.lines.into_iter().map(line).collect() };
        let section = |Section { field, title, change, hunks }| v1::DiffSection {
            field,
            title,
            change: v1::DiffChange::from(change).into(),
            hunks: hunks.into_iter().map(hunk).collect(),
        };
        Self {
            sections: diff.sections.into_iter().map(section).collect(),
            lines_added: count(diff.lines_added),
            lines_removed: count(diff.lines_removed),
            approximate: diff.approximate,
            truncated: diff.truncated,
        }
    }
}

impl From<v1::Diff> for Diff {
    fn from(diff: v1::Diff) -> Self {
        let count = |count: i32| usize::try_from(count).unwrap_or(0);
        let line = |line: v1::DiffLine| Line {
            from: line.from_number.map(count),
            to: line.to_number.map(count),
            spans: line
                .spans
                .into_iter()
                .map(|v1::DiffSpan { text, marked }| Span { text, marked })
                .collect(),
        };
        let hunk = |hunk: v1::DiffHunk| Hunk { lines: hunk.lines.into_iter().map(line).collect() };
        let section = |section: v1::DiffSection| Section {
            change: match section.change() {
                v1::DiffChange::Added => DiffChange::Added,
                v1::DiffChange::Removed => DiffChange::Removed,
                _ => DiffChange::Edited,
            },
            field: section.field,
            title: section.title,
            hunks: section.hunks.into_iter().map(hunk).collect(),
        };
        Self {
            sections: diff.sections.into_iter().map(section).collect(),
            lines_added: count(diff.lines_added),
            lines_removed: count(diff.lines_removed),
            approximate: diff.approximate,
            truncated: diff.truncated,
        }
    }
}
