//! The steps that act on a whole name. Each keeps the [`Prompt`] that it is given up to date.

use cuebook_core::content::PromptType;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::{Prompt, Scope};
use cuebook_core::text::quote;
use cuebook_core::write::Precondition;
use cuebook_core::{Error, ErrorKind, PromptName, Result, Tag, VersionNumber};
use cuebook_store::log::Audience;
use cuebook_store::write::StoredPrompt;

use super::Draft;
use crate::resolving::no_prompt;

impl Draft<'_> {
    /// The live prompt that a name means to the project: its own, or a shared one.
    pub(crate) fn prompt_named(&self, name: &PromptName) -> Result<Option<Prompt>> {
        let state = self.state(name)?;
        let shared = state.sibling.as_ref().filter(|prompt| prompt.scope == Scope::Organization);
        Ok(state.live().or(shared).cloned())
    }

    /// The project's own live prompt of this name, which must meet the request's precondition.
    pub(crate) fn own_prompt(&self, name: &PromptName) -> Result<Prompt> {
        let prompt = self.prompt_named(name)?.ok_or_else(|| no_prompt(name))?;
        self.require_owner(&prompt)?;
        check_precondition(name, Some(&prompt), self.precondition)?;
        Ok(prompt)
    }

    /// The project's own live prompt of this name, or None if the name is free for it to take.
    pub(crate) fn own_prompt_or_free(
        &self,
        name: &PromptName,
        precondition: &Precondition,
    ) -> Result<Option<Prompt>> {
        let prompt = self.prompt_named(name)?;
        if let Some(prompt) = &prompt {
            let means_to_edit =
                precondition.etag.is_some() || precondition.expected_version.is_some_and(|n| n > 0);
            self.require_owner(prompt)
                .map_err(|denied| if means_to_edit { denied } else { name_is_shared(name) })?;
        }
        check_precondition(name, prompt.as_ref(), precondition)?;
        Ok(prompt)
    }

    /// Holds a prompt, deleted or not, to the request's precondition.
    pub(crate) fn require_precondition(&self, prompt: &Prompt) -> Result<()> {
        check_precondition(&prompt.name, Some(prompt), self.precondition)
    }

    fn require_owner(&self, prompt: &Prompt) -> Result<()> {
        if prompt.project_id == self.project.id {
            return Ok(());
        }
        let message = format!(
            "{} is shared by another project, and only that project may change it",
            quote(&prompt.name)
        );
        Err(Error::denied("NOT_OWNER", message))
    }

    /// A prompt that this write could create. It is not stored until [`Draft::create_prompt`].
    pub(crate) fn new_prompt(&mut self, name: PromptName, prompt_type: PromptType) -> Prompt {
        Prompt {
            id: self.new_id(),
            name,
            prompt_type,
            scope: Scope::Project,
            project_id: self.project.id,
            tags: Vec::new(),
            labels: Vec::new(),
            etag: self.etag(),
            created_at: self.time,
            updated_at: self.time,
            deleted_at: None,
        }
    }

    /// Stores a new prompt under a free name. The same write must add a version, which makes the event.
    pub(crate) fn create_prompt(&mut self, prompt: &Prompt) -> Result<()> {
        if prompt.deleted_at.is_none() && prompt.scope == Scope::Organization {
            self.refuse_shadowing(&prompt.name)?;
        }
        let stored = StoredPrompt { prompt: prompt.clone(), tags_updated_at: None, is_edited: false };
        self.state_mut(&prompt.name)?.prompts.push(stored);
        Ok(())
    }

    pub(crate) fn set_tags(&mut self, prompt: &mut Prompt, tags: Vec<Tag>) -> Result<()> {
        if prompt.tags == tags {
            return Ok(());
        }
        prompt.tags = tags;
        self.record(prompt, None, EventType::Updated, Cause::Tags);
        self.save(prompt)
    }

    /// Do this before a write's other steps, so that their events go to the new audience.
    pub(crate) fn set_scope(&mut self, prompt: &mut Prompt, scope: Scope) -> Result<()> {
        if prompt.scope == scope {
            return Ok(());
        }
        // To the other projects, this puts the prompt's labels on or takes them off.
        prompt.labels.iter().try_for_each(|(label, _)| self.require_label_access(label))?;
        self.record_for(Audience::Owner, prompt, EventType::Updated, Cause::Scope);
        if scope == Scope::Organization {
            self.refuse_shadowing(&prompt.name)?;
            self.record_for(Audience::Siblings, prompt, EventType::Created, Cause::Scope);
            for version in self.live_versions(&prompt.name) {
                self.check_later(version.id);
            }
        } else {
            self.record_for(Audience::Siblings, prompt, EventType::Deleted, Cause::Scope);
            self.note_unshared(&prompt.name);
        }
        prompt.scope = scope;
        self.save(prompt)
    }

    /// A shared name must mean one thing in every project.
    pub(crate) fn refuse_shadowing(&self, name: &PromptName) -> Result<()> {
        if self.state(name)?.sibling.is_some() {
            let message = format!(
                "another project has a prompt {}, so this one can't be shared under that name",
                quote(name)
            );
            return Err(Error::new(ErrorKind::AlreadyExists, "NAME_TAKEN", message));
        }
        Ok(())
    }

    /// Keeps the prompt as it is given, and marks it as changed by this write unless it already is.
    pub(crate) fn touch(&mut self, prompt: &mut Prompt) -> Result<()> {
        if prompt.etag == self.etag() { self.keep(prompt) } else { self.save(prompt) }
    }

    pub(super) fn save(&mut self, prompt: &mut Prompt) -> Result<()> {
        prompt.etag = self.etag();
        prompt.updated_at = self.time;
        self.keep(prompt)
    }

    /// Keeps the prompt exactly as it is given.
    pub(crate) fn keep(&mut self, prompt: &Prompt) -> Result<()> {
        let prompts = &mut self.state_mut(&prompt.name)?.prompts;
        let stored = prompts.iter_mut().find(|stored| stored.prompt.id == prompt.id);
        let stored = stored.ok_or_else(|| Error::internal("a prompt is not among those of its name"))?;
        if stored.prompt.tags != prompt.tags {
            stored.tags_updated_at = Some(prompt.updated_at);
        }
        stored.prompt.clone_from(prompt);
        Ok(())
    }

    /// The revision's random token, so that an etag from before a restore matches nothing after it.
    fn etag(&self) -> String {
        self.seed.token.to_string()
    }
}

fn name_is_shared(name: &PromptName) -> Error {
    let message = format!(
        "another project shares a prompt {}; only that project may change it, so choose another name",
        quote(name)
    );
    Error::new(ErrorKind::AlreadyExists, "NAME_TAKEN", message)
}

fn check_precondition(name: &PromptName, prompt: Option<&Prompt>, precondition: &Precondition) -> Result<()> {
    let name = quote(name);
    let head = prompt.and_then(Prompt::latest).map_or(0, VersionNumber::get);
    if let Some(expected) = precondition.expected_version.filter(|&expected| expected != head) {
        let found = if head == 0 { "has no live version".into() } else { format!("is at version {head}") };
        let message = format!("expected_version is {expected}, but {name} {found}; read it again and retry");
        return Err(Error::new(ErrorKind::Aborted, "VERSION_MISMATCH", message));
    }
    if precondition.etag.as_ref().is_some_and(|etag| prompt.is_none_or(|prompt| prompt.etag != *etag)) {
        let message = format!("{name} has changed since that etag was read; read it again and retry");
        return Err(Error::new(ErrorKind::Aborted, "ETAG_MISMATCH", message));
    }
    Ok(())
}
