//! `unshare`.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1::Scope;

use crate::flags::SetScope;

/// Take a shared prompt back
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook unshare brand/voice")]
pub(crate) struct Unshare {
    #[command(flatten)]
    scope: SetScope,
}

impl Unshare {
    pub(super) async fn run(self) -> Result<()> {
        self.scope.send(Scope::Project).await
    }
}
