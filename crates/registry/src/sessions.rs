//! Sessions: tokens that stand for an API key for a while, on any replica, and die with the key.

use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::sessions::TokenKind;
use uuid::Uuid;

use crate::auth::hash_secret;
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
        let Some(key) = self.store().take_link(&hash_secret(link)).await? else {
            let message = "this link has been used or has expired; sign in with an API key";
            return Err(Error::new(ErrorKind::Unauthenticated, "LINK_INVALID", message));
        };
        self.issue(TokenKind::Session, key).await
    }

    /// The caller that a session stands for. `project` is as in [`Registry::authenticate`].
    pub async fn resume_session(&self, token: &str, project: Option<&str>) -> Result<Caller> {
        match self.store().session_key(&hash_secret(token)).await? {
            Some(key) => self.authenticate_hash(key, project).await,
            None => Err(Error::new(ErrorKind::Unauthenticated, "SESSION_ENDED", "your session has ended")),
        }
    }

    pub async fn close_session(&self, token: &str) -> Result<()> {
        self.store().delete_session(&hash_secret(token)).await
    }

    async fn issue(&self, kind: TokenKind, key: Uuid) -> Result<String> {
        let token = hex::encode(rand::random::<[u8; 32]>());
        self.store().insert_token(&hash_secret(&token), kind, key, LIFETIME).await?;
        Ok(token)
    }
}
