//! The console's sessions and sign-in links. Only the SHA-256 of a token is stored.

use std::time::Duration;

use cuebook_core::{Error, Result};
use uuid::Uuid;

use crate::Store;
use crate::keys::SecretHash;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    Session,
    Link,
}

impl Store {
    /// Stores a token, and drops those that have expired.
    pub async fn insert_token(
        &self,
        token: &SecretHash,
        kind: TokenKind,
        key: Uuid,
        lifetime: Duration,
    ) -> Result<()> {
        let sql = "
            WITH expired AS (
                DELETE FROM console_sessions WHERE token_sha256 IN (
                    SELECT token_sha256 FROM console_sessions WHERE expires_at < now() FOR UPDATE SKIP LOCKED
                )
            )
            INSERT INTO console_sessions VALUES ($1, $2, $3, now() + make_interval(secs => $4))
            ON CONFLICT DO NOTHING";
        let is_link = kind == TokenKind::Link;
        self.query(sql, &[&&token[..], &key, &is_link, &lifetime.as_secs_f64()]).await.map(drop)
    }

    /// The hash of the secret of a live session's key, unless that key is revoked.
    pub async fn session_key(&self, token: &SecretHash) -> Result<Option<SecretHash>> {
        let sql = "
            SELECT k.secret_sha256 FROM console_sessions s JOIN api_keys k ON k.id = s.key_id
            WHERE s.token_sha256 = $1 AND NOT s.is_link AND s.expires_at > now() AND k.revoked_at IS NULL";
        let row = self.query_opt(sql, &[&&token[..]]).await?;
        row.map(|row| row.get::<_, &[u8]>(0).try_into())
            .transpose()
            .map_err(|_| Error::internal("a key's hash has the wrong length"))
    }

    /// Uses a link up, and gives the id of its key. Of two racing uses, one gets it.
    pub async fn take_link(&self, token: &SecretHash) -> Result<Option<Uuid>> {
        let sql = "
            DELETE FROM console_sessions WHERE token_sha256 = $1 AND is_link AND expires_at > now()
            RETURNING key_id";
        Ok(self.query_opt(sql, &[&&token[..]]).await?.map(|row| row.get(0)))
    }

    pub async fn delete_session(&self, token: &SecretHash) -> Result<()> {
        self.query("DELETE FROM console_sessions WHERE token_sha256 = $1", &[&&token[..]]).await.map(drop)
    }
}
