//! What a read gives.

use std::sync::Arc;

use cuebook_core::answer::Answer;
use cuebook_core::compile::{Arguments, Compiled};
use cuebook_core::content::Content;
use cuebook_core::contract::ModelSettings;
use cuebook_core::definition::Definition;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::{Limits, Result};
use uuid::Uuid;

/// One version of a prompt with its includes expanded, or a fallback. It is cheap to clone.
///
/// It never changes, so get it anew for each use: that is how a label move takes effect.
#[derive(Debug, Clone)]
pub struct Prompt(Source);

#[derive(Debug, Clone)]
enum Source {
    /// The subject is kept only if an experiment assigned it, for the call's record.
    Registry {
        answer: Answer,
        subject: Option<Arc<str>>,
    },
    Fallback(Arc<Definition>),
}

impl Prompt {
    pub(crate) fn new(answer: Answer, subject: Option<&str>) -> Self {
        let subject = subject.filter(|_| answer.assignment.is_some()).map(Arc::from);
        Self(Source::Registry { answer, subject })
    }

    pub(crate) fn fallback(content: Content) -> Self {
        Self(Source::Fallback(Arc::new(Definition::new(content))))
    }

    fn answer(&self) -> Option<&Answer> {
        match &self.0 {
            Source::Registry { answer, .. } => Some(answer),
            Source::Fallback(_) => None,
        }
    }

    fn details(&self) -> Option<&PromptVersion> {
        Some(&self.answer()?.prompt.version)
    }

    fn definition(&self) -> &Definition {
        match &self.0 {
            Source::Registry { answer, .. } => &answer.prompt.version.definition,
            Source::Fallback(definition) => definition,
        }
    }

    pub(crate) fn subject(&self) -> Option<&str> {
        match &self.0 {
            Source::Registry { subject, .. } => subject.as_deref(),
            Source::Fallback(_) => None,
        }
    }

    /// Fills the placeholders and variables, here, with the same code as the registry's `Compile`.
    pub fn compile(&self, arguments: &Arguments) -> Result<Compiled> {
        match &self.0 {
            Source::Registry { answer, .. } => answer.prompt.compile(arguments, &Limits::default()),
            Source::Fallback(definition) => definition.compile(arguments, &Limits::default()),
        }
    }

    /// The text or the messages, with the variables still in them. A template with logic shows its tags, so
    /// send a model only what [`Prompt::compile`] gives.
    pub fn content(&self) -> &Content {
        &self.definition().content
    }

    /// The template of a text prompt. None for a chat prompt.
    pub fn text(&self) -> Option<&str> {
        match self.content() {
            Content::Text(text) => Some(text),
            Content::Chat(_) => None,
        }
    }

    /// The variables to fill, each once, in order of appearance.
    pub fn variables(&self) -> Vec<&str> {
        match &self.0 {
            Source::Registry { answer, .. } => answer.prompt.variables().iter().map(String::as_str).collect(),
            Source::Fallback(definition) => definition.composed_variables(),
        }
    }

    /// The model and its sampling parameters.
    pub fn model_settings(&self) -> &ModelSettings {
        &self.definition().contract.model_settings
    }

    /// The version's free-form JSON, byte for byte as it was saved.
    pub fn config_json(&self) -> &str {
        self.definition().config.as_str()
    }

    /// The version's number. None for a fallback.
    pub fn version(&self) -> Option<i32> {
        Some(self.details()?.number.get())
    }

    /// The version's id. None for a fallback.
    pub fn id(&self) -> Option<Uuid> {
        Some(self.details()?.id)
    }

    /// The prompt's name. None for a fallback.
    pub fn name(&self) -> Option<&str> {
        Some(self.details()?.name.as_str())
    }

    /// The labels that are on this version.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.details().into_iter().flat_map(|version| &version.labels).map(AsRef::as_ref)
    }

    /// The prompt's tags.
    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.details().into_iter().flat_map(|version| &version.tags).map(AsRef::as_ref)
    }

    /// The version's free-form metadata, byte for byte as it was saved.
    pub fn metadata_json(&self) -> &str {
        self.definition().metadata.as_str()
    }

    /// The `response_format` that the version's outputs make, if they make one.
    pub fn response_format_json(&self) -> Option<&str> {
        self.answer()?.prompt.response_format()
    }

    /// The experiment that chose this version for the subject, if one did.
    pub fn experiment_id(&self) -> Option<Uuid> {
        Some(self.answer()?.assignment?.experiment_id)
    }

    /// The revision of the registry at which this was true. None for a fallback.
    pub fn revision(&self) -> Option<i64> {
        Some(self.answer()?.position.revision.0)
    }

    /// Identifies [`Prompt::revision`] in this history of the database. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn revision_token(&self) -> Option<String> {
        Some(self.answer()?.position.token.to_string())
    }

    /// Whether the registry was out of reach, so that the prompt may have changed since. A fallback is stale.
    pub fn is_stale(&self) -> bool {
        self.answer().is_none_or(|answer| answer.stale)
    }

    /// Whether this is the read's [fallback](crate::Get::fallback).
    pub fn is_fallback(&self) -> bool {
        self.answer().is_none()
    }
}
