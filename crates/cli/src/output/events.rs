//! Events in words.

use anyhow::Result;
use cuebook_proto::v1::{Effects, Event, EventCause, EventType};

use crate::output;

/// `greet@2`, or `greet` for a change to the whole name.
pub(crate) fn subject(event: &Event) -> String {
    match event.version {
        Some(version) => format!("{}@{version}", event.name),
        None => event.name.clone(),
    }
}

/// Such as `created +production +latest` or `updated through brand/voice`.
pub(crate) fn change(event: &Event) -> String {
    let what = match (event.r#type(), event.cause()) {
        (_, EventCause::Dependency) => format!("updated through {}", event.dependency),
        (event_type, cause) => match (event_type, cause) {
            (_, EventCause::Labels) => "labels",
            (_, EventCause::Rollback) if event_type == EventType::Created => "created by rollback",
            (_, EventCause::Import) if event_type == EventType::Created => "imported",
            (_, EventCause::Undelete) if event_type == EventType::Created => "undeleted",
            (_, EventCause::Purge) => "purged",
            (_, EventCause::Tags) => "tags changed",
            (_, EventCause::Environment) => "environment changed",
            (_, EventCause::Hold) => "hold changed",
            (_, EventCause::Experiment) => "experiment changed",
            (EventType::Created, EventCause::Scope) => "shared",
            (EventType::Deleted, EventCause::Scope) => "unshared",
            (_, EventCause::Scope) => "sharing changed",
            (EventType::Created, _) => "created",
            (EventType::Deleted, _) => "deleted",
            _ => "updated",
        }
        .to_owned(),
    };
    let added = event.labels_added.iter().map(|label| format!(" +{label}"));
    let removed = event.labels_removed.iter().map(|label| format!(" -{label}"));
    std::iter::once(what).chain(added).chain(removed).collect()
}

/// Prints a write's events, and counts those that are not listed.
pub(crate) fn print_effects(effects: &Effects) -> Result<()> {
    for event in &effects.events {
        output::line(format_args!("{}: {}", subject(event), change(event)))?;
    }
    let unlisted = (effects.event_count as usize).saturating_sub(effects.events.len());
    if unlisted > 0 {
        output::line(format_args!("and {unlisted} more"))?;
    }
    if effects.other_project_count > 0 {
        output::line(format_args!(
            "prompts of other projects that change too: {}",
            effects.other_project_count
        ))?;
    }
    Ok(())
}

/// Its revision, time, author, subject and change.
pub(crate) fn row(event: &Event) -> [String; 5] {
    let author = output::author(&event.author, &event.on_behalf_of);
    [event.revision.to_string(), output::time(event.time), author, subject(event), change(event)]
}
