//! `changes`: the audit trail.

use anyhow::Result;
use chrono::{DateTime, Utc};
use clap::Args;
use cuebook_proto::convert::timestamp;
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;

use crate::argument;
use crate::connection::Connection;
use crate::output::{self, Format, Table, events};
use crate::pages::Limit;

/// List who changed what and when, the newest first
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook changes greet --label production   # Who deployed it, and when
  cuebook changes --since 2h
  cuebook changes --settings                 # Who made a key or protected a label
  cuebook changes --folder support --since 2026-03-01 --until 2026-04-01 --json")]
pub(crate) struct Changes {
    /// Only this prompt
    name: Option<String>,
    /// Only the names in this folder, at any depth
    #[arg(long)]
    folder: Option<String>,
    /// Only what changed at this label: its moves, and changes that came through includes
    #[arg(long, short)]
    label: Option<String>,
    /// From this time on: a time ago such as 2h or 7d, a date in UTC, or an RFC 3339 time
    #[arg(long, value_name = "TIME", value_parser = argument::time)]
    since: Option<DateTime<Utc>>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = argument::time)]
    until: Option<DateTime<Utc>>,
    /// List the oldest first
    #[arg(long)]
    oldest_first: bool,
    /// List the changes to keys, protected labels, prices and projects instead. For admins
    #[arg(long, conflicts_with_all = ["name", "folder", "label", "since", "until", "oldest_first"])]
    settings: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Changes {
    pub(super) async fn run(self) -> Result<()> {
        if self.settings {
            return self.list_settings().await;
        }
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

    async fn list_settings(self) -> Result<()> {
        let mut admin = AdminServiceClient::new(self.connection.connect().await?);
        let page = async |page_size, page_token| {
            let page = admin
                .list_setting_changes(v1::ListSettingChangesRequest { page_size, page_token })
                .await?
                .into_inner();
            Ok((page.changes, page.next_page_token))
        };
        let changes = self.limit.collect(page).await?;
        if self.format.json {
            return output::json(&v1::ListSettingChangesResponse { changes, ..Default::default() });
        }
        let mut table = Table::new(["TIME", "BY", "CHANGE", "OF", "DETAIL"]);
        for change in changes {
            let kind = output::word(change.kind().as_str_name(), "SETTING_CHANGE_KIND_").replace('_', " ");
            table.row([output::time(change.time), change.author, kind, change.subject, change.detail]);
        }
        table.print_or("No changes.")
    }
}
