//! `list`, `history` and `dependents`.

use anyhow::Result;
use clap::Args;
use cuebook_core::Selector;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::{self, list_dependents_request, prompt_ref};

use crate::argument::NameOrVersion;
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
