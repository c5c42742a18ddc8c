//! The flags that choose a window of time.

use chrono::{DateTime, Utc};
use clap::Args;
use cuebook_proto::convert::timestamp;
use prost_types::Timestamp;

use crate::argument;

#[derive(Args)]
#[command(next_help_heading = "Window")]
pub(crate) struct Window {
    /// From this time on: a time ago such as 2h or 7d, a date in UTC, or an RFC 3339 time [default: 30d]
    #[arg(long, value_name = "TIME", value_parser = argument::time)]
    since: Option<DateTime<Utc>>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = argument::time)]
    until: Option<DateTime<Utc>>,
}

impl Window {
    pub(crate) fn start_time(&self) -> Option<Timestamp> {
        self.since.map(timestamp)
    }

    pub(crate) fn end_time(&self) -> Option<Timestamp> {
        self.until.map(timestamp)
    }
}
