//! The remembered results of writes that carried a request id.

use cuebook_core::Result;
use uuid::Uuid;

use crate::{Store, Transaction};

pub struct Remembered {
    /// A hash of the request, to tell a retry from another request under the same id.
    pub fingerprint: Vec<u8>,
    pub result: String,
}

const EXPIRED: &str = "created_at < now() - interval '24 hours'";

impl Store {
    pub async fn forget_old_requests(&self) -> Result<()> {
        self.query(&format!("DELETE FROM requests WHERE {EXPIRED}"), &[]).await.map(drop)
    }
}

impl Transaction {
    pub async fn remembered(&self, project: Uuid, request_id: &str) -> Result<Option<Remembered>> {
        let sql = format!(
            "SELECT fingerprint, result FROM requests WHERE project_id = $1 AND request_id = $2 AND NOT {EXPIRED}"
        );
        let row = self.query_opt(&sql, &[&project, &request_id]).await?;
        Ok(row.map(|row| Remembered { fingerprint: row.get(0), result: row.get(1) }))
    }

    pub async fn remember(&self, project: Uuid, request_id: &str, request: &Remembered) -> Result<()> {
        let sql = "
            INSERT INTO requests (project_id, request_id, fingerprint, result, created_at) VALUES ($1, $2, $3, $4, now())
            ON CONFLICT (project_id, request_id) DO UPDATE SET fingerprint = $3, result = $4, created_at = now()";
        self.execute(sql, &[&project, &request_id, &request.fingerprint, &request.result]).await.map(drop)
    }
}
