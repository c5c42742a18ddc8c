//! `protect`: the labels that only admins may move.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;

use crate::connection::Connection;
use crate::output::{self, Format};

/// Let only admins move a label, and list the project's protected labels
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook protect production
  cuebook protect --remove staging
  cuebook protect                            # Only list them")]
pub(crate) struct Protect {
    /// Labels to protect
    #[arg(value_name = "LABEL", value_delimiter = ',')]
    add: Vec<String>,
    /// A label that writers may move again
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    remove: Vec<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Protect {
    pub(super) async fn run(self) -> Result<()> {
        let Self { add, remove, format, connection } = self;
        let mut admin = AdminServiceClient::new(connection.connect().await?);
        let project = if add.is_empty() && remove.is_empty() {
            admin.get_caller(v1::GetCallerRequest {}).await?.into_inner().project
        } else {
            admin
                .update_protected_labels(v1::UpdateProtectedLabelsRequest { add, remove })
                .await?
                .into_inner()
                .project
        };
        if format.json {
            return output::json(&v1::UpdateProtectedLabelsResponse { project });
        }
        let labels = project.unwrap_or_default().protected_labels;
        if labels.is_empty() {
            output::note("No label is protected.");
        }
        labels.iter().try_for_each(output::line)
    }
}
