//! The remembered results of writes that carried a request id.

use cuebook_core::Result;
use uuid::Uuid;

use crate::Store;
use crate::batch::{Batch, value};

#[derive(Debug, Clone)]
pub struct Remembered {
    /// A hash of the request, to tell a retry from another request under the same id.
    pub fingerprint: Vec<u8>,
    pub result: String,
}

pub(super) const KEPT_SINCE: &str = "now() - interval '24 hours'";

impl Store {
    pub async fn forget_old_requests(&self) -> Result<()> {
        self.query(&format!("DELETE FROM requests WHERE created_at < {KEPT_SINCE}"), &[]).await.map(drop)
    }
}

pub(super) fn remember<'a>(batch: &mut Batch<'a>, project: Uuid, id: &'a str, request: &'a Remembered) {
    let sql = "
        INSERT INTO requests (project_id, request_id, fingerprint, result, created_at) VALUES ($1, $2, $3, $4, now())
        ON CONFLICT (project_id, request_id) DO UPDATE SET fingerprint = $3, result = $4, created_at = now()";
    batch.add(sql, [value(project), value(id), value(&request.fingerprint[..]), value(&request.result)]);
}
