//! `cuebook calls`.

use anyhow::Result;
use clap::Args;
use cuebook_core::units::{count, dollars, latency, trimmed};
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;

use crate::connection::Connection;
use crate::flags::Window;
use crate::output::{self, ABSENT, Format, Table, or_absent};
use crate::pages;

/// List recorded calls, newest first
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook calls greet --version 2 --errors
  cuebook calls --unlinked")]
pub(crate) struct Calls {
    /// The prompt's name
    #[arg(required_unless_present = "unlinked")]
    name: Option<String>,
    /// Only the calls of this version
    #[arg(long, value_name = "NUMBER")]
    version: Option<i32>,
    /// Only the calls that failed
    #[arg(long)]
    errors: bool,
    /// List the calls whose reference matched no version
    #[arg(long, conflicts_with_all = ["name", "version"])]
    unlinked: bool,
    /// The most calls to list
    #[arg(long, short = 'n', default_value_t = 50, value_parser = clap::value_parser!(i32).range(1..))]
    limit: i32,
    #[command(flatten)]
    window: Window,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Calls {
    pub(super) async fn run(self) -> Result<()> {
        let mut client = ComparisonServiceClient::new(self.connection.connect().await?);
        let filter = v1::ListCallsRequest {
            name: self.name.unwrap_or_default(),
            version: self.version,
            start_time: self.window.start_time(),
            end_time: self.window.end_time(),
            errors_only: self.errors,
            unlinked: self.unlinked,
            ..Default::default()
        };
        let page = async |page_size, page_token| {
            let request = v1::ListCallsRequest { page_size, page_token, ..filter.clone() };
            let page = client.list_calls(request).await?.into_inner();
            Ok((page.calls, page.next_page_token))
        };
        let (calls, next_page_token) = pages::read(Some(self.limit.cast_unsigned()), page).await?;
        if self.format.json {
            return output::json(&v1::ListCallsResponse { calls, next_page_token });
        }
        if calls.is_empty() {
            output::note("No such calls in this window.");
            return Ok(());
        }
        table(calls, if self.unlinked { "REFERENCE" } else { "VERSION" }).print()?;
        if !next_page_token.is_empty() {
            output::note("There are older calls; raise --limit to see them.");
        }
        Ok(())
    }
}

fn table(calls: Vec<v1::RecordedCall>, link: &str) -> Table {
    let header = ["TIME", link, "RESULT", "LATENCY", "IN", "OUT", "COST", "MODEL", "ID", "SCORES"];
    let mut table = Table::new(header).right_aligned(3..=6);
    for v1::RecordedCall { call, version, scores } in calls {
        let call = call.unwrap_or_default();
        let result = if call.error { "error" } else { "ok" };
        let scores = scores.iter().map(|score| format!("{}={}", score.name, trimmed(score.value(), 3)));
        table.row([
            output::time(call.time),
            version.map_or(call.prompt, |number| format!("v{number}")),
            if call.status_code == 0 { result.to_owned() } else { format!("{result} {}", call.status_code) },
            or_absent(call.latency_ms, latency),
            or_absent(call.input_tokens, count),
            or_absent(call.output_tokens, count),
            or_absent(call.cost_usd, dollars),
            if call.model.is_empty() { ABSENT.to_owned() } else { call.model },
            call.id,
            scores.collect::<Vec<_>>().join(" "),
        ]);
    }
    table
}
