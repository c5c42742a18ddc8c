//! The connections through which the tailer reads logs. Slow logs, however many, take only one of them.

use std::time::Duration;

use cuebook_core::Result;
use cuebook_core::feed::Position;
use cuebook_store::log::Log;
use cuebook_store::{Database, Store};
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};
use uuid::Uuid;

const QUICK_AT_ONCE: usize = 2;
/// A read that takes longer is given up, and made again among the slow ones.
const QUICK: Duration = Duration::from_secs(1);

pub(super) struct Logs {
    pub(super) store: Store,
    quick: Semaphore,
    slow: Semaphore,
}

impl Logs {
    pub(super) fn new(database: Database, statement_timeout: Duration) -> Self {
        Self {
            store: Store::connect(database, QUICK_AT_ONCE + 1, statement_timeout),
            quick: Semaphore::new(QUICK_AT_ONCE),
            slow: Semaphore::new(1),
        }
    }

    /// `was_slow` is what the organization's last read left in it.
    pub(super) async fn after(
        &self,
        organization: Uuid,
        known: Position,
        was_slow: &mut bool,
    ) -> Result<Option<Log>> {
        let read = || self.store.log_after(organization, known, None);
        if !*was_slow {
            let _turn = self.quick.acquire().await;
            match timeout(QUICK, read()).await {
                Ok(log) => return log,
                Err(_) => *was_slow = true,
            }
        }
        let _turn = self.slow.acquire().await;
        let began = Instant::now();
        let log = read().await;
        *was_slow = began.elapsed() > QUICK;
        log
    }
}
