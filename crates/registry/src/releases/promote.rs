//! Moving one label to the versions that another has, in one revision.

use std::collections::{BTreeMap, HashSet};

use cuebook_core::access::Role;
use cuebook_core::limits::at_most;
use cuebook_core::release::LabelMove;
use cuebook_core::text::quote;
use cuebook_core::transfer::MAX_STREAM_ITEMS;
use cuebook_core::write::Warning;
use cuebook_core::{Error, Label, Limits, PromptName, Result};
use cuebook_store::write::{VersionKey, Wants};
use serde::Serialize;
use uuid::Uuid;

use super::rules::refuse_latest;
use crate::write::{Changes, Command, Differ, Draft, Serving};

#[derive(Debug, Clone, Serialize)]
pub struct Promote {
    pub from: Label,
    pub to: Label,
    /// Prompts and folders. None at all means every prompt.
    pub names: Vec<PromptName>,
}

impl Command for Promote {
    type Output = Vec<LabelMove>;

    const KIND: &'static str = "promote";
    const DRY_RUN_ROLE: Role = Role::Reader;
    const SHOWS_TEXTS: bool = true;

    fn check(&self, _limits: &Limits) -> Result<()> {
        refuse_latest("to", &self.to)?;
        if self.from == self.to {
            return Err(Error::invalid("to", "is the same label as from"));
        }
        at_most("names", self.names.len(), MAX_STREAM_ITEMS, "items")
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.served_by.insert(self.from.clone());
    }

    /// Even one name may be a folder of thousands.
    fn weight(&self) -> (usize, usize) {
        (MAX_STREAM_ITEMS, 0)
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Vec<LabelMove>> {
        let staged = self.staged(draft)?;
        let is_there =
            |version: &&(PromptName, VersionKey)| draft.sketch(version.1.id).labels.contains(&self.to);
        let moving = Vec::from_iter(staged.iter().filter(|version| !is_there(version)));
        draft.need(|wants| moving.iter().for_each(|(name, _)| wants.last_move(name, &self.to)))?;

        let mut moves = Vec::new();
        for (name, version) in moving {
            let mut prompt = draft.own_prompt(name)?;
            let from = prompt.holder(&self.to);
            if draft.may_deploy(&prompt, &self.to, version.number, None, true)? {
                draft.put_labels(&mut prompt, *version, std::slice::from_ref(&self.to))?;
                moves.push(LabelMove {
                    name: name.clone(),
                    label: self.to.clone(),
                    from,
                    to: Some(version.number),
                });
            }
        }
        Ok(moves)
    }

    /// Says which of the new texts `from` never served, as when a part is promoted without the prompt that was
    /// staged with it.
    fn review(&self, draft: &mut Draft<'_>, changes: &Changes) {
        let (before, after) = (draft.before(), draft.after());
        let project = draft.project.id;
        let tested = before.servings(project);
        let mut differ = Differ::new(
            (&before, before.view_of(project, &self.from)),
            (&after, after.view_of(project, &self.to)),
        );
        let mut untested = Vec::new();
        for change in &changes.servings {
            let Serving { name, label, reader, arm } = &change.serving;
            let Some(id) = change.after.filter(|_| (*reader, label, arm) == (project, &self.to, &None))
            else {
                continue;
            };
            let root = tested.get(&Serving { label: self.from.clone(), ..change.serving.clone() });
            // `latest` is not among the servings, and what has it was promoted as it is.
            let is_same_root = root == Some(&id) || (self.from.is_latest() && change.before != change.after);
            if !is_same_root || differ.cause(id).is_some() {
                let message =
                    format!("{} at {label} would have a text that {} never served", quote(name), self.from);
                untested.push(Warning::new("UNTESTED", message).about(name, label));
            }
        }
        untested.into_iter().for_each(|warning| draft.warn(warning));
    }
}

impl Promote {
    /// The version that a read of `from` gives for each chosen prompt, unless that falls back to `to` or lower.
    fn staged(&self, draft: &Draft<'_>) -> Result<Vec<(PromptName, VersionKey)>> {
        let below = draft.rules.below(&self.from);
        let between =
            below.iter().position(|lower| *lower == self.to).map_or(&[][..], |index| &below[..index]);
        let labels = Vec::from_iter([&self.from].into_iter().chain(between).cloned());
        draft.need_served(&labels, false)?;

        let chosen: HashSet<&str> = self.names.iter().map(PromptName::as_str).collect();
        let mut matched = HashSet::new();
        let mut staged = BTreeMap::new();
        for label in &labels {
            let served = draft.facts.served.iter().map(|&id| draft.sketch(id));
            for sketch in served.filter(|sketch| sketch.labels.contains(label)) {
                let name = sketch.name.as_str();
                let folders = name.match_indices('/').map(|(end, _)| &name[..end]);
                let matches = Vec::from_iter(folders.chain([name]).filter(|path| chosen.contains(path)));
                if chosen.is_empty() || !matches.is_empty() {
                    staged.entry(sketch.name.clone()).or_insert(sketch.state.key);
                    matched.extend(matches);
                }
            }
        }
        match self.names.iter().find(|name| !matched.contains(name.as_str())) {
            None => Ok(staged.into_iter().collect()),
            Some(name) => {
                let message = format!(
                    "this project has no prompt or folder {} with the label {}",
                    quote(name),
                    self.from
                );
                Err(Error::not_found("LABEL_NOT_FOUND", message))
            }
        }
    }
}
