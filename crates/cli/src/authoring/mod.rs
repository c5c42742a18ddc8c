//! The commands that change prompts.

mod content;
mod contract;
mod create;
mod delete;
mod demonstrations;
mod label;
mod model;
mod prompt;
pub(crate) mod write;

use anyhow::Result;
use clap::Subcommand;
use cuebook_proto::v1::Scope;

#[allow(clippy::large_enum_variant)]
#[derive(Subcommand)]
pub(crate) enum Command {
    Create(create::Create),
    Label(label::Label),
    Rollback(label::Rollback),
    Tag(prompt::Tag),
    /// Let every project of the organization read and include a prompt
    #[command(after_help = "Examples:\n  cuebook share brand/voice")]
    Share(prompt::SetScope),
    /// Take a shared prompt back
    #[command(after_help = "Examples:\n  cuebook unshare brand/voice")]
    Unshare(prompt::SetScope),
    Delete(delete::Delete),
    Undelete(delete::Undelete),
    Purge(delete::Purge),
}

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Create(create) => create.run().await,
        Command::Label(label) => label.run().await,
        Command::Rollback(rollback) => rollback.run().await,
        Command::Tag(tag) => tag.run().await,
        Command::Share(share) => share.run(Scope::Organization).await,
        Command::Unshare(unshare) => unshare.run(Scope::Project).await,
        Command::Delete(delete) => delete.run().await,
        Command::Undelete(undelete) => undelete.run().await,
        Command::Purge(purge) => purge.run().await,
    }
}
