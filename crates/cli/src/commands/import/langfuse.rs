//! `import langfuse`: where the server is, and the progress of reading it.

use anyhow::Result;
use clap::Args;
use cuebook_core::transfer::{History, ImportReport};
use cuebook_importer::{Client, Listing};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::{self, count};

/// Copy every prompt of a Langfuse project. It can be run again to catch up
#[derive(Args)]
#[command(after_help = "Examples:
  export LANGFUSE_PUBLIC_KEY=pk-lf-... LANGFUSE_SECRET_KEY=sk-lf-...
  cuebook import langfuse --from https://langfuse.example.com --dry-run
  cuebook import langfuse --from https://langfuse.example.com")]
pub(super) struct Langfuse {
    /// The Langfuse server's address
    #[arg(long, env = "LANGFUSE_BASE_URL", value_name = "URL", hide_env_values = true)]
    from: String,
    /// The Langfuse project's public key
    #[arg(long, env = "LANGFUSE_PUBLIC_KEY", value_name = "KEY", hide_env_values = true)]
    public_key: String,
    /// Its secret key. Prefer the variable: other users of this machine can see a flag
    #[arg(long, env = "LANGFUSE_SECRET_KEY", value_name = "KEY", hide_env_values = true)]
    secret_key: String,
}

impl Langfuse {
    pub(super) fn client(&self) -> Result<Client> {
        Client::new(&self.from, &self.public_key, &self.secret_key)
    }
}

/// Reads the whole project. What can't be taken goes in `report`.
pub(super) async fn download(client: &Client, report: &mut ImportReport) -> Result<Vec<History>> {
    let listing = Listing::read(client, report).await?;
    output::note(format_args!(
        "Reading {} with {} from Langfuse.",
        count(listing.prompt_count(), "prompt"),
        count(listing.version_count(), "version")
    ));
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} versions, {eta} left")?;
    let progress = ProgressBar::new(listing.version_count() as u64).with_style(style);
    let histories = listing.download(client, report, || advance(&progress)).await;
    progress.finish_and_clear();
    histories
}

/// Without a terminal there is no bar, so a log gets a line now and then.
fn advance(progress: &ProgressBar) {
    progress.inc(1);
    if progress.is_hidden() && progress.position().is_multiple_of(100) {
        output::note(format_args!(
            "Read {} of {} versions.",
            progress.position(),
            progress.length().unwrap_or(0)
        ));
    }
}
