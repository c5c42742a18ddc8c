//! A write's plan, worked out in memory. Nothing here does I/O, waits or reads a clock.
//!
//! A command changes a [`Draft`] through its steps. Each step enforces its own guards, such as protected labels,
//! and notes its events. A step that finds that something was not loaded notes that too, and then the whole plan
//! is thrown away and made again with more facts. So a command never has to say exactly what it needs.

mod callers;
mod changes;
mod deploying;
mod digest;
mod journal;
mod labels;
mod lookup;
mod plan;
mod prompts;
mod protection;
mod seed;
mod texts;
mod verify;
mod versions;
mod world;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::access::{Author, Project, Role};
use cuebook_core::audit::Setting;
use cuebook_core::release::{Rules, TextChanges};
use cuebook_core::text::some_of;
use cuebook_core::write::{Precondition, Warning, WriteOptions};
use cuebook_core::{Error, Label, Limits, PromptName, Result};
use cuebook_store::write::{Facts, NameRows, NameState, NewVersion, Rows, Wants};
use uuid::Uuid;

pub use self::changes::Changes;
pub(crate) use self::changes::{Differ, Serving};
use self::journal::Journal;
pub(super) use self::plan::Plan;
pub(super) use self::seed::Seed;
pub(crate) use self::world::View;

/// What a plan depends on, besides its command and its facts.
pub(super) struct Request<'a> {
    pub(super) role: Role,
    pub(super) author: &'a Author,
    pub(super) options: &'a WriteOptions,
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
    pub(crate) skip_experiments: bool,
    /// The way back in an incident, which neither a policy nor anyone's draft may block.
    pub(crate) is_revert: bool,
    /// The project's environments and policies.
    pub(crate) rules: Rules,
    override_reason: Option<&'a str>,
    warnings: Vec<Warning>,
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
        let Request { role, author, options, limits } = request;
        seed.rewind();
        Self {
            facts,
            project: facts.context.project.clone(),
            author,
            time: seed.time,
            precondition: &options.precondition,
            override_reason: options.override_reason.as_deref(),
            skip_experiments: options.skip_experiments,
            is_revert: false,
            rules: facts.rules.get(&facts.context.project.id).cloned().unwrap_or_default(),
            warnings: Vec::new(),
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
    pub(super) fn take_missing(&self) -> Result<(), Box<Wants>> {
        let missing = self.missing.take();
        if missing == Wants::default() { Ok(()) } else { Err(Box::new(missing)) }
    }

    pub(super) fn finish<T>(mut self, value: T) -> Plan<T> {
        const WARNING_BYTES: usize = 400 * 1024;
        let rows = |(name, after)| NameRows::between(name, &self.facts.names[name], after, &self.added);
        self.rows.names = self.edited.iter().map(rows).collect();

        let mut bytes = 0;
        let fitting = self.warnings.iter().take_while(|warning| {
            bytes += warning.size();
            bytes <= WARNING_BYTES
        });
        let rest = self.warnings.split_off(fitting.count());
        if !rest.is_empty() {
            let reasons = some_of(BTreeSet::from_iter(rest.iter().map(|warning| &warning.reason)), 20);
            self.warnings
                .push(Warning::new("MORE_WARNINGS", format!("and {} more warnings: {reasons}", rest.len())));
        }
        Plan {
            value,
            rows: self.rows,
            events: self.journal.events,
            token: self.seed.token,
            warnings: self.warnings,
            digest: None,
            text_changes: TextChanges::default(),
        }
    }

    pub(crate) fn warn(&mut self, warning: Warning) {
        self.warnings.push(warning);
    }

    pub(crate) fn set_rules(&mut self, rules: Rules, line: Setting) {
        self.rules = rules.clone();
        self.rows.rules = Some(rules);
        self.rows.settings.push(line);
    }

    /// Stops the plan unless all of this was loaded. A write of many names asks at once, and is loaded again once.
    pub(crate) fn need(&self, note: impl FnOnce(&mut Wants)) -> Result<()> {
        let mut needed = Wants::default();
        note(&mut needed);
        if self.loaded.covers(&needed) { Ok(()) } else { Err(self.lacks(|missing| missing.extend(needed))) }
    }

    /// For [`Facts::served`] to have the project's versions at these labels, and perhaps the shared ones.
    pub(crate) fn need_served(&self, labels: &[Label], with_shared: bool) -> Result<()> {
        self.need(|wants| {
            wants.served_by.extend(labels.iter().cloned());
            wants.serves_shared = with_shared;
        })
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
