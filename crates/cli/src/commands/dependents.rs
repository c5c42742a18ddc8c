//! `dependents`: what includes a prompt.

use anyhow::Result;
use clap::Args;
use cuebook_core::Selector;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::{self, list_dependents_request, prompt_ref};

use crate::argument::NameOrVersion;
use crate::connection::Connection;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// List the versions that include a prompt
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook dependents brand/voice
  cuebook dependents brand/voice@production --transitive")]
pub(crate) struct Dependents {
    /// NAME, NAME@NUMBER or NAME@LABEL
    reference: String,
    /// Take the reference as a name, even if it has an @
    #[arg(long)]
    whole: bool,
    /// Also list what includes it through other prompts
    #[arg(long)]
    transitive: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Dependents {
    pub(super) async fn run(self) -> Result<()> {
        let (name, selector) = NameOrVersion::parse(&self.reference, self.whole)?.into_named()?;
        let filter = v1::ListDependentsRequest {
            name: name.to_string(),
            selector: selector.map(|selector| match selector {
                Selector::Label(label) => list_dependents_request::Selector::Label(label.to_string()),
                Selector::Version(number) => list_dependents_request::Selector::Version(number.get()),
            }),
            transitive: self.transitive,
            ..Default::default()
        };
        let mut authoring = AuthoringServiceClient::new(self.connection.connect().await?);
        let mut other_project_count = 0;
        let page = async |page_size, page_token| {
            let request = v1::ListDependentsRequest { page_size, page_token, ..filter.clone() };
            let page = authoring.list_dependents(request).await?.into_inner();
            other_project_count = page.other_project_count;
            Ok((page.dependents, page.next_page_token))
        };
        let dependents = self.limit.collect(page).await?;
        if self.format.json {
            return output::json(&v1::ListDependentsResponse {
                dependents,
                other_project_count,
                ..Default::default()
            });
        }
        let mut table = Table::new(["NAME", "VERSION", "LABELS", "INCLUDES IT BY"]).right_aligned([1]);
        for dependent in dependents {
            let ways = dependent.includes.iter().filter_map(|include| match include.selector.as_ref()? {
                prompt_ref::Selector::Label(label) => Some(format!("label {label}")),
                prompt_ref::Selector::Version(number) => Some(format!("version {number}")),
                _ => None,
            });
            let ways = ways.reduce(|all, way| format!("{all}, {way}")).unwrap_or("another prompt".to_owned());
            table.row([dependent.name, dependent.version.to_string(), dependent.labels.join(", "), ways]);
        }
        table.print_or("Nothing in this project includes it.")?;
        if other_project_count > 0 {
            output::note(format_args!("Versions in other projects that include it: {other_project_count}"));
        }
        Ok(())
    }
}
