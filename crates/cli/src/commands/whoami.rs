//! `whoami`.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;

use crate::connection::{self, Connection};
use crate::output::{self, Format, Table};

/// Show which registry, project and key the other commands would use
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook whoami")]
pub(crate) struct Whoami {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Whoami {
    pub(super) async fn run(self) -> Result<()> {
        let (url, channel) = connection::connect(&self.connection.settings()?).await?;
        let mut admin = AdminServiceClient::new(channel);
        let reply = admin.get_caller(v1::GetCallerRequest {}).await?.into_inner();
        if self.format.json {
            return output::json(&reply);
        }
        let (key, project) = (reply.key.unwrap_or_default(), reply.project.unwrap_or_default());
        let mut table = Table::new(["REGISTRY", "ORGANIZATION", "PROJECT", "KEY", "ROLE"]);
        table.row([&url, &project.organization_name, &project.name, &key.name, &output::role(&key)]);
        table.print()
    }
}
