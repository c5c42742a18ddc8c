//! Changing what is mutable: labels, tags and scope.

use cuebook_core::prompt::{PromptVersion, Scope};
use cuebook_core::{Error, Label, Limits, PromptName, Result, Tag, VersionNumber};
use serde::Serialize;

use super::gives_a_version;
use crate::write::{Command, Write};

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

    fn check(&self, _limits: &Limits) -> Result<()> {
        for (field, labels) in [("add", &self.add), ("remove", &self.remove)] {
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

    async fn apply(mut self, write: &mut Write) -> Result<PromptVersion> {
        let (mut prompt, version) = write.own_version(&self.name, self.version).await?;
        self.remove.retain(|label| version.labels.contains(label));
        write.remove_labels(&mut prompt, &self.remove).await?;
        write.put_labels(&mut prompt, (&version).into(), &self.add).await?;
        write.version(version.id).await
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

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let mut prompt = write.own_prompt(&self.name).await?;
        if let Some(tags) = self.tags {
            write.set_tags(&mut prompt, tags).await?;
        }
        write.latest_version(&prompt).await
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct SetScope {
    pub name: PromptName,
    pub scope: Scope,
}

impl Command for SetScope {
    gives_a_version!("set_scope");

    async fn apply(self, write: &mut Write) -> Result<PromptVersion> {
        let mut prompt = write.own_prompt(&self.name).await?;
        write.set_scope(&mut prompt, self.scope).await?;
        write.latest_version(&prompt).await
    }
}
