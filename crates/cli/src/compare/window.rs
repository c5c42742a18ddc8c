//! The flags that choose a window of time.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use clap::Args;
use cuebook_proto::convert::timestamp;
use prost_types::Timestamp;

#[derive(Args)]
#[command(next_help_heading = "Window")]
pub(super) struct Window {
    /// How far back to look, such as 90m, 24h or 7d [default: 30d]
    #[arg(long, value_name = "DURATION", value_parser = parse_length, conflicts_with = "from")]
    since: Option<Duration>,
    /// The window's start: a UTC date such as 2027-01-31, or an RFC 3339 time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    from: Option<DateTime<Utc>>,
    /// The first instant after the window
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    to: Option<DateTime<Utc>>,
}

impl Window {
    pub(super) fn start_time(&self) -> Option<Timestamp> {
        let back = |length: Duration| self.to.unwrap_or_else(Utc::now) - length;
        self.from.or(self.since.map(back)).map(timestamp)
    }

    pub(super) fn end_time(&self) -> Option<Timestamp> {
        self.to.map(timestamp)
    }
}

fn parse_length(text: &str) -> Result<Duration, String> {
    const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);
    humantime::parse_duration(text).map(|length| length.min(CENTURY)).map_err(|error| error.to_string())
}

fn parse_time(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let midnight = NaiveDate::parse_from_str(text, "%F").ok().filter(|_| text.len() == "2027-01-31".len());
    (midnight.map(|date| date.and_time(NaiveTime::MIN).and_utc()))
        .or_else(|| Some(DateTime::parse_from_rfc3339(text).ok()?.to_utc()))
        .ok_or("write a date as 2027-01-31, or a time as 2027-01-31T09:30:00Z")
}
