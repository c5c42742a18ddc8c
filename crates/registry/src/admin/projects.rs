//! Making, listing and deleting projects.

use cuebook_core::access::{DEFAULT_NAME, Project, Role};
use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::text::refuse_nul;
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::Tenant;

use crate::operator::check_slug;
use crate::{Caller, Registry};

impl Registry {
    /// The project that the caller acts on, as it is now.
    pub async fn project(&self, caller: &Caller) -> Result<Project> {
        let Tenant { organization, project } = caller.tenant();
        self.turn_to_look_up(caller)
            .await?
            .projects(organization, Some(project), "", 1)
            .await?
            .pop()
            .ok_or_else(cuebook_core::access::key_refused)
    }

    /// The projects that the caller's key may act on.
    pub async fn list_projects(&self, caller: &Caller, page: &PageRequest) -> Result<Page<Project>> {
        let pager = page.open::<String>(&"projects")?;
        let after = pager.after.as_deref().unwrap_or_default();
        refuse_nul("page_token", after)?;
        let projects = self
            .turn_to_look_up(caller)
            .await?
            .projects(caller.tenant().organization, caller.key().project_id, after, pager.limit())
            .await?;
        Ok(pager.cut(
            projects,
            |project| 400 + 40 * project.protected_labels.len(),
            |project| project.name.clone(),
        ))
    }

    pub async fn create_project(&self, caller: &Caller, name: &str) -> Result<Project> {
        caller.require(Role::OrganizationAdmin)?;
        check_slug(name)?;
        let store = self.turn_to_look_up(caller).await?;
        let tx = store.begin().await?;
        let taken = || {
            Error::new(ErrorKind::AlreadyExists, "NAME_TAKEN", format!("there is already a project {name}"))
        };
        let project = tx.insert_project(caller.tenant().organization, name).await?.ok_or_else(taken)?;
        tx.commit_settings(caller.actor(), None, &[Setting::new(SettingKind::ProjectCreated, name)]).await?;
        Ok(project)
    }

    pub async fn delete_project(&self, caller: &Caller, name: &str) -> Result<()> {
        caller.require(Role::OrganizationAdmin)?;
        check_slug(name)?;
        if name == DEFAULT_NAME {
            return Err(Error::precondition("PROJECT_IS_DEFAULT", "the project default can't be deleted"));
        }
        let organization = caller.tenant().organization;
        let tx = self.lock_organization(caller).await?;
        match tx.project_named(organization, name).await? {
            None => return Err(Error::not_found("PROJECT_NOT_FOUND", format!("there is no project {name}"))),
            Some((_, true)) => {
                return Err(Error::precondition(
                    "PROJECT_NOT_EMPTY",
                    format!("the project {name} has prompts; delete them first"),
                ));
            }
            Some((project, false)) => tx.delete_project(Tenant { organization, project }).await?,
        }
        tx.commit_settings(caller.actor(), None, &[Setting::new(SettingKind::ProjectDeleted, name)]).await?;
        // Its keys stop working on this replica before the call returns.
        self.0.tailer.try_catch_up(caller.organization()).await;
        Ok(())
    }
}
