//! Trying a call to the registry again when it was cut off or turned away.

use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use cuebook_core::ErrorKind;
use cuebook_proto::status::from_status;
use tonic::Status;

use crate::output;

/// The call must carry a request id, since a write whose reply was lost has still happened.
pub(crate) async fn while_unavailable<T, F>(call: impl FnMut() -> F) -> Result<T, Status>
where
    F: Future<Output = Result<T, Status>>,
{
    let backoff =
        ExponentialBuilder::new().with_min_delay(Duration::from_millis(100)).with_max_times(6).with_jitter();
    call.retry(backoff)
        .when(|status| {
            matches!(from_status(status).kind(), ErrorKind::Unavailable | ErrorKind::ResourceExhausted)
        })
        .notify(|status, _| output::note(format_args!("Trying again: {}", from_status(status))))
        .await
}
