//! Choosing which labels only an admin may move.

use cuebook_core::access::{Project, Role};
use cuebook_core::limits::at_most;
use cuebook_core::write::WriteOptions;
use cuebook_core::{Error, Label, Limits, Result};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use crate::write::{Command, Draft};
use crate::{Caller, Registry};

impl Registry {
    pub async fn update_protected_labels(
        &self,
        caller: &Caller,
        add: Vec<Label>,
        remove: Vec<Label>,
    ) -> Result<Project> {
        Ok(self.write(caller, Protect { add, remove }, WriteOptions::default()).await?.value)
    }
}

/// It makes no event, but as a write it has the versions that it comes to protect checked.
#[derive(Serialize)]
struct Protect {
    add: Vec<Label>,
    remove: Vec<Label>,
}

impl Command for Protect {
    type Output = Project;

    const KIND: &'static str = "protect";
    const ROLE: Role = Role::Admin;

    fn check(&self, limits: &Limits) -> Result<()> {
        limits.check_labels("add", &self.add)?;
        limits.check_labels("remove", &self.remove)?;
        if self.add.iter().any(Label::is_latest) {
            return Err(Error::invalid("add", "latest moves with every save, so it can't be protected"));
        }
        match self.remove.iter().find(|label| self.add.contains(label)) {
            Some(label) => Err(Error::invalid("remove", format!("{label} is in add too"))),
            None => Ok(()),
        }
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.served_by.extend(self.add.iter().cloned());
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Project> {
        let mut labels = draft.project.protected_labels.clone();
        labels.retain(|label| !self.remove.contains(label));
        labels.extend(self.add.iter().cloned());
        labels.sort();
        labels.dedup();
        at_most("add", labels.len(), draft.limits.labels, "protected labels in all")?;
        draft.set_protected_labels(labels);
        // An environment also serves what the labels below it have.
        draft.need_served(
            &Vec::from_iter(self.add.iter().flat_map(|label| draft.rules.below(label)).cloned()),
            false,
        )?;
        Ok(draft.project.clone())
    }
}
