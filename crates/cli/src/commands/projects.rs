//! `projects`: the organization's projects.

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;

use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// Make, list and retire the organization's projects
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook projects create search
  cuebook keys create search-team --role admin --project search")]
pub(crate) struct Projects {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// Add a project
    Create {
        /// 1 to 63 of a-z, 0-9, `_`, `.` and `-`
        name: String,
    },
    /// List the projects that the key may act on
    List,
    /// Retire a project that has no live prompts, and revoke its keys
    Delete {
        /// The project's name
        name: String,
    },
}

impl Projects {
    pub(super) async fn run(self) -> Result<()> {
        let mut admin = AdminServiceClient::new(self.connection.connect().await?);
        let json = self.format.json;
        match self.action.unwrap_or(Action::List) {
            Action::Create { name } => {
                let reply = admin.create_project(v1::CreateProjectRequest { name }).await?.into_inner();
                if json { output::json(&reply) } else { print(reply.project.as_slice()) }
            }
            Action::List => {
                let page = async |page_size, page_token| {
                    let page = admin
                        .list_projects(v1::ListProjectsRequest { page_size, page_token })
                        .await?
                        .into_inner();
                    Ok((page.projects, page.next_page_token))
                };
                let projects = Limit::default().collect(page).await?;
                if json {
                    output::json(&v1::ListProjectsResponse { projects, ..Default::default() })
                } else {
                    print(&projects)
                }
            }
            Action::Delete { name } => {
                let reply =
                    admin.delete_project(v1::DeleteProjectRequest { name: name.clone() }).await?.into_inner();
                if json { output::json(&reply) } else { output::line(format_args!("{name}: deleted")) }
            }
        }
    }
}

fn print(projects: &[v1::Project]) -> Result<()> {
    let mut table = Table::new(["NAME", "PROTECTED LABELS", "CREATED", "ID"]);
    for project in projects {
        let (labels, created) = (project.protected_labels.join(", "), output::time(project.create_time));
        table.row([&project.name, &labels, &created, &project.id]);
    }
    table.print()
}
