//! Soft deletes, and their undoing.

use cuebook_core::prompt::{PromptVersion, Scope};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, ErrorKind, Label, PromptName, Result, Selector, VersionNumber};
use cuebook_store::write::{VersionKey, Wants};
use serde::Serialize;
use uuid::Uuid;

use super::gives_a_version;
use crate::resolving::number_of;
use crate::write::{Command, Draft};

/// Deletes one version or a whole prompt, and gives the highest version that it deleted.
#[derive(Debug, Clone, Serialize)]
pub struct Delete {
    pub name: PromptName,
    /// None deletes every version.
    pub selector: Option<Selector>,
    /// Goes ahead even if that takes a label other than `latest` off a version.
    pub force: bool,
}

impl Command for Delete {
    gives_a_version!("delete");

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.dependents(&self.name);
        match self.selector.as_ref().map(Selector::version) {
            Some(Some(number)) => wants.version(&self.name, number),
            Some(None) => {}
            None => {
                wants.history(&self.name);
                wants.latest_text(&self.name);
            }
        }
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let highest = self.delete(draft)?;
        draft.version(highest)
    }
}

impl Delete {
    pub(crate) fn delete(&self, draft: &mut Draft<'_>) -> Result<VersionKey> {
        let mut prompt = draft.own_prompt(&self.name)?;
        let number = self.selector.clone().map(|selector| number_of(&prompt, selector)).transpose()?;
        let versions = match number {
            Some(number) => vec![draft.live_version(&prompt.name, number)?],
            None => draft.live_versions(&self.name),
        };
        let in_use = prompt
            .labels
            .iter()
            .filter(|(label, holder)| !label.is_latest() && number.is_none_or(|n| n == *holder));
        let in_use = some_of(in_use.map(|(label, holder)| format!("{label} (version {holder})")), 8);

        // First, so that a key which force would not help is told so.
        draft.delete_versions(&mut prompt, &versions)?;
        if !self.force && !in_use.is_empty() {
            let message = format!(
                "deleting would take these labels off {}: {in_use}. Move them, or set force",
                quote(&self.name)
            );
            return Err(Error::precondition("VERSION_LABELLED", message));
        }
        draft.settle_latest(&mut prompt)?;
        versions.last().copied().ok_or_else(|| Error::internal("a live prompt has no versions"))
    }
}

/// Brings versions back without their labels, and gives the highest of them.
#[derive(Debug, Clone, Serialize)]
pub struct Undelete {
    pub name: PromptName,
    /// None means those that the name's most recent delete took.
    pub version: Option<VersionNumber>,
}

impl Command for Undelete {
    gives_a_version!("undelete");

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.labels(&self.name, [&Label::latest()]);
        match self.version {
            Some(number) => wants.version(&self.name, number),
            None => wants.history(&self.name),
        }
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<PromptVersion> {
        let name = quote(&self.name);
        let versions = match self.version {
            Some(number) => Vec::from_iter(draft.numbered(&self.name, number)?),
            None => draft.last_deleted(&self.name),
        };
        let Some(version) = versions.last() else {
            draft.own_prompt(&self.name)?;
            return Err(Error::not_found("VERSION_NOT_FOUND", format!("{name} has no such deleted version")));
        };
        let live = draft.own_prompt_or_free(&self.name, &Default::default())?;
        let described = format!("version {} of {name}", version.key.number);
        if version.is_live() {
            return Err(Error::new(
                ErrorKind::AlreadyExists,
                "VERSION_NOT_DELETED",
                format!("{described} is not deleted"),
            ));
        }
        if version.purged_at.is_some() {
            return Err(Error::precondition(
                "VERSION_PURGED",
                format!("{described} was purged, so nothing is left to bring back"),
            ));
        }
        let mut prompt = match live {
            Some(prompt) if prompt.id == version.prompt_id => prompt,
            Some(_) => {
                let message =
                    format!("{described} is of an earlier prompt, and the name now belongs to a new one");
                return Err(Error::precondition("NAME_REUSED", message));
            }
            None => draft.prompt_of(&self.name, version)?.prompt.clone(),
        };
        draft.require_precondition(&prompt)?;
        if prompt.deleted_at.is_some() && prompt.scope == Scope::Organization {
            draft.refuse_shadowing(&self.name)?;
        }
        draft.undelete_versions(&mut prompt, &Vec::from_iter(versions.iter().map(|version| version.key)))?;
        draft.settle_latest(&mut prompt)?;
        draft.version(version.key)
    }
}
