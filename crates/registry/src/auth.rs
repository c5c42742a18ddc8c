//! Who is calling. A key that is known costs a hash and a lookup in memory.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cuebook_admission::Room;
use cuebook_core::access::{ApiKey, DEFAULT_NAME, Role, key_refused};
use cuebook_core::prompt::PromptVersion;
use cuebook_core::text::quote;
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::Tenant;
use cuebook_store::audit::Actor;
use cuebook_store::keys::SecretHash;
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::Registry;
use crate::feed::Organization;

/// An authenticated key, acting on one project. Clones share it.
#[derive(Clone)]
pub struct Caller(pub(crate) Arc<CallerState>);

pub(crate) struct CallerState {
    pub(crate) key: ApiKey,
    pub(crate) tenant: Tenant,
    pub(crate) project_name: String,
    pub(crate) organization: Arc<Organization>,
    /// Cancelled when the key is revoked or the project is deleted.
    pub(crate) lapsed: CancellationToken,
    pub(crate) streams: Arc<Semaphore>,
}

impl Caller {
    pub fn key(&self) -> &ApiKey {
        &self.0.key
    }

    pub fn tenant(&self) -> Tenant {
        self.0.tenant
    }

    pub fn project_name(&self) -> &str {
        &self.0.project_name
    }

    pub fn has(&self, role: Role) -> bool {
        self.0.key.role >= role
    }

    /// Refuses a key of a lower role, and one that has been revoked since its request began.
    pub fn require(&self, role: Role) -> Result<()> {
        if self.0.lapsed.is_cancelled() {
            return Err(key_refused());
        }
        if self.has(role) {
            return Ok(());
        }
        let key = &self.0.key;
        let message =
            format!("this needs a key with the role {role}; {} has the role {}", quote(&key.name), key.role);
        Err(Error::denied("ROLE_REQUIRED", message))
    }

    /// Completes when the key stops working, for long-lived streams to end on.
    pub async fn lapsed(&self) -> Error {
        self.0.lapsed.cancelled().await;
        key_refused()
    }

    /// Only the owner writes to a shared prompt, and its etag also changes with the owner's private experiments.
    pub(crate) fn hide_foreign_etag(&self, owner: Uuid, etag: &mut String) {
        if owner != self.tenant().project {
            etag.clear();
        }
    }

    /// A version is often deleted because it holds a secret, so only those who could purge it may read it.
    pub fn reads_deleted_text(&self) -> bool {
        self.has(Role::Admin)
    }

    /// A version as this caller may see it.
    pub(crate) fn censor(&self, version: &mut PromptVersion) {
        self.hide_foreign_etag(version.project_id, &mut version.etag);
        if version.deleted_at.is_some() && !self.reads_deleted_text() {
            version.erase();
        }
    }

    /// Who the audit trail of settings will name.
    pub(crate) fn actor(&self) -> Actor<'_> {
        Actor { organization: self.tenant().organization, key: Some(self.key().id), name: &self.key().name }
    }

    pub(crate) fn organization(&self) -> &Arc<Organization> {
        &self.0.organization
    }
}

pub(crate) fn hash_secret(secret: &str) -> SecretHash {
    Sha256::digest(secret).into()
}

/// Until a secret has been checked, it is a tenant of its own.
pub(crate) fn tenant_of(secret: &SecretHash) -> Uuid {
    Uuid::from_slice(&secret[..16]).unwrap_or_default()
}

/// The keys that this replica has checked.
pub(crate) struct KnownKeys {
    /// By the secret's hash and the project header.
    known: quick_cache::sync::Cache<(SecretHash, Option<Box<str>>), Caller>,
    refused: quick_cache::sync::Cache<SecretHash, Instant>,
    /// Few, so that a flood of wrong keys leaves the pool to callers who have right ones.
    lookups: Room,
}

impl KnownKeys {
    const REMEMBER_REFUSAL: Duration = Duration::from_secs(2);
    const LOOKUP_WAIT: Duration = Duration::from_secs(2);

    pub(crate) fn new() -> Self {
        Self {
            known: quick_cache::sync::Cache::new(100_000),
            refused: quick_cache::sync::Cache::new(10_000),
            lookups: Room::new("turns to check keys", 2),
        }
    }
}

impl Registry {
    /// Checks a key. `project` is the name in the `cuebook-project` header.
    pub async fn authenticate(&self, secret: Option<&str>, project: Option<&str>) -> Result<Caller> {
        let Some(secret) = secret else {
            let message = "no API key was given; send the header `authorization: Bearer <key>`";
            return Err(Error::new(ErrorKind::Unauthenticated, "KEY_MISSING", message));
        };
        self.authenticate_hash(hash_secret(secret), project).await
    }

    /// Checks a key by the hash of its secret, which is all that a console session leads to.
    pub(crate) async fn authenticate_hash(&self, hash: SecretHash, project: Option<&str>) -> Result<Caller> {
        let presented = (hash, project.map(Box::from));
        match self.known_caller(&presented) {
            Some(caller) => Ok(caller),
            None => Box::pin(self.look_up(presented)).await,
        }
    }

    fn known_caller(&self, presented: &(SecretHash, Option<Box<str>>)) -> Option<Caller> {
        let caller = self.0.keys.known.get(presented)?;
        let trusted = self.is_in_touch() || self.0.tailer.silence() < self.0.settings.key_grace;
        (trusted && !caller.0.lapsed.is_cancelled()).then_some(caller)
    }

    async fn look_up(&self, presented: (SecretHash, Option<Box<str>>)) -> Result<Caller> {
        let keys = &self.0.keys;
        let (hash, project_name) = (presented.0, presented.1.as_deref());
        let was_refused =
            || keys.refused.get(&hash).is_some_and(|at| at.elapsed() < KnownKeys::REMEMBER_REFUSAL);
        if was_refused() {
            return Err(key_refused());
        }
        let unchecked = |_| {
            Error::unavailable("KEY_UNCHECKED", "too many API keys are waiting to be checked; try again")
                .with_retry_after(Duration::from_secs(1))
        };
        let turn = keys.lookups.wait(tenant_of(&hash), 1, KnownKeys::LOOKUP_WAIT);
        let _turn = self.0.tailer.unless_away(async { turn.await.map_err(unchecked) }).await?;
        // The request ahead in the queue may have had the same key.
        if let Some(caller) = self.known_caller(&presented) {
            return Ok(caller);
        }
        let wanted = project_name.unwrap_or(DEFAULT_NAME);
        let grant = if was_refused() { None } else { self.store().grant(&hash, wanted).await? };
        let Some(grant) = grant else {
            keys.refused.insert(hash, Instant::now());
            return Err(key_refused());
        };
        let project = grant.project.filter(|project| project_name.is_none_or(|name| name == project.name));
        let Some(project) = project else {
            return Err(Error::not_found(
                "PROJECT_NOT_FOUND",
                format!("this key has no project {}", quote(wanted)),
            ));
        };
        let organization = self.0.tailer.organization(project.organization_id, grant.head);
        let caller = Caller(Arc::new(CallerState {
            tenant: Tenant { organization: project.organization_id, project: project.id },
            lapsed: organization.admit(grant.key.id, project.id),
            streams: organization.streams_of(grant.key.id, self.0.settings.streams_per_key),
            key: grant.key,
            project_name: project.name,
            organization,
        }));
        keys.known.insert(presented, caller.clone());
        Ok(caller)
    }
}
