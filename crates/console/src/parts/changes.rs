//! What differs between two versions, and what a write does.

use askama::Template;
use askama::filters::HtmlSafe;
use cuebook_core::definition::Definition;
use cuebook_core::diff::{Diff, DiffChange, DiffOptions, Line};
use cuebook_core::feed::{Cause, Event, EventType};
use cuebook_core::text::some_of;
use cuebook_core::write::Effects;
use cuebook_core::{Label, Result};

use crate::show;
use crate::viewer::Viewer;

/// A diff in two columns.
#[derive(Template)]
#[template(path = "parts/diff.html")]
pub(crate) struct DiffView {
    pub(crate) diff: Diff,
    pub(crate) from: String,
    pub(crate) to: String,
}

impl HtmlSafe for DiffView {}

impl DiffView {
    /// Compares two definitions, each with its heading, off the async threads.
    pub(crate) async fn between(
        viewer: &Viewer,
        old: (String, Definition),
        new: (String, Definition),
    ) -> Result<Self> {
        let ((from, old), (to, new)) = (old, new);
        let diff = viewer
            .console
            .registry
            .on_diff_worker(&viewer.caller, move || Diff::between(&old, &new, DiffOptions::default()));
        Ok(Self { diff: diff.await?, from, to })
    }

    /// A line's class, and the sign that says the same without colour.
    fn style(line: &Line) -> (&'static str, &'static str) {
        match line.change() {
            DiffChange::Added => ("added", "+"),
            DiffChange::Removed => ("removed", "−"),
            _ => ("same", ""),
        }
    }

    /// Else a change of line endings would look like no change.
    fn visible(line: &Line, text: &str) -> String {
        text.replace('\r', if line.change() == DiffChange::Unchanged { "" } else { "␍" })
    }
}

/// The events of a dry run.
#[derive(Template)]
#[template(path = "parts/effects.html")]
pub(crate) struct EffectsView {
    lines: Vec<(String, String)>,
    notes: Vec<String>,
}

impl HtmlSafe for EffectsView {}

impl EffectsView {
    const MOST_LINES: usize = 100;

    pub(crate) fn new(effects: &Effects) -> Self {
        let events: Vec<_> = effects.events.iter().filter(|event| is_worth_showing(event)).collect();
        let count = effects.event_count - (effects.events.len() - events.len());
        let events = events.into_iter().take(Self::MOST_LINES);
        let lines: Vec<_> = events.map(|event| (event.name.to_string(), describe(event))).collect();
        let mut notes = Vec::new();
        if count == 0 {
            notes.push("Nothing changes.".into());
        }
        if count > lines.len() {
            notes.push(format!("And {} more.", count - lines.len()));
        }
        if effects.other_project_count > 0 {
            let prompts = show::counted(effects.other_project_count as u64, "prompt");
            notes.push(format!("This also reaches {prompts} in other projects."));
        }
        Self { lines, notes }
    }
}

/// Every save takes `latest` off the version before, which goes without saying.
pub(crate) fn is_worth_showing(event: &Event) -> bool {
    event.event_type != EventType::Updated
        || !event.labels_added.is_empty()
        || event.labels_removed != [Label::latest()]
}

/// An event in a few words, which suit one that is to come as well as one in the audit trail.
pub(crate) fn describe(event: &Event) -> String {
    let subject = event.version.map_or_else(|| "the prompt".into(), |(number, _)| format!("v{number}"));
    let included = event.dependency.as_ref().map_or("a prompt", |name| name.as_str());
    let mut clauses = Vec::from_iter(match (event.cause, event.event_type) {
        (Cause::Dependency, _) => return format!("changes through {included}, which it includes"),
        (Cause::Tags, _) => return "tags are changed".into(),
        (Cause::Environment, _) => return "reads differently in an environment".into(),
        (Cause::Hold, _) => return "a hold is made or lifted".into(),
        (Cause::Scope, _) => return "sharing is changed".into(),
        (Cause::Experiment, _) if event.version.is_none() => return "an experiment starts or stops".into(),
        (Cause::Purge, _) => Some("is purged".to_owned()),
        (Cause::Rollback, EventType::Created) => Some("is made by rolling back".into()),
        (Cause::Import, EventType::Created) => Some("is imported".into()),
        (Cause::Undelete, EventType::Created) => Some("is restored".into()),
        (_, EventType::Created) => Some("is saved".into()),
        (_, EventType::Deleted) => Some("is deleted".into()),
        _ => None,
    });
    for (verb, labels) in [("gains", &event.labels_added), ("loses", &event.labels_removed)] {
        let is_named = |label: &&Label| !label.is_latest() || event.event_type == EventType::Updated;
        let labels: Vec<_> = labels.iter().filter(is_named).collect();
        clauses.extend((!labels.is_empty()).then(|| format!("{verb} {}", some_of(labels, 8))));
    }
    if clauses.is_empty() {
        clauses.push("is changed".into());
    }
    format!("{subject} {}", clauses.join(" and "))
}
