//! The playground's rate limit, which all replicas share.

use std::time::Duration;

use cuebook_core::Result;
use uuid::Uuid;

use crate::Store;

impl Store {
    /// Counts a run for the key, unless it has had `limit` in the last minute: then it says how long to wait.
    ///
    /// The clock is the database's, so replicas whose clocks differ still agree.
    pub async fn take_playground_run(&self, key: Uuid, limit: u32) -> Result<Option<Duration>> {
        let take = "
            INSERT INTO playground_runs AS r VALUES ($1, ARRAY[now()])
            ON CONFLICT (key_id) DO UPDATE
            SET times = ARRAY(SELECT t FROM unnest(r.times) t WHERE t > now() - interval '1 minute') || now()
            WHERE (SELECT count(*) FROM unnest(r.times) t WHERE t > now() - interval '1 minute') < $2
            RETURNING 1";
        let wait = "
            SELECT extract(epoch FROM t + interval '1 minute' - now())::float8
            FROM playground_runs, unnest(times) t WHERE key_id = $1 ORDER BY t DESC OFFSET $2::int8 - 1 LIMIT 1";
        let limit = i64::from(limit);
        // A repeat after a lost connection may count a run twice, which errs on the safe side.
        if self.query_opt(take, &[&key, &limit]).await?.is_some() {
            return Ok(None);
        }
        let seconds = self.query_opt(wait, &[&key, &limit]).await?.map_or(0.0, |row| row.get::<_, f64>(0));
        Ok(Some(Duration::from_secs_f64(seconds.ceil().clamp(1.0, 60.0))))
    }
}
