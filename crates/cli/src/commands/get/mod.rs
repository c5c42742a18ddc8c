//! `get`: prints a version.

mod details;

use anyhow::Result;
use clap::Args;
use cuebook_proto::convert::known_syntaxes;
use cuebook_proto::v1;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::connection::Connection;
use crate::flags::Which;
use crate::output::{self, Format};

/// Print a version, with its includes expanded
///
/// Into a pipe or a file, a text goes byte for byte, and a chat as a JSON array of messages.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook get greet                          # The version that has the label production
  cuebook get greet@2 --raw > greet.txt
  cuebook get greet@latest --details")]
pub(crate) struct Get {
    #[command(flatten)]
    which: Which,
    /// Leave include tags as they were written
    #[arg(long)]
    raw: bool,
    /// Show its labels, author, contract and includes instead of its content
    #[arg(long, short)]
    details: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Get {
    pub(super) async fn run(self) -> Result<()> {
        let request = v1::ResolveRequest {
            r#ref: self.which.reference()?,
            raw: self.raw,
            min_revision: self.which.min_revision,
            subject: self.which.subject,
            syntaxes: known_syntaxes(),
        };
        let mut resolver = ResolverServiceClient::new(self.connection.connect().await?);
        let reply = resolver.resolve(request).await?.into_inner();
        output::warn_if_stale(reply.stale);
        if self.format.json {
            return output::json(&reply);
        }
        if self.details {
            return details::print(reply);
        }
        match reply.prompt.and_then(|prompt| prompt.content) {
            Some(content) => output::content(&content.try_into()?),
            None => Ok(()),
        }
    }
}
