//! `tag`: a prompt's tags.

use anyhow::{Context, Result};
use clap::Args;
use cuebook_proto::v1;

use crate::write::{Write, guarded};

/// Add tags to a prompt, or take them off
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook tag greet onboarding email
  cuebook tag greet --remove email
  cuebook tag greet --clear support          # Leave it with this tag alone")]
pub(crate) struct Tag {
    /// The prompt's name
    name: String,
    /// Tags to add
    #[arg(value_name = "TAG", required_unless_present_any = ["remove", "clear"])]
    add: Vec<String>,
    /// A tag to take off
    #[arg(long, value_name = "TAG", conflicts_with = "clear")]
    remove: Vec<String>,
    /// Take all its tags off first
    #[arg(long)]
    clear: bool,
    #[command(flatten)]
    write: Write,
}

impl Tag {
    pub(super) async fn run(self) -> Result<()> {
        let Self { name, add, remove, clear, mut write } = self;
        let registry = write.connect().await?;
        let mut values = Vec::new();
        if !clear {
            // The API replaces the list, so the etag keeps this from undoing someone else's change.
            let prompt = registry.prompt(&name).await?;
            write.etag.get_or_insert(prompt.etag);
            // Adding and removing are safe to repeat anyway, and a repeat would carry another etag.
            write.request_id = None;
            values = prompt.tags;
        }
        let normal =
            |tag: &String| tag.parse::<cuebook_core::Tag>().map(|tag| tag.to_string()).context("a tag");
        for tag in add.iter().map(normal) {
            let tag = tag?;
            if !values.contains(&tag) {
                values.push(tag);
            }
        }
        let remove = remove.iter().map(normal).collect::<Result<Vec<_>>>()?;
        values.retain(|tag| !remove.contains(tag));
        let request = guarded!(write, UpdateTagsRequest { name, tags: Some(v1::TagList { values }) });
        let reply = registry.authoring().update_tags(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
