//! `share`.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1::Scope;

use crate::flags::SetScope;

/// Let every project of the organization read and include a prompt
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook share brand/voice")]
pub(crate) struct Share {
    #[command(flatten)]
    scope: SetScope,
}

impl Share {
    pub(super) async fn run(self) -> Result<()> {
        self.scope.send(Scope::Organization).await
    }
}
