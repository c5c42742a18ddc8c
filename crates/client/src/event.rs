//! One change to one name, as a subscriber sees it.

use std::sync::Arc;
use std::time::SystemTime;

use cuebook_core::feed::{self, Cause, EventType};
use cuebook_core::{Label, PromptName};

/// One change to one prompt. It never carries content: [get](crate::Client::get) the prompt for that.
#[derive(Debug, Clone, PartialEq)]
pub struct Event(pub(crate) Arc<feed::Event>);

impl Event {
    /// The prompt's name.
    pub fn name(&self) -> &str {
        self.0.name.as_str()
    }

    /// The write that it is part of.
    pub fn revision(&self) -> i64 {
        self.0.revision.0
    }

    /// Whether something was created, updated or deleted.
    pub fn event_type(&self) -> EventType {
        self.0.event_type
    }

    /// What kind of write it was.
    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    /// The version's number. None if the change is to the whole name.
    pub fn version(&self) -> Option<i32> {
        self.0.version.map(|(number, _)| number.get())
    }

    /// The labels that the version gained.
    pub fn labels_added(&self) -> impl Iterator<Item = &str> {
        self.0.labels_added.iter().map(Label::as_str)
    }

    /// The labels that the version lost.
    pub fn labels_removed(&self) -> impl Iterator<Item = &str> {
        self.0.labels_removed.iter().map(Label::as_str)
    }

    /// With [`Cause::Dependency`], the included prompt that changed.
    pub fn dependency(&self) -> Option<&str> {
        self.0.dependency.as_ref().map(PromptName::as_str)
    }

    /// The name of the key that wrote.
    pub fn author(&self) -> &str {
        &self.0.author.key_name
    }

    /// The person that the key acted for, if it named one.
    pub fn on_behalf_of(&self) -> Option<&str> {
        self.0.author.on_behalf_of.as_deref()
    }

    /// When the write was made, by the database's clock.
    pub fn time(&self) -> SystemTime {
        self.0.time.into()
    }
}
