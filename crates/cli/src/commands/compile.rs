//! `compile`: fills a version's variables and placeholders.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::connection::Connection;
use crate::flags::{VariableFlags, Which, warn_of_unused};
use crate::input::Encoding;
use crate::output::{self, Format};

/// Fill a version's variables and placeholders, and print the result
///
/// Into a pipe or a file, a text goes byte for byte, and a chat as a JSON array of messages.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook compile greet --var who=Ada
  git diff | cuebook compile review@staging --var-file diff=-
  cuebook compile triage --vars @ticket.json --placeholders '{\"history\":[]}' --request-body")]
pub(crate) struct Compile {
    #[command(flatten)]
    which: Which,
    /// Print the body to POST to an OpenAI-compatible /chat/completions
    #[arg(long)]
    request_body: bool,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    variables: VariableFlags,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Compile {
    pub(super) async fn run(self) -> Result<()> {
        let request = v1::CompileRequest {
            r#ref: self.which.reference()?,
            include_request_body: self.request_body,
            min_revision: self.which.min_revision,
            subject: self.which.subject,
            ..self.variables.read(self.encoding)?
        };
        let channel = self.connection.connect().await?;
        let reply = ResolverServiceClient::new(channel.clone()).compile(request.clone()).await?.into_inner();
        warn_of_unused(&request, &reply.version_id, channel).await;
        output::warn_if_stale(reply.stale);
        if self.format.json {
            return output::json(&reply);
        }
        if !reply.missing_variables.is_empty() {
            output::warning(format_args!("left unfilled: {}", reply.missing_variables.join(", ")));
        }
        match reply.content {
            _ if self.request_body => output::exact(&reply.request_body_json),
            Some(content) => output::content(&content.try_into()?),
            None => Ok(()),
        }
    }
}
