//! Making, listing and revoking keys.

use std::time::Duration;

use cuebook_core::access::{ApiKey, Role};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{Error, Result};
use cuebook_store::{Store, Tenant};
use tokio::sync::Notify;
use uuid::Uuid;

use crate::auth::hash_secret;
use crate::operator::{generate_secret, new_key};
use crate::{Caller, Registry, Settings};

/// How often to look for a revocation whose replica died before it could announce it.
const ANNOUNCE_INTERVAL: Duration = Duration::from_secs(5);

/// What revocations have to themselves, so that no other work can keep one waiting.
pub(crate) struct Revoking {
    /// One connection revokes, and the other may wait for a write lock in order to announce.
    store: Store,
    revoked: Notify,
}

impl Revoking {
    pub(crate) fn new(settings: &Settings) -> Self {
        let store = Store::connect(settings.database.clone(), 2, settings.statement_timeout);
        Self { store, revoked: Notify::new() }
    }
}

impl Registry {
    /// Makes a key of at most the caller's own role, and gives its secret.
    pub async fn create_key(&self, caller: &Caller, name: &str, role: Role) -> Result<(ApiKey, String)> {
        caller.require(role.max(Role::Admin))?;
        let Tenant { organization, project } = caller.tenant();
        let secret = generate_secret();
        let key =
            new_key(organization, (role != Role::OrganizationAdmin).then_some(project), name, role, &secret)?;
        // Under the lock, or a project that is being deleted could be left with a key that is not revoked.
        let tx = self.lock_organization(caller).await?;
        tx.commit_key(caller.actor(), &key, &hash_secret(&secret)).await?;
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
        let sees_organization = caller.has(Role::OrganizationAdmin);
        let after = pager.after.unwrap_or_default();
        let keys = self
            .turn_to_look_up(caller)
            .await?
            .keys(caller.tenant(), sees_organization, show_revoked, after, pager.limit())
            .await?;
        Ok(pager.cut(keys, |key| 200 + key.name.len(), |key| key.id))
    }

    /// Revokes a key without waiting for any write. Once this returns, no write of that key can commit.
    pub async fn revoke_key(&self, caller: &Caller, id: Uuid) -> Result<ApiKey> {
        caller.require(Role::Admin)?;
        let Tenant { organization, project } = caller.tenant();
        let is_visible =
            |key: &ApiKey| caller.has(Role::OrganizationAdmin) || key.project_id == Some(project);
        let revocation = self.0.revoking.store.begin_revocation(organization, caller.key().id, id).await?;
        let Some(revocation) = revocation.filter(|revocation| is_visible(&revocation.key)) else {
            return Err(Error::not_found("KEY_NOT_FOUND", format!("there is no key {id}")));
        };
        if !revocation.leaves_an_admin {
            let message = "this is the organization's last admin key; create another first";
            return Err(Error::precondition("LAST_ADMIN_KEY", message));
        }
        let key = revocation.commit(caller.actor()).await?;
        self.0.revoking.revoked.notify_one();
        self.0.tailer.try_catch_up(caller.organization()).await;
        Ok(key)
    }

    /// Passes revocations on to replicas of 0.1.0, which hear of them only through the row that writes lock.
    pub(crate) async fn announce_revocations(self) {
        let Revoking { store, revoked } = &self.0.revoking;
        loop {
            let _ = tokio::time::timeout(ANNOUNCE_INTERVAL, revoked.notified()).await;
            while store.announce_revocations().await.unwrap_or(false) {}
        }
    }
}
