//! `list`: prompts by name.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;

use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// List prompts by name
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook list
  cuebook list support --label production
  cuebook list --search 'refund policy' --json")]
pub(crate) struct List {
    /// Only the names in this folder, at any depth
    folder: Option<String>,
    /// Only prompts that have this label
    #[arg(long, short)]
    label: Option<String>,
    /// Only prompts that have this tag
    #[arg(long, short)]
    tag: Option<String>,
    /// Only prompts with all these words in their name or latest content
    #[arg(long, short, value_name = "WORDS")]
    search: Option<String>,
    /// Also list deleted prompts
    #[arg(long)]
    deleted: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl List {
    pub(super) async fn run(self) -> Result<()> {
        let mut authoring = AuthoringServiceClient::new(self.connection.connect().await?);
        let filter = v1::ListPromptsRequest {
            folder: self.folder.unwrap_or_default(),
            label: self.label.unwrap_or_default(),
            tag: self.tag.unwrap_or_default(),
            query: self.search.unwrap_or_default(),
            show_deleted: self.deleted,
            ..Default::default()
        };
        let mut revision = 0;
        let page = async |page_size, page_token| {
            let request = v1::ListPromptsRequest { page_size, page_token, ..filter.clone() };
            let page = authoring.list_prompts(request).await?.into_inner();
            revision = page.revision;
            Ok((page.prompts, page.next_page_token))
        };
        let prompts = self.limit.collect(page).await?;
        if self.format.json {
            return output::json(&v1::ListPromptsResponse { prompts, revision, ..Default::default() });
        }
        let mut table =
            Table::new(["NAME", "TYPE", "LATEST", "LABELS", "TAGS", "UPDATED", ""]).right_aligned([2]);
        for prompt in &prompts {
            let labels = prompt.labels.iter().filter(|(label, _)| *label != "latest");
            let state = match prompt.scope() {
                _ if prompt.delete_time.is_some() => "deleted",
                v1::Scope::Organization => "shared",
                _ => "",
            };
            table.row([
                prompt.name.clone(),
                output::word(prompt.r#type().as_str_name(), "PROMPT_TYPE_"),
                prompt.latest.as_ref().map(|latest| latest.version.to_string()).unwrap_or_default(),
                labels.map(|(label, version)| format!("{label}={version}")).collect::<Vec<_>>().join(", "),
                prompt.tags.join(", "),
                output::time(prompt.update_time),
                state.to_owned(),
            ]);
        }
        table.print_or("No prompts.")
    }
}
