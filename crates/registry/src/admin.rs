//! Managing projects, their keys and their protected labels.

use cuebook_core::access::{ApiKey, DEFAULT_NAME, Project, Role};
use cuebook_core::limits::at_most;
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::text::refuse_nul;
use cuebook_core::write::WriteOptions;
use cuebook_core::{Error, ErrorKind, Label, Limits, PromptName, Result};
use cuebook_store::{Tenant, Transaction};
use serde::Serialize;
use uuid::Uuid;

use crate::operator::{add_key, check_slug, generate_secret};
use crate::write::{Command, Write};
use crate::{Caller, Registry};

impl Registry {
    /// The project that the caller acts on, as it is now.
    pub async fn project(&self, caller: &Caller) -> Result<Project> {
        let Tenant { organization, project } = caller.tenant();
        self.store()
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
            .store()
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
        let tx = self.store().begin().await?;
        let taken = || {
            Error::new(ErrorKind::AlreadyExists, "NAME_TAKEN", format!("there is already a project {name}"))
        };
        let project = tx.insert_project(caller.tenant().organization, name).await?.ok_or_else(taken)?;
        tx.commit().await?;
        Ok(project)
    }

    pub async fn delete_project(&self, caller: &Caller, name: &str) -> Result<()> {
        caller.require(Role::OrganizationAdmin)?;
        check_slug(name)?;
        if name == DEFAULT_NAME {
            return Err(Error::precondition("PROJECT_IS_DEFAULT", "the project default can't be deleted"));
        }
        let organization = caller.tenant().organization;
        let tx = self.begin_locked(caller).await?;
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
        self.commit_access_change(caller, tx).await
    }

    pub async fn update_protected_labels(
        &self,
        caller: &Caller,
        add: Vec<Label>,
        remove: Vec<Label>,
    ) -> Result<Project> {
        let project = self.write(caller, Protect { add, remove }, WriteOptions::default()).await?.value;
        // This makes no event, so the log is its only record.
        let labels = cuebook_core::text::some_of(&project.protected_labels, usize::MAX);
        tracing::info!(by = %caller.key().id, project = %project.id, labels, "the protected labels were set");
        Ok(project)
    }

    /// Makes a key of at most the caller's own role, and gives its secret.
    pub async fn create_key(&self, caller: &Caller, name: &str, role: Role) -> Result<(ApiKey, String)> {
        caller.require(role.max(Role::Admin))?;
        let Tenant { organization, project } = caller.tenant();
        let secret = generate_secret();
        let tx = self.begin_locked(caller).await?;
        let key = add_key(
            &tx,
            organization,
            (role != Role::OrganizationAdmin).then_some(project),
            name,
            role,
            &secret,
        )
        .await?;
        tx.commit().await?;
        Ok((key, secret))
    }

    pub async fn list_keys(
        &self,
        caller: &Caller,
        show_revoked: bool,
        page: &PageRequest,
    ) -> Result<Page<ApiKey>> {
        caller.require(Role::Admin)?;
        let pager = page.open::<Uuid>(&("keys", show_revoked))?;
        let (after, all) = (pager.after.unwrap_or_default(), caller.has(Role::OrganizationAdmin));
        let keys = self.store().keys(caller.tenant(), all, show_revoked, after, pager.limit()).await?;
        Ok(pager.cut(keys, |key| 200 + key.name.len(), |key| key.id))
    }

    pub async fn revoke_key(&self, caller: &Caller, id: Uuid) -> Result<ApiKey> {
        caller.require(Role::Admin)?;
        let Tenant { organization, project } = caller.tenant();
        let tx = self.begin_locked(caller).await?;
        let visible = |key: &ApiKey| caller.has(Role::OrganizationAdmin) || key.project_id == Some(project);
        let key = tx.revoke_key(organization, id).await?.filter(visible);
        let key = key.ok_or_else(|| Error::not_found("KEY_NOT_FOUND", format!("there is no key {id}")))?;
        if key.role == Role::OrganizationAdmin && !tx.has_organization_admin(organization).await? {
            return Err(Error::precondition(
                "LAST_ADMIN_KEY",
                "this is the organization's last admin key; create another first",
            ));
        }
        self.commit_access_change(caller, tx).await?;
        Ok(key)
    }

    /// Starts a transaction that no write, revocation or deletion of a project runs beside.
    async fn begin_locked(&self, caller: &Caller) -> Result<Transaction> {
        let _turn = self.take_turn(caller).await?;
        Ok(self.store().lock(caller.tenant()).await?.ok_or_else(cuebook_core::access::key_refused)?.tx)
    }

    /// Commits, and has the change in force on this replica before it returns.
    async fn commit_access_change(&self, caller: &Caller, tx: Transaction) -> Result<()> {
        tx.commit().await?;
        self.0.tailer.try_catch_up(caller.organization()).await;
        Ok(())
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

    fn names(&self) -> Vec<PromptName> {
        Vec::new()
    }

    fn check(&self, _limits: &Limits) -> Result<()> {
        if self.add.iter().any(Label::is_latest) {
            return Err(Error::invalid("add", "latest moves with every save, so it can't be protected"));
        }
        match self.remove.iter().find(|label| self.add.contains(label)) {
            Some(label) => Err(Error::invalid("remove", format!("{label} is in add too"))),
            None => Ok(()),
        }
    }

    async fn apply(self, write: &mut Write) -> Result<Project> {
        let labels = &mut write.project.protected_labels;
        labels.retain(|label| !self.remove.contains(label));
        labels.extend(self.add);
        labels.sort();
        labels.dedup();
        at_most("add", labels.len(), write.limits.labels, "protected labels in all")?;
        for version in
            write.tx.set_protected_labels(write.project.id, &write.project.protected_labels).await?
        {
            write.check_later(version);
        }
        Ok(write.project.clone())
    }
}
