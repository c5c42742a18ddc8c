//! `cuebook diff`.

use anstyle::AnsiColor;
use anyhow::Result;
use clap::Args;
use cuebook_core::reference::Target;
use cuebook_core::{Label, PromptRef};
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;

use crate::argument::reference;
use crate::connection::Connection;
use crate::exit::Exit;
use crate::output::{self, Format};

/// Show what differs between two versions
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook diff greet                    # production against latest
  cuebook diff greet 1 3
  cuebook diff greet@staging other@2 --raw")]
pub(crate) struct Diff {
    /// NAME OLD NEW, or an old and a new reference: NAME@3, NAME@LABEL, an id, or NAME for its production
    /// version. One reference alone is compared with the latest
    #[arg(required = true, num_args = 1..=3, value_name = "REFERENCE")]
    versions: Vec<String>,
    /// Compare the content as written, with its include tags
    #[arg(long)]
    raw: bool,
    /// Unchanged lines to show on each side of a change [default: 3]
    #[arg(long, short = 'U', value_name = "LINES", value_parser = clap::value_parser!(i32).range(0..))]
    context: Option<i32>,
    /// Exit with 8 if the versions differ
    #[arg(long)]
    exit_code: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Diff {
    pub(super) async fn run(self) -> Result<()> {
        let (from, to) = sides(&self.versions)?;
        let request = v1::DiffVersionsRequest {
            from: Some((&from).into()),
            to: Some((&to).into()),
            raw: self.raw,
            context_lines: self.context,
            ..Default::default()
        };
        let mut client = ComparisonServiceClient::new(self.connection.connect().await?);
        let reply = client.diff_versions(request).await?.into_inner();
        let diff = cuebook_core::diff::Diff::from(reply.diff.clone().unwrap_or_default());
        let [from, to] = [&reply.from, &reply.to].map(|side| {
            side.as_ref().map(|side| format!("{}@{}", side.name, side.version)).unwrap_or_default()
        });
        if self.format.json {
            output::json(&reply)?;
        } else if diff.is_empty() {
            output::note(format_args!("{from} and {to} are the same"));
        } else {
            output::styled(&[(AnsiColor::Red.on_default().bold(), &format!("--- {from}"))])?;
            output::styled(&[(AnsiColor::Green.on_default().bold(), &format!("+++ {to}"))])?;
            output::line("")?;
            output::diff(&diff)?;
        }
        if self.exit_code && !diff.is_empty() { Err(Exit::Differs.because("")) } else { Ok(()) }
    }
}

fn sides(given: &[String]) -> Result<(PromptRef, PromptRef)> {
    match given {
        [name, from, to] => Ok((reference(&format!("{name}@{from}"))?, reference(&format!("{name}@{to}"))?)),
        [from, to] => Ok((reference(from)?, reference(to)?)),
        _ => match reference(&given[0])? {
            PromptRef::Named(from) => {
                Ok((from.clone().into(), Target::label(from.name, Label::latest()).into()))
            }
            PromptRef::Id(_) => Err(Exit::Invalid.because("after an id, give the new version too")),
        },
    }
}
