//! Reading a request's body: within a limit, and for a key that still works once the body is there.

mod bounded;

use axum::BoxError;
use axum::body::Body;
use bytes::Bytes;
use cuebook_core::{Error, Result};
use http_body_util::{BodyExt, LengthLimitError, Limited};

pub(crate) use self::bounded::Bounded;
use self::bounded::bound_met;

/// Why a body could not be read. Each protocol has its own words for it.
pub enum Unread {
    TooLarge,
    /// It came too slowly, or the server had no room for it.
    Refused(Error),
    Broken(BoxError),
}

/// Reads a whole body of at most `limit` bytes, and gives it with the caller that `authenticate` finds.
///
/// The key is checked after the body has arrived, because the sender chooses when that is. Otherwise someone could
/// send the headers, have their key revoked, and still write with it by sending the body later. The check before
/// only saves reading a stranger's body.
pub async fn read<C, F: Future<Output = Result<C>>>(
    body: Body,
    limit: usize,
    authenticate: impl Fn() -> F,
    explain: impl FnOnce(Unread) -> Error,
) -> Result<(C, Bytes)> {
    authenticate().await?;
    let collected = Limited::new(body, limit).collect().await.map_err(|error| {
        explain(match bound_met(&*error) {
            Some(refusal) => Unread::Refused(refusal),
            None if error.is::<LengthLimitError>() => Unread::TooLarge,
            None => Unread::Broken(error),
        })
    })?;
    Ok((authenticate().await?, collected.to_bytes()))
}
