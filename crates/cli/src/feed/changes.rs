//! `changes`: the audit trail.

use anyhow::Result;
use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta, Utc};
use clap::Args;
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;

use super::events;
use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// List who changed what and when, the newest first
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook changes greet --label production   # Who deployed it, and when
  cuebook changes --since 2h
  cuebook changes --folder support --since 2026-03-01 --until 2026-04-01 --json")]
pub(crate) struct Changes {
    /// Only this prompt
    name: Option<String>,
    /// Only the names in this folder, at any depth
    #[arg(long)]
    folder: Option<String>,
    /// Only moves of this label
    #[arg(long, short)]
    label: Option<String>,
    /// From this time on: a time ago such as 2h or 7d, a date in UTC, or an RFC 3339 time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<DateTime<Utc>>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<DateTime<Utc>>,
    /// List the oldest first
    #[arg(long)]
    oldest_first: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Changes {
    pub(super) async fn run(self) -> Result<()> {
        let mut feed = FeedServiceClient::new(self.connection.connect().await?);
        let filter = v1::ListChangesRequest {
            name: self.name.unwrap_or_default(),
            folder: self.folder.unwrap_or_default(),
            label: self.label.unwrap_or_default(),
            start_time: self.since.map(timestamp),
            end_time: self.until.map(timestamp),
            oldest_first: self.oldest_first,
            ..Default::default()
        };
        let page = async |page_size, page_token| {
            let request = v1::ListChangesRequest { page_size, page_token, ..filter.clone() };
            let page = feed.list_changes(request).await?.into_inner();
            Ok((page.events, page.next_page_token))
        };
        let events = self.limit.collect(page).await?;
        if self.format.json {
            return output::json(&v1::ListChangesResponse { events, ..Default::default() });
        }
        let mut table = Table::new(["REVISION", "TIME", "BY", "PROMPT", "CHANGE"]).right_aligned([0]);
        for event in &events {
            table.row(events::row(event));
        }
        table.print_or("No changes.")
    }
}

fn parse_time(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let ago =
        || Utc::now().checked_sub_signed(TimeDelta::from_std(humantime::parse_duration(text).ok()?).ok()?);
    let date = || Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc());
    text.parse().ok().or_else(date).or_else(ago).ok_or("try 2h, 7d, 2026-03-01 or 2026-03-01T09:30:00+01:00")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_exact_or_refused() {
        assert_eq!(parse_time("2026-03-01"), parse_time("2026-03-01T01:00:00+01:00"));
        assert!(parse_time("7d").unwrap() < parse_time("2h").unwrap());
        for text in ["01/02/2026", "2026-03-01T09:30:00", "7", "99999999years"] {
            assert!(parse_time(text).is_err(), "{text}");
        }
    }
}
