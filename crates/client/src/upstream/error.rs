//! How a request fails, and which failures are worth another try.

use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use cuebook_proto::status::{DOMAIN, from_status};
use tokio::time::timeout;
use tonic::{Code, Status};
use tonic_types::StatusExt;

/// Whether an error says nothing about the request or the key, so that asking again may work.
pub(crate) fn is_outage(error: &Error) -> bool {
    use ErrorKind::{InvalidArgument, NotFound, PermissionDenied, Unauthenticated};
    !matches!(error.kind(), InvalidArgument | NotFound | PermissionDenied | Unauthenticated)
}

pub(super) async fn within<T>(
    limit: Duration,
    url: &str,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T> {
    let unreachable = |cause: &str| {
        Error::unavailable("UNREACHABLE", format!("can't reach the registry at {url}: {cause}"))
    };
    let status = match timeout(limit, call).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(status)) => status,
        Err(_) => return Err(unreachable(&format!("it said nothing for {limit:?}"))),
    };
    let error = from_status(&status);
    // A proxy's 401, 403 or 404 is no word from the registry, and must not empty the cache.
    let is_ours = status.get_details_error_info().is_some_and(|info| info.domain == DOMAIN);
    Err(if is_ours || status.code() == Code::OutOfRange { error } else { unreachable(error.message()) })
}

pub(super) fn malformed(error: Error) -> Error {
    Error::internal(format!("the registry's reply is malformed: {error}"))
}
