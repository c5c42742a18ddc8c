//! What a timeline's writes add up to, worked out without any of the product's code.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::{Change, Found, Project, Read, Timeline, Write};

pub struct Model<'a> {
    names: HashMap<&'a str, Name<'a>>,
    /// The revisions in which the log has an event for a name that a project sees.
    events: HashMap<(Project, &'a str), Vec<usize>>,
}

struct Name<'a> {
    owner: Project,
    /// The words and includes of each version, from 1.
    versions: Vec<(&'a str, &'a [String])>,
    /// Its state from each revision on.
    states: Vec<(usize, State<'a>)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct State<'a> {
    latest: Option<i32>,
    production: Option<i32>,
    shared: bool,
    experiment: Option<Experiment<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
struct Experiment<'a> {
    id: &'a str,
    arms: [i32; 2],
}

impl<'a> State<'a> {
    /// The registry chooses `next_version` and `experiment_id`, for the changes that need them.
    fn after(self, change: &Change, next_version: i32, experiment_id: &'a str) -> Self {
        match *change {
            Change::Create { deploy, .. } => Self {
                latest: Some(next_version),
                production: if deploy { Some(next_version) } else { self.production },
                ..self
            },
            Change::Deploy(version) => Self { production: Some(version), ..self },
            Change::Withdraw(version) => {
                Self { production: self.production.filter(|on| *on != version), ..self }
            }
            Change::Delete => Self::default(),
            Change::Share(shared) => Self { shared, ..self },
            Change::StartExperiment { arms } => {
                Self { experiment: Some(Experiment { id: experiment_id, arms }), ..self }
            }
            Change::StopExperiment { promote, .. } => {
                Self { experiment: None, production: promote.or(self.production), ..self }
            }
        }
    }
}

impl Experiment<'_> {
    /// The rule in docs/experiments.md, for two arms that each weigh 1.
    fn arm_of(self, subject: &str) -> i32 {
        let hash = Sha256::digest(format!("{}:{subject}", self.id));
        self.arms[usize::from(hash[7] % 2)]
    }
}

impl<'a> Model<'a> {
    pub fn replay(timeline: &'a Timeline, writes: &'a [Write]) -> Self {
        let mut model = Self { names: HashMap::new(), events: HashMap::new() };
        for (revision, commit) in timeline.log.iter().enumerate() {
            for (project, event) in &commit.events {
                model.events.entry((*project, &event.name)).or_default().push(revision);
            }
            let Some(write) = commit.write.map(|id| &writes[id]) else { continue };
            for (name, change) in &write.changes {
                let new = Name { owner: write.project, versions: Vec::new(), states: Vec::new() };
                let name = model.names.entry(name).or_insert(new);
                if let Change::Create { words, includes, .. } = change {
                    name.versions.push((words, includes));
                }
                let number = name.versions.len().try_into().unwrap();
                let experiment_id = commit.experiment_id.as_deref().unwrap_or_default();
                name.states.push((revision, name.at(revision).after(change, number, experiment_id)));
            }
        }
        model
    }

    /// What `read`, of `latest` or `production`, should find at a revision.
    pub fn resolve(&self, revision: usize, read: &Read) -> Option<Found> {
        self.resolve_for(revision, read, read.subject.as_deref())
    }

    /// Whether `found` was true at a revision. A subject whose arm is out of reach may get the label's own version.
    pub(super) fn allows(&self, revision: usize, read: &Read, found: Option<&Found>) -> bool {
        let is_routed = found.is_some_and(|found| found.experiment_id.is_some());
        self.resolve_for(revision, read, read.subject.as_deref().filter(|_| is_routed)).as_ref() == found
    }

    fn resolve_for(&self, revision: usize, read: &Read, subject: Option<&str>) -> Option<Found> {
        let name = self.names.get(&*read.name)?;
        let state = name.at(revision);
        let is_owner = name.owner == read.project;
        if !is_owner && !state.shared {
            return None;
        }
        let (version, experiment_id) = match state.experiment.zip(subject) {
            _ if read.label == "latest" => (state.latest?, None),
            Some((experiment, subject)) if is_owner => {
                (experiment.arm_of(subject), Some(experiment.id.into()))
            }
            _ => (state.production?, None),
        };
        Some(Found { version, text: self.compose(revision, name, version)?, experiment_id })
    }

    fn compose(&self, revision: usize, name: &Name, version: i32) -> Option<String> {
        let (words, includes) = name.versions.get(usize::try_from(version - 1).ok()?)?;
        let mut text = (*words).to_owned();
        for include in *includes {
            let child = self.names.get(&**include)?;
            text += &self.compose(revision, child, child.at(revision).production?)?;
        }
        Some(text)
    }

    /// The revision of the last event up to `revision` that voids what `read` asks for, or 0.
    pub(super) fn last_change(&self, revision: usize, read: &Read) -> usize {
        let events = self.events.get(&(read.project, &*read.name)).map_or(&[][..], Vec::as_slice);
        events[..events.partition_point(|at| *at <= revision)].last().copied().unwrap_or(0)
    }

    /// Whether `write` would have found nothing to change at a revision.
    pub(super) fn already_has(&self, revision: usize, write: &Write) -> bool {
        write.changes.iter().all(|(name, change)| {
            let state = self.names.get(&**name).map(|name| name.at(revision)).unwrap_or_default();
            state.after(change, 0, "") == state
        })
    }
}

impl<'a> Name<'a> {
    fn at(&self, revision: usize) -> State<'a> {
        let known = &self.states[..self.states.partition_point(|(from, _)| *from <= revision)];
        known.last().map(|(_, state)| *state).unwrap_or_default()
    }
}
