//! `get`, and what it shares with `compile`: choosing a version and printing content.

use anstyle::Style;
use anyhow::Result;
use clap::Args;
use cuebook_core::content::{ChatItem, Content, MessageContent};
use cuebook_core::reference::Target;
use cuebook_core::{Label, VersionNumber};
use cuebook_proto::v1;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;
use serde_json::value::to_raw_value;

use super::details;
use crate::connection::Connection;
use crate::output::Format;
use crate::{argument, output};

#[derive(Args)]
pub(super) struct Which {
    /// NAME for its production version, NAME@NUMBER, NAME@LABEL or a version's id
    reference: String,
    /// The version with this label, even if it is a number. The reference is then only a name
    #[arg(long, short, conflicts_with = "version")]
    label: Option<Label>,
    /// The version with this number. The reference is then only a name
    #[arg(long, value_name = "NUMBER")]
    version: Option<VersionNumber>,
    /// Who the prompt is for. If an experiment runs on the label, this picks the arm
    #[arg(long, value_name = "ID", default_value = "", hide_default_value = true)]
    pub(super) subject: String,
    /// Wait briefly until the answer reflects this revision
    #[arg(long, value_name = "REVISION", default_value_t = 0, hide_default_value = true)]
    pub(super) min_revision: i64,
}

impl Which {
    pub(super) fn reference(&self) -> Result<Option<v1::PromptRef>> {
        let reference = match (&self.label, self.version) {
            (Some(label), _) => Target::label(argument::name(&self.reference)?, label.clone()).into(),
            (_, Some(number)) => Target::version(argument::name(&self.reference)?, number).into(),
            _ => argument::reference(&self.reference)?,
        };
        Ok(Some((&reference).into()))
    }
}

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
        };
        let mut resolver = ResolverServiceClient::new(self.connection.connect().await?);
        let reply = resolver.resolve(request).await?.into_inner();
        warn_if_stale(reply.stale);
        if self.format.json {
            return output::json(&reply);
        }
        if self.details {
            return details::print(reply);
        }
        match reply.prompt.and_then(|prompt| prompt.content) {
            Some(content) => print_content(&content.try_into()?),
            None => Ok(()),
        }
    }
}

pub(super) fn warn_if_stale(stale: bool) {
    if stale {
        output::warning("the server is cut off from its source, so this may be out of date");
    }
}

pub(super) fn print_content(content: &Content) -> Result<()> {
    match content {
        Content::Text(text) => output::exact(text),
        Content::Chat(items) if output::is_terminal() => items.iter().try_for_each(print_for_people),
        Content::Chat(items) => {
            let as_json = |item: &ChatItem| match item {
                ChatItem::Message(message) => to_raw_value(&message.as_json()),
                ChatItem::Placeholder(name) => to_raw_value(&serde_json::json!({ "placeholder": name })),
            };
            output::json_value(&items.iter().map(as_json).collect::<Result<Vec<_>, _>>()?)
        }
    }
}

fn print_for_people(item: &ChatItem) -> Result<()> {
    let heading =
        |text: &str| output::styled(&[(Style::new().bold(), &format!("[{}]", output::safe_line(text)))]);
    let message = match item {
        ChatItem::Placeholder(name) => return heading(&format!("placeholder {name}")),
        ChatItem::Message(message) => message,
    };
    heading(&message.role)?;
    match &message.content {
        MessageContent::Text(text)
            if *message == cuebook_core::content::Message::new(&message.role, text) =>
        {
            output::exact(text)
        }
        // Parts, tool calls and other fields have no plainer form.
        _ => output::line(message.to_json()),
    }
}
