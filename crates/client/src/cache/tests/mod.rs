//! Made-up replies and events, and shorthand for giving them to the state.

mod hit;
mod races;

use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::answer::{Answer, Prepared, ReadOptions, Resolved};
use cuebook_core::compose::{Graph, Node};
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::feed::{Cause, Event, EventType, FeedMessage, NameFilter, Position, Revision, Token};
use cuebook_core::prompt::PromptVersion;
use cuebook_core::routing::{Arm, Routing};
use cuebook_core::{Error, PromptRef, Result, VersionNumber};
use uuid::Uuid;

use super::key::Key;
use super::load::{Failure, LoadJob, Loaded};
use super::state::{FeedState, Preload, State};
use crate::upstream::{Batch, Reply};

fn at(revision: i64) -> Position {
    Position { revision: Revision(revision), token: Token(revision) }
}

fn key(reference: &str) -> Key {
    let Ok(PromptRef::Named(target)) = reference.parse() else { panic!("{reference}") };
    Key { target, raw: false }
}

fn number(version: i32) -> VersionNumber {
    VersionNumber::new(version).unwrap()
}

fn id(name: &str, version: i32) -> Uuid {
    Uuid::from_u64_pair(
        name.bytes().fold(0, |sum, byte| sum * 131 + u64::from(byte)),
        version.unsigned_abs().into(),
    )
}

fn resolved(name: &str, version: i32) -> Resolved {
    let version = PromptVersion {
        id: id(name, version),
        prompt_id: Uuid::nil(),
        project_id: Uuid::nil(),
        name: name.parse().unwrap(),
        number: number(version),
        scope: Default::default(),
        definition: Definition::new(Content::Text("text".into())),
        schema_version: 1,
        labels: Vec::new(),
        tags: Vec::new(),
        etag: String::new(),
        author: Default::default(),
        commit_message: None,
        rolled_back_from: None,
        created_at: DateTime::UNIX_EPOCH,
        updated_at: DateTime::UNIX_EPOCH,
        deleted_at: None,
        purged_at: None,
    };
    Resolved { version, graph: None, routing: None }
}

fn reply(resolved: Resolved, revision: i64) -> Reply {
    Reply::new(Ok(Arc::new(Prepared::new(resolved))), at(revision), false)
}

fn event(name: &str, version: i32, revision: i64) -> Event {
    Event {
        revision: Revision(revision),
        event_type: EventType::Updated,
        cause: Cause::Labels,
        name: name.parse().unwrap(),
        prompt_id: Uuid::nil(),
        project_id: Uuid::nil(),
        version: Some((number(version), id(name, version))),
        labels_added: Vec::new(),
        labels_removed: Vec::new(),
        dependency: None,
        author: Default::default(),
        time: DateTime::UNIX_EPOCH,
    }
}

fn message(revision: i64, events: Vec<Event>) -> FeedMessage {
    let events = events.into_iter().map(Arc::new).collect();
    FeedMessage { position: at(revision), events, head: Revision(revision), ..FeedMessage::default() }
}

fn version_of(result: Option<Result<Answer>>) -> Option<i32> {
    result.map(|result| result.unwrap().prompt.version.number.get())
}

impl State {
    fn live_at(revision: i64) -> Self {
        let mut state = Self::new(1 << 20, Preload::Nothing);
        state.hear(revision, Vec::new());
        state
    }

    fn hear(&mut self, revision: i64, events: Vec<Event>) {
        self.apply(Batch { parts: Vec::new(), last: message(revision, events) });
    }

    fn begin(&mut self, reference: &str) -> LoadJob {
        self.join(&key(reference), Revision(0)).1.unwrap()
    }

    fn read_through(&mut self, reference: &str, version: i32, revision: i64) {
        let job = self.begin(reference);
        let resolved = resolved(job.key.target.name.as_str(), version);
        self.finish(job, Ok(reply(resolved, revision)));
    }

    fn ask(&self, reference: &str, options: ReadOptions<'_>) -> Option<Result<Answer>> {
        let target = key(reference).target;
        self.hit(target.name.as_str(), (&target.selector).into(), options)
    }

    fn served(&self, reference: &str) -> Option<i32> {
        version_of(self.ask(reference, ReadOptions::default()))
    }

    fn served_in_an_outage(&self, reference: &str) -> Option<i32> {
        version_of(self.last_resort(&key(reference), Revision(0)))
    }
}
