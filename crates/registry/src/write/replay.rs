//! Request ids: a retry gets the first result, and changes nothing.

use std::time::Duration;

use cuebook_core::error::Violation;
use cuebook_core::text::quote;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, Result};
use cuebook_store::Store;
use cuebook_store::write::Remembered;
use sha2::{Digest, Sha256};

use super::planner::Job;
use super::{Command, Draft};

/// Tells a retry from another request. A retry may reach a replica of another release, so this never changes.
pub(super) fn fingerprint<C: Command>(command: &C, options: &WriteOptions) -> Vec<u8> {
    Sha256::digest(serde_json::to_vec(&(C::KIND, command, options)).expect("a command is plain data"))
        .to_vec()
}

pub(super) fn first_result<C: Command>(
    job: &Job<C>,
    first: &Remembered,
    draft: &Draft<'_>,
) -> Result<Written<C::Output>> {
    if first.fingerprint != job.fingerprint {
        let id = quote(job.writer.request_id.as_deref().unwrap_or_default());
        let description = format!("{id} was used for another request within the last day");
        return Err(Error::from_violations(
            "REQUEST_ID_REUSED",
            vec![Violation { field: "request_id".into(), description }],
        ));
    }
    let mut written: Written<C::Output> = serde_json::from_str(&first.result)
        .map_err(|_| Error::internal("a remembered result can't be read"))?;
    if let Some(version) = C::version_in(&mut written.value) {
        let stored = draft.text(version.id)?;
        version.definition = stored.definition.clone();
        version.commit_message.clone_from(&stored.commit_message);
        version.purged_at = stored.purged_at;
        if stored.deleted_at.is_some() && !job.caller.reads_deleted_text() {
            version.erase();
        }
    }
    Ok(written)
}

/// None for a write without a request id.
pub(super) fn to_remember<C: Command>(job: &Job<C>, written: &Written<C::Output>) -> Option<Remembered> {
    job.writer.request_id.as_ref()?;
    let mut written = written.clone();
    if let Some(version) = C::version_in(&mut written.value) {
        version.erase();
    }
    let result = serde_json::to_string(&written).expect("a result is plain data");
    Some(Remembered { fingerprint: job.fingerprint.clone(), result })
}

pub(crate) async fn forget_old_requests(store: Store) {
    loop {
        tokio::time::sleep(Duration::from_secs(600)).await;
        if let Err(error) = store.forget_old_requests().await {
            tracing::warn!(%error, "could not delete expired request ids");
        }
    }
}
