//! `history`: a prompt's versions.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;

use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// List a prompt's versions, the newest first
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook history greet\n  cuebook history greet --deleted -n 10")]
pub(crate) struct History {
    /// The prompt's name
    name: String,
    /// Also list deleted versions
    #[arg(long)]
    deleted: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl History {
    pub(super) async fn run(self) -> Result<()> {
        let mut authoring = AuthoringServiceClient::new(self.connection.connect().await?);
        let page = async |page_size, page_token| {
            let (name, show_deleted) = (self.name.clone(), self.deleted);
            let request = v1::ListVersionsRequest { name, show_deleted, page_size, page_token };
            let page = authoring.list_versions(request).await?.into_inner();
            Ok((page.versions, page.next_page_token))
        };
        let versions = self.limit.collect(page).await?;
        if self.format.json {
            return output::json(&v1::ListVersionsResponse { versions, ..Default::default() });
        }
        let mut table = Table::new(["VERSION", "LABELS", "SAVED", "BY", "MESSAGE"]).right_aligned([0]);
        for version in versions {
            let labels = match (version.purge_time, version.delete_time) {
                (Some(_), _) => "(purged)".to_owned(),
                (_, Some(_)) => "(deleted)".to_owned(),
                _ => version.labels.join(", "),
            };
            table.row([
                version.version.to_string(),
                labels,
                output::time(version.create_time),
                output::author(&version.author, &version.on_behalf_of),
                version.commit_message().lines().next().unwrap_or_default().to_owned(),
            ]);
        }
        table.print_or("No versions.")
    }
}
