//! Request ids: a retry gets the first result, and changes nothing.

use std::time::Duration;

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::text::quote;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, Result, error::Violation};
use cuebook_store::Store;
use cuebook_store::requests::Remembered;
use sha2::{Digest, Sha256};

use super::{Command, Write};

pub(super) struct Request {
    id: String,
    fingerprint: Vec<u8>,
}

impl Request {
    /// None for a write without an id, and for a dry run, which must not use one up.
    pub(super) fn of<C: Command>(command: &C, options: &WriteOptions) -> Option<Self> {
        let id = options.request_id.clone().filter(|_| !options.validate_only)?;
        let body = serde_json::to_vec(&(C::KIND, command, options)).expect("a command is plain data");
        Some(Self { id, fingerprint: Sha256::digest(body).to_vec() })
    }

    pub(super) async fn replay<C: Command>(&self, write: &Write) -> Result<Option<Written<C::Output>>> {
        let Some(first) = write.tx.remembered(write.project.id, &self.id).await? else { return Ok(None) };
        if first.fingerprint != self.fingerprint {
            let description = format!("{} was used for another request within the last day", quote(&self.id));
            return Err(Error::from_violations(
                "REQUEST_ID_REUSED",
                vec![Violation { field: "request_id".into(), description }],
            ));
        }
        let mut written: Written<C::Output> = serde_json::from_str(&first.result)
            .map_err(|_| Error::internal("a remembered result can't be read"))?;
        if let Some(version) = C::version_in(&mut written.value) {
            let stored = write.version(version.id).await?;
            version.definition = stored.definition;
            version.commit_message = stored.commit_message;
            version.purged_at = stored.purged_at;
        }
        Ok(Some(written))
    }

    pub(super) async fn remember<C: Command>(
        &self,
        write: &Write,
        written: &Written<C::Output>,
    ) -> Result<()> {
        let mut written = written.clone();
        if let Some(version) = C::version_in(&mut written.value) {
            version.definition = Definition::new(Content::Text(String::new()));
            version.commit_message = None;
        }
        let result = serde_json::to_string(&written).expect("a result is plain data");
        write
            .tx
            .remember(
                write.project.id,
                &self.id,
                &Remembered { fingerprint: self.fingerprint.clone(), result },
            )
            .await
    }
}

pub(crate) async fn forget_old_requests(store: Store) {
    loop {
        tokio::time::sleep(Duration::from_secs(600)).await;
        if let Err(error) = store.forget_old_requests().await {
            tracing::warn!(%error, "could not delete expired request ids");
        }
    }
}
