//! The change log: revisions, events, and the messages that carry them to watchers.

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::access::Author;
use crate::text::quote;
use crate::{Error, Label, PromptName, Result, VersionNumber};

/// An organization's count of writes: in commit order, with no holes. 0 is before the first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Revision(pub i64);

impl Revision {
    pub fn parse(field: &str, number: i64) -> Result<Self> {
        if number < 0 { Err(Error::invalid(field, "may not be negative")) } else { Ok(Self(number)) }
    }

    #[must_use]
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A random value made with each revision. A restored backup reuses numbers, but never tokens.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Token(pub i64);

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        u64::from_str_radix(text, 16)
            .map(|bits| Self(bits.cast_signed()))
            .map_err(|_| Error::invalid("", format!("{} is not a revision token", quote(text))))
    }
}

/// A point in one history of the change log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Position {
    pub revision: Revision,
    pub token: Token,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventType {
    Created,
    Updated,
    Deleted,
    /// From a newer release. It still invalidates its name.
    #[serde(other)]
    Unknown,
}

/// Why an event happened.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// A version was saved.
    Save,
    Rollback,
    Import,
    Labels,
    Tags,
    Scope,
    Experiment,
    /// A prompt that this one includes has changed.
    Dependency,
    Delete,
    Undelete,
    Purge,
    /// An environment was set or unset, and the prompt reads differently at its label.
    Environment,
    /// A version was held off a label, or its hold was lifted.
    Hold,
    #[serde(other)]
    Unknown,
}

/// One change to one name. It never carries content.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub revision: Revision,
    pub event_type: EventType,
    pub cause: Cause,
    pub name: PromptName,
    pub prompt_id: Uuid,
    /// The project that owns the prompt.
    pub project_id: Uuid,
    /// The version's number and id, unless the change is to the whole name.
    pub version: Option<(VersionNumber, Uuid)>,
    pub labels_added: Vec<Label>,
    pub labels_removed: Vec<Label>,
    /// With [`Cause::Dependency`], the included prompt that changed.
    pub dependency: Option<PromptName>,
    pub author: Author,
    pub time: DateTime<Utc>,
}

impl Event {
    /// At least the bytes that this takes in a message.
    pub fn size(&self) -> usize {
        const FIXED: usize = 200;
        const PER_LABEL: usize = 40;
        FIXED
            + self.name.as_str().len()
            + self.dependency.as_ref().map_or(0, |name| name.as_str().len())
            + self.author.key_name.len()
            + self.author.on_behalf_of.as_ref().map_or(0, String::len)
            + PER_LABEL * (self.labels_added.len() + self.labels_removed.len())
    }
}

/// What a watcher receives.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FeedMessage {
    /// Everything up to here has now been sent, so this is always safe to resume from.
    pub position: Position,
    pub events: Vec<Arc<Event>>,
    /// The events are part of a later revision than `position`, and the rest of it follows.
    pub more: bool,
    /// The history that the watcher knew is gone: it must drop all that it holds.
    pub reset: bool,
    /// How far the sender itself has got. The watcher is up to date once `position` is here.
    pub head: Revision,
}

impl FeedMessage {
    /// Whether both say the same with the very same events, which is quicker to tell than equality.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        let Self { position, events, more, reset, head } = self;
        (position, more, reset, head) == (&other.position, &other.more, &other.reset, &other.head)
            && events.iter().map(Arc::as_ptr).eq(other.events.iter().map(Arc::as_ptr))
    }
}

/// Which names a watcher wants. With neither names nor a folder, it wants them all.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct NameFilter {
    pub names: HashSet<PromptName>,
    pub folder: Option<PromptName>,
}

impl NameFilter {
    pub fn matches(&self, name: &PromptName) -> bool {
        (self.names.is_empty() && self.folder.is_none())
            || self.names.contains(name)
            || self.folder.as_ref().is_some_and(|folder| name.is_in(folder))
    }
}

/// Where a watch starts and what it reports.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct WatchOptions {
    /// None starts at the head.
    pub after: Option<Revision>,
    /// The token that came with `after`, by which a restored database is noticed.
    pub token: Option<Token>,
    pub filter: NameFilter,
}

/// Which events of the audit trail to list.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct ChangeFilter {
    pub name: Option<PromptName>,
    pub folder: Option<PromptName>,
    /// Only events in which this label was gained or lost, or in which an include changed what it serves.
    pub label: Option<Label>,
    pub since: Option<DateTime<Utc>>,
    pub until: Option<DateTime<Utc>>,
    pub oldest_first: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_reads_back_from_its_text() {
        for token in [Token(0), Token(-1), Token(i64::MIN), Token(42)] {
            assert_eq!(token.to_string().parse(), Ok(token));
        }
    }

    #[test]
    fn a_filter_takes_its_names_and_its_folder() {
        let name = |text| PromptName::parse(text).unwrap();
        let filter = NameFilter { names: [name("a")].into(), folder: Some(name("f")) };
        assert!(filter.matches(&name("a")) && filter.matches(&name("f/x")));
        assert!(!filter.matches(&name("ab")) && !filter.matches(&name("f")));
        assert!(NameFilter::default().matches(&name("anything")));
    }
}
