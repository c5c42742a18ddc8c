//! The registry's rules in the plainest form: apply a change to a copy, then resolve everything.

use std::collections::BTreeMap;

use cuebook_proto::v1;
use serde_json::{Value, json};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Selector {
    Label(&'static str),
    Version(i32),
}

impl Selector {
    pub(super) fn to_ref(self, name: &str) -> v1::PromptRef {
        let selector = match self {
            Self::Label(label) => v1::prompt_ref::Selector::Label(label.into()),
            Self::Version(number) => v1::prompt_ref::Selector::Version(number),
        };
        v1::PromptRef { name: name.into(), selector: Some(selector) }
    }
}

type Includes = Vec<(&'static str, Selector)>;

fn written(text: &str, includes: &Includes) -> String {
    let tag = |&(name, selector): &(&str, Selector)| match selector {
        Selector::Label(label) => format!("@@@langfusePrompt:name={name}|label={label}@@@"),
        Selector::Version(number) => format!("@@@langfusePrompt:name={name}|version={number}@@@"),
    };
    text.to_owned() + &includes.iter().map(tag).collect::<String>()
}

#[derive(Debug)]
pub(super) enum Change {
    Create { text: String, includes: Includes, label: Option<&'static str> },
    AddLabel(i32, &'static str),
    RemoveLabel(i32, &'static str),
    Rollback(i32),
    DeleteVersion(i32),
    DeletePrompt,
    Undelete(i32),
    Share(bool),
    Tag(String),
}

impl Change {
    pub(super) fn request(&self, name: &str, delete_blocking: bool) -> (&'static str, Value) {
        let (rpc, mut request) = match self {
            Self::Create { text, includes, label } => {
                ("CreateVersion", json!({"text": written(text, includes), "labels": label.as_slice()}))
            }
            Self::AddLabel(number, label) => ("UpdateLabels", json!({"version": number, "add": [label]})),
            Self::RemoveLabel(number, label) => {
                ("UpdateLabels", json!({"version": number, "remove": [label]}))
            }
            Self::Rollback(number) => ("Rollback", json!({"version": number})),
            Self::DeleteVersion(number) => ("DeleteVersion", json!({"version": number, "force": true})),
            Self::DeletePrompt => ("DeletePrompt", json!({"force": true})),
            Self::Undelete(number) => ("Undelete", json!({"version": number})),
            Self::Share(shared) => ("SetScope", json!({"scope": if *shared { 2 } else { 1 }})),
            Self::Tag(tag) => return ("UpdateTags", json!({"name": name, "tags": {"values": [tag]}})),
        };
        (request["name"], request["delete_blocking_versions"]) = (json!(name), json!(delete_blocking));
        (rpc, request)
    }
}

/// The part of a reply that the model predicts.
#[derive(Debug, PartialEq)]
pub(super) struct Seen {
    number: i32,
    text: String,
    labels: Vec<String>,
    tags: Vec<String>,
}

impl Seen {
    pub(super) fn of(version: &v1::PromptVersion) -> Self {
        let Some(v1::prompt_version::Content::Text(text)) = version.content.clone() else {
            panic!("no text")
        };
        let mut labels = version.labels.clone();
        labels.sort();
        Self { number: version.version, text, labels, tags: version.tags.clone() }
    }
}

#[derive(Clone, PartialEq)]
struct Version {
    text: String,
    includes: Includes,
    live: bool,
}

#[derive(Clone, Default, PartialEq)]
struct Prompt {
    project: usize,
    name: &'static str,
    shared: bool,
    tags: Vec<String>,
    versions: BTreeMap<i32, Version>,
    labels: BTreeMap<&'static str, i32>,
}

impl Prompt {
    fn live(&self) -> impl Iterator<Item = i32> {
        self.versions.iter().filter(|(_, version)| version.live).map(|(&number, _)| number)
    }

    fn is_live(&self) -> bool {
        self.live().next().is_some()
    }

    fn pick(&self, selector: Selector) -> Option<i32> {
        match selector {
            Selector::Label("latest") => self.live().last(),
            Selector::Label(label) => self.labels.get(label).copied(),
            Selector::Version(number) => self.live().find(|&live| live == number),
        }
    }

    fn labels_on(&self, number: i32) -> Vec<String> {
        let all = self.labels.keys().copied().chain(["latest"]);
        let mut labels: Vec<_> =
            all.filter(|label| self.pick(Selector::Label(label)) == Some(number)).map(String::from).collect();
        labels.sort();
        labels
    }

    fn delete(&mut self, number: i32) {
        self.versions.get_mut(&number).unwrap().live = false;
        self.labels.retain(|_, holder| *holder != number);
    }
}

/// Every prompt that there has ever been, in two projects.
#[derive(Clone, Default, PartialEq)]
pub(super) struct World(Vec<Prompt>);

impl World {
    fn visible(&self, project: usize, name: &str) -> impl Iterator<Item = &Prompt> {
        self.0.iter().filter(move |p| p.name == name && p.is_live() && (p.project == project || p.shared))
    }

    pub(super) fn last_number(&self, project: usize, name: &str) -> i32 {
        let own = self.0.iter().filter(|p| p.project == project && p.name == name);
        own.flat_map(|prompt| prompt.versions.keys().copied()).max().unwrap_or(0)
    }

    pub(super) fn selectors(&self, project: usize, name: &str) -> Vec<Selector> {
        let Some(prompt) = self.visible(project, name).next() else { return Vec::new() };
        let labels = prompt.labels.keys().copied().chain(["latest"]).map(Selector::Label);
        labels.chain(prompt.live().take(2).map(Selector::Version)).collect()
    }

    pub(super) fn read(&self, project: usize, name: &str, selector: Selector, raw: bool) -> Option<Seen> {
        let prompt = self.visible(project, name).next()?;
        let number = prompt.pick(selector)?;
        let version = &prompt.versions[&number];
        let text = if raw {
            written(&version.text, &version.includes)
        } else {
            self.compose(prompt, number, &[]).unwrap()
        };
        Some(Seen { number, text, labels: prompt.labels_on(number), tags: prompt.tags.clone() })
    }

    fn compose(&self, prompt: &Prompt, number: i32, above: &[&str]) -> Option<String> {
        if above.len() == 5 || above.contains(&prompt.name) {
            return None;
        }
        let version = &prompt.versions[&number];
        let mut text = version.text.clone();
        for &(name, selector) in &version.includes {
            let child = self.visible(prompt.project, name).find(|child| child.shared || !prompt.shared)?;
            text += &self.compose(child, child.pick(selector)?, &[above, &[prompt.name]].concat())?;
        }
        Some(text)
    }

    /// The world after a change, or None if it must be refused.
    pub(super) fn after(
        &self,
        project: usize,
        name: &'static str,
        change: &Change,
        delete_blocking: bool,
    ) -> Option<Self> {
        let mut next = self.clone();
        let undeleted = next.apply(project, name, change)?;
        if (0..2).any(|project| next.visible(project, name).count() > 1) {
            return None;
        }
        let versions =
            next.0.iter().enumerate().flat_map(|(i, prompt)| prompt.live().map(move |number| (i, number)));
        let broken: Vec<_> =
            versions.filter(|&(i, number)| next.compose(&next.0[i], number, &[]).is_none()).collect();
        let deletable = |&(i, number): &(usize, i32)| {
            next.0[i].project == project
                && next.0[i].labels_on(number).is_empty()
                && Some((i, number)) != undeleted
        };
        if !broken.iter().all(|version| delete_blocking && deletable(version)) {
            return None;
        }
        for (i, number) in broken {
            next.0[i].delete(number);
        }
        Some(next)
    }

    /// Gives the version that it undeleted, if it did.
    fn apply(&mut self, project: usize, name: &'static str, change: &Change) -> Option<Option<(usize, i32)>> {
        let own = |prompt: &Prompt| prompt.project == project && prompt.name == name;
        if let &Change::Undelete(number) = change {
            let index = self
                .0
                .iter()
                .position(|p| own(p) && p.versions.get(&number).is_some_and(|version| !version.live))?;
            self.0[index].versions.get_mut(&number)?.live = true;
            return Some(Some((index, number)));
        }
        let next_number = self.last_number(project, name) + 1;
        let index = match self.0.iter().position(|prompt| own(prompt) && prompt.is_live()) {
            None if matches!(change, Change::Create { .. }) => {
                self.0.push(Prompt { project, name, ..Prompt::default() });
                self.0.len() - 1
            }
            index => index?,
        };
        let prompt = &mut self.0[index];
        let live = |prompt: &Prompt, number: &i32| prompt.pick(Selector::Version(*number));
        match change {
            Change::Create { text, includes, label } => {
                prompt.versions.insert(
                    next_number,
                    Version { text: text.clone(), includes: includes.clone(), live: true },
                );
                prompt.labels.extend(label.map(|label| (label, next_number)));
            }
            Change::AddLabel(number, label) => drop(prompt.labels.insert(label, live(prompt, number)?)),
            Change::RemoveLabel(number, label) => {
                let number = live(prompt, number)?;
                prompt.labels.retain(|held, holder| (*held, *holder) != (*label, number));
            }
            Change::Rollback(number) => {
                drop(prompt.versions.insert(next_number, prompt.versions[&live(prompt, number)?].clone()))
            }
            Change::DeleteVersion(number) => prompt.delete(live(prompt, number)?),
            Change::DeletePrompt => {
                Vec::from_iter(prompt.live()).into_iter().for_each(|number| prompt.delete(number))
            }
            Change::Share(shared) => prompt.shared = *shared,
            Change::Tag(tag) => prompt.tags = vec![tag.clone()],
            Change::Undelete(_) => unreachable!(),
        }
        Some(None)
    }
}
