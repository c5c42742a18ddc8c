//! Changing what is mutable: labels, tags and scope.

use cuebook_core::prompt::{PromptVersion, Scope};
use cuebook_core::{Error, Label, Limits, PromptName, Result, Tag, VersionNumber};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use super::gives_a_version;
use crate::write::{Command, Draft};

#[derive(Debug, Clone, Serialize)]
pub struct UpdateLabels {
    pub name: PromptName,
    pub version: VersionNumber,
    pub add: Vec<Label>,
    /// Those that are not on the version are left where they are.
    pub remove: Vec<Label>,
}

impl Command for UpdateLabels {
    gives_a_version!("update_labels");

    fn check(&self, limits: &Limits) -> Result<()> {
        for (field, labels) in [("add", &self.add), ("remove", &self.remove)] {
            limits.check_labels(field, labels)?;
            if labels.iter().any(Label::is_latest) {
                return Err(Error::invalid(
                    field,
                    "latest is always on the highest live version, and can't be moved",
                ));
            }
        }
        match self.remove.iter().find(|label| self.add.contains(label)) {
            Some(label) => Err(Error::invalid("remove", format!("{label} is in add too"))),
            None => Ok(()),
        }
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.version(&self.name, self.version);
        wants.labels(&self.name, self.add.iter().chain(&self.remove));
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let mut prompt = draft.own_prompt(&self.name)?;
        let version = draft.live_version(&self.name, self.version)?;
        let held = self.remove.iter().filter(|label| prompt.holder(label) == Some(self.version));
        let held = Vec::from_iter(held.cloned());
        draft.remove_labels(&mut prompt, &held)?;
        draft.put_labels(&mut prompt, version, &self.add)?;
        draft.version(version)
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct UpdateTags {
    pub name: PromptName,
    /// None keeps them.
    pub tags: Option<Vec<Tag>>,
}

impl Command for UpdateTags {
    gives_a_version!("update_tags");

    fn check(&self, limits: &Limits) -> Result<()> {
        limits.check_tags(self.tags.as_deref())
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.latest_text(&self.name);
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let mut prompt = draft.own_prompt(&self.name)?;
        if let Some(tags) = self.tags.clone() {
            draft.set_tags(&mut prompt, tags)?;
        }
        draft.version(draft.latest_version(&prompt)?)
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct SetScope {
    pub name: PromptName,
    pub scope: Scope,
}

impl Command for SetScope {
    gives_a_version!("set_scope");

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.latest_text(&self.name);
        match self.scope {
            Scope::Organization => wants.history(&self.name),
            Scope::Project => wants.dependents(&self.name),
        }
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let mut prompt = draft.own_prompt(&self.name)?;
        draft.set_scope(&mut prompt, self.scope)?;
        draft.version(draft.latest_version(&prompt)?)
    }
}
