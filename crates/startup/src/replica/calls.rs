//! A replica's settings for recorded calls.

use clap::Args;
use cuebook_registry::comparing::Settings;

use crate::Problems;

#[derive(Args, Clone)]
#[command(next_help_heading = "Recorded calls")]
pub(super) struct CallFlags {
    /// How many days calls and scores are kept. Their daily totals are kept for good
    #[arg(long, env = "CUEBOOK_CALL_RETENTION_DAYS", value_name = "N", default_value = "90")]
    call_retention_days: String,
    /// The most Postgres connections for recording, and as many again for comparing
    #[arg(long, env = "CUEBOOK_CALL_POOL_SIZE", value_name = "N", default_value = "4")]
    call_pool_size: String,
}

impl CallFlags {
    pub(super) fn check(&self, problems: &mut Problems) -> Settings {
        // Each day is a partition, and a query that reads them all locks them all.
        let days = problems.number("CUEBOOK_CALL_RETENTION_DAYS", &self.call_retention_days, 1..=400);
        let pool_size = problems.number("CUEBOOK_CALL_POOL_SIZE", &self.call_pool_size, 1..=1000);
        Settings { retention_days: days as u32, pool_size }
    }
}
