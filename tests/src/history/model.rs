//! What a timeline's writes add up to, worked out without any of the product's code.

use std::collections::HashMap;

use super::{Change, Found, Timeline, Write};

pub struct Model<'a> {
    names: HashMap<&'a str, Name<'a>>,
}

#[derive(Default)]
struct Name<'a> {
    /// The words and includes of each version, from 1.
    versions: Vec<(&'a str, &'a [String])>,
    /// The labels from each revision on.
    labels: Vec<(usize, Labels)>,
    /// The revisions in which the log has an event for the name.
    events: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Labels {
    latest: Option<i32>,
    production: Option<i32>,
}

impl Labels {
    fn after(self, change: &Change, next_version: i32) -> Self {
        match *change {
            Change::Create { deploy, .. } => Self {
                latest: Some(next_version),
                production: if deploy { Some(next_version) } else { self.production },
            },
            Change::Deploy(version) => Self { production: Some(version), ..self },
            Change::Withdraw(version) => {
                Self { production: self.production.filter(|on| *on != version), ..self }
            }
            Change::Delete => Self::default(),
        }
    }
}

impl<'a> Model<'a> {
    pub fn replay(timeline: &'a Timeline, writes: &'a [Write]) -> Self {
        let mut names: HashMap<&str, Name> = HashMap::new();
        for (revision, commit) in timeline.log.iter().enumerate() {
            for event in &commit.events {
                names.entry(&event.name).or_default().events.push(revision);
            }
            let Some(write) = commit.write.map(|id| &writes[id]) else { continue };
            let name = names.entry(&write.name).or_default();
            if let Change::Create { words, includes, .. } = &write.change {
                name.versions.push((words, includes));
            }
            let labels =
                name.labels_at(revision).after(&write.change, name.versions.len().try_into().unwrap());
            name.labels.push((revision, labels));
        }
        Self { names }
    }

    /// What reading `latest` or `production` gives at a revision.
    pub fn resolve(&self, revision: usize, name: &str, label: &str) -> Option<Found> {
        let name = self.names.get(name)?;
        let labels = name.labels_at(revision);
        let version = if label == "latest" { labels.latest } else { labels.production }?;
        let (words, includes) = name.versions.get(usize::try_from(version - 1).ok()?)?;
        let mut text = (*words).to_owned();
        for include in *includes {
            text += &self.resolve(revision, include, "production")?.text;
        }
        Some(Found { version, text })
    }

    /// The revision of the name's last event up to `revision`, or 0.
    pub(super) fn last_change(&self, revision: usize, name: &str) -> usize {
        let events = self.names.get(name).map_or(&[][..], |name| &name.events);
        events[..events.partition_point(|at| *at <= revision)].last().copied().unwrap_or(0)
    }

    /// Whether `write` would have found nothing to change at a revision.
    pub(super) fn already_has(&self, revision: usize, write: &Write) -> bool {
        let labels = self.names.get(&*write.name).map(|name| name.labels_at(revision)).unwrap_or_default();
        labels.after(&write.change, 0) == labels
    }
}

impl Name<'_> {
    fn labels_at(&self, revision: usize) -> Labels {
        let known = &self.labels[..self.labels.partition_point(|(from, _)| *from <= revision)];
        known.last().map(|(_, labels)| *labels).unwrap_or_default()
    }
}
