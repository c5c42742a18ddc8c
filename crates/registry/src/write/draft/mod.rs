//! A write's plan, worked out in memory. Nothing here does I/O, waits or reads a clock.
//!
//! A command changes a [`Draft`] through its steps. Each step enforces its own guards, such as protected labels,
//! and notes its events. A step that finds that something was not loaded notes that too, and then the whole plan
//! is thrown away and made again with more facts. So a command never has to say exactly what it needs.

mod digest;
mod graph;
mod journal;
mod labels;
mod lookup;
mod plan;
mod prompts;
mod seed;
mod verify;
mod versions;

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::access::{Author, Project, Role};
use cuebook_core::write::Precondition;
use cuebook_core::{Error, Limits, PromptName, Result};
use cuebook_store::write::{Facts, NameRows, NameState, NewVersion, Rows, Wants};
use uuid::Uuid;

use self::journal::Journal;
pub(super) use self::plan::Plan;
pub(super) use self::seed::Seed;

/// What a plan depends on, besides its command and its facts.
pub(super) struct Request<'a> {
    pub(super) role: Role,
    pub(super) author: &'a Author,
    pub(super) precondition: &'a Precondition,
    pub(super) limits: &'a Limits,
}

/// The registry as a write has left it so far.
pub struct Draft<'a> {
    /// As things were before the write.
    pub(crate) facts: &'a Facts,
    pub(crate) project: Project,
    pub(crate) author: &'a Author,
    pub(crate) time: DateTime<Utc>,
    /// The request's own precondition, for the name that it is about.
    pub(crate) precondition: &'a Precondition,
    pub(crate) limits: &'a Limits,
    role: Role,
    /// What the facts cover, and what was found to be beyond them.
    loaded: &'a Wants,
    missing: RefCell<Wants>,
    seed: &'a mut Seed,
    /// The names that have changed.
    edited: BTreeMap<PromptName, NameState>,
    added: HashMap<Uuid, Arc<NewVersion>>,
    /// All but the rows of names, which follow from `edited`.
    rows: Rows,
    journal: Journal,
}

impl<'a> Draft<'a> {
    pub(super) fn new(request: Request<'a>, facts: &'a Facts, loaded: &'a Wants, seed: &'a mut Seed) -> Self {
        let Request { role, author, precondition, limits } = request;
        seed.rewind();
        Self {
            facts,
            project: facts.context.project.clone(),
            author,
            time: seed.time,
            precondition,
            limits,
            role,
            loaded,
            missing: RefCell::default(),
            seed,
            edited: BTreeMap::new(),
            added: HashMap::new(),
            rows: Rows::default(),
            journal: Journal::default(),
        }
    }

    /// Fails with what was missing, if anything was. Neither the draft nor a step's error counts then.
    pub(super) fn is_complete(&self) -> Result<(), Box<Wants>> {
        let missing = self.missing.take();
        if missing == Wants::default() { Ok(()) } else { Err(Box::new(missing)) }
    }

    pub(super) fn finish<T>(mut self, value: T, digest: Option<String>) -> Plan<T> {
        let rows = |(name, after)| NameRows::between(name, &self.facts.names[name], after, &self.added);
        self.rows.names = self.edited.iter().map(rows).collect();
        Plan { value, rows: self.rows, events: self.journal.events, token: self.seed.token, digest }
    }

    pub(crate) fn new_id(&mut self) -> Uuid {
        self.seed.next_id()
    }

    /// What the project holds under a name.
    pub(crate) fn state(&self, name: &PromptName) -> Result<&NameState> {
        let state = self.edited.get(name).or_else(|| self.facts.names.get(name).map(|state| &**state));
        state.ok_or_else(|| self.lacks(|missing| missing.name(name)))
    }

    fn state_mut(&mut self, name: &PromptName) -> Result<&mut NameState> {
        if !self.edited.contains_key(name) {
            self.edited.insert(name.clone(), self.state(name)?.clone());
        }
        Ok(self.edited.get_mut(name).expect("it was just put there"))
    }

    /// Notes something to load. The error is for a step that can't go on without it, and no caller ever sees it.
    fn lacks(&self, note: impl FnOnce(&mut Wants)) -> Error {
        note(&mut self.missing.borrow_mut());
        Error::internal("a write's plan needs more than was loaded")
    }
}
