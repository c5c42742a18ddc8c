//! What needs no key, because it is done by whoever can reach the database: making organizations and first keys.

use chrono::{SubsecRound, Utc};
use cuebook_core::access::{ApiKey, DEFAULT_NAME, Role};
use cuebook_core::text::{check_line, quote};
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::audit::Actor;
use cuebook_store::{Store, Transaction};
use rand::distr::{Alphanumeric, SampleString};
use uuid::Uuid;

use crate::Registry;
use crate::auth::hash_secret;

const SECRET_PREFIX: &str = "cb_";

/// A new secret, with about 238 bits of chance in it.
pub fn generate_secret() -> String {
    format!("{SECRET_PREFIX}{}", Alphanumeric.sample_string(&mut rand::rng(), 40))
}

/// Checks a secret that the operator chose.
pub fn check_bootstrap_key(secret: &str) -> Result<()> {
    if secret.trim().chars().count() < 24 {
        return Err(Error::invalid("", "must have at least 24 characters"));
    }
    check_line("", secret.trim(), 1024)
}

impl Registry {
    /// On an empty database, makes `secret` the admin key of a first organization. Says whether it did.
    pub async fn bootstrap(&self, secret: Option<&str>) -> Result<bool> {
        let tx = self.store().begin().await?;
        if !tx.lock_if_empty().await? {
            return Ok(false);
        }
        let Some(secret) = secret else {
            tracing::warn!(
                "the database has no organization yet; set CUEBOOK_BOOTSTRAP_KEY, or run `cuebook operator create-organization`"
            );
            return Ok(false);
        };
        check_bootstrap_key(secret)?;
        let organization = add_organization(&tx, DEFAULT_NAME).await?;
        commit_admin_key(tx, organization, "bootstrap", secret.trim()).await?;
        Ok(true)
    }
}

/// Makes an organization with a project `default`, and gives the secret of its first admin key.
pub async fn create_organization(store: &Store, name: &str, key_name: &str) -> Result<String> {
    let tx = store.begin().await?;
    let organization = add_organization(&tx, name).await?;
    finish_with_admin_key(tx, organization, key_name).await
}

/// Gives the secret of a new admin key, for an organization that has lost its own.
pub async fn create_admin_key(store: &Store, organization: &str, key_name: &str) -> Result<String> {
    check_slug(organization)?;
    let tx = store.begin().await?;
    let missing = || {
        Error::not_found(
            "ORGANIZATION_NOT_FOUND",
            format!("there is no organization {}", quote(organization)),
        )
    };
    let organization = tx.organization_named(organization).await?.ok_or_else(missing)?;
    finish_with_admin_key(tx, organization, key_name).await
}

async fn finish_with_admin_key(tx: Transaction, organization: Uuid, key_name: &str) -> Result<String> {
    let secret = generate_secret();
    commit_admin_key(tx, organization, key_name, &secret).await?;
    Ok(secret)
}

async fn commit_admin_key(tx: Transaction, organization: Uuid, name: &str, secret: &str) -> Result<()> {
    let key = new_key(organization, None, name, Role::OrganizationAdmin, secret)?;
    tx.commit_key(Actor { organization, key: None, name: "operator" }, &key, &hash_secret(secret)).await
}

async fn add_organization(tx: &Transaction, name: &str) -> Result<Uuid> {
    check_slug(name)?;
    let taken = || {
        Error::new(ErrorKind::AlreadyExists, "NAME_TAKEN", format!("there is already an organization {name}"))
    };
    let organization = tx.insert_organization(name).await?.ok_or_else(taken)?;
    tx.insert_project(organization, DEFAULT_NAME).await?;
    Ok(organization)
}

pub(crate) fn new_key(
    organization_id: Uuid,
    project_id: Option<Uuid>,
    name: &str,
    role: Role,
    secret: &str,
) -> Result<ApiKey> {
    check_line("name", name.trim(), 100)?;
    // A secret that a person chose may be too weak to give any of it away.
    let generated = secret.strip_prefix(SECRET_PREFIX).filter(|rest| rest.len() == 40);
    let hint = generated.and_then(|rest| rest.get(36..)).unwrap_or_default().into();
    let (id, name) = (Uuid::now_v7(), name.trim().into());
    Ok(ApiKey {
        id,
        name,
        role,
        organization_id,
        project_id,
        hint,
        // Postgres keeps microseconds, and this must match what is listed later.
        created_at: Utc::now().trunc_subsecs(6),
        revoked_at: None,
    })
}

/// Checks the name of a project or an organization, which must be able to travel in a header.
pub(crate) fn check_slug(name: &str) -> Result<()> {
    let allowed = |b: u8| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'.' | b'-');
    if (1..=63).contains(&name.len()) && name.bytes().all(allowed) {
        return Ok(());
    }
    Err(Error::invalid("name", format!("{} must be 1 to 63 of a-z, 0-9, _, . and -", quote(name))))
}
