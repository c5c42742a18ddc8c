//! Sessions: tokens that stand for an API key for a while, on any replica, and die with the key.

use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::keys::SecretHash;
use cuebook_store::sessions::TokenKind;
use uuid::Uuid;

use crate::auth::{hash_secret, tenant_of};
use crate::turns::Turn;
use crate::{Caller, Registry};

/// How long a session lasts, and how long a link waits to be used.
pub const LIFETIME: Duration = Duration::from_secs(12 * 3600);

impl Registry {
    /// Exchanges an API key for a session's token.
    pub async fn open_session(&self, secret: &str) -> Result<String> {
        let caller = self.authenticate(Some(secret), None).await?;
        self.issue(TokenKind::Session, caller.key().id).await
    }

    /// Makes a token that [`Registry::open_session_by_link`] takes once, in place of the key.
    pub async fn issue_link(&self, secret: &str) -> Result<String> {
        let caller = self.authenticate(Some(secret), None).await?;
        self.issue(TokenKind::Link, caller.key().id).await
    }

    pub async fn open_session_by_link(&self, link: &str) -> Result<String> {
        let hash = hash_secret(link);
        let key = self.turn_for_token(&hash).await?.take_link(&hash).await?;
        let Some(key) = key else {
            let message = "this link has been used or has expired; sign in with an API key";
            return Err(Error::new(ErrorKind::Unauthenticated, "LINK_INVALID", message));
        };
        self.issue(TokenKind::Session, key).await
    }

    /// The caller that a session stands for. `project` is as in [`Registry::authenticate`].
    pub async fn resume_session(&self, token: &str, project: Option<&str>) -> Result<Caller> {
        let hash = hash_secret(token);
        let key = self.turn_for_token(&hash).await?.session_key(&hash).await?;
        match key {
            Some(key) => self.authenticate_hash(key, project).await,
            None => Err(Error::new(ErrorKind::Unauthenticated, "SESSION_ENDED", "your session has ended")),
        }
    }

    pub async fn close_session(&self, token: &str) -> Result<()> {
        let hash = hash_secret(token);
        self.turn_for_token(&hash).await?.delete_session(&hash).await
    }

    /// Anyone can make tokens up, so they have few turns.
    async fn turn_for_token(&self, hash: &SecretHash) -> Result<Turn<'_>> {
        self.turn(&self.0.main_pool.sessions, tenant_of(hash)).await
    }

    async fn issue(&self, kind: TokenKind, key: Uuid) -> Result<String> {
        let token = hex::encode(rand::random::<[u8; 32]>());
        self.turn(&self.0.main_pool.sessions, key)
            .await?
            .insert_token(&hash_secret(&token), kind, key, LIFETIME)
            .await?;
        Ok(token)
    }
}
