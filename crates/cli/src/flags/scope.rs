//! What `share` and `unshare` take, and the write that both make.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;

use crate::write::{Blocking, Write, guarded};

#[derive(Args)]
pub(crate) struct SetScope {
    /// The prompt's name
    name: String,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl SetScope {
    pub(crate) async fn send(self, scope: v1::Scope) -> Result<()> {
        let Self { name, blocking: Blocking { delete_blocking_versions }, write } = self;
        let request =
            guarded!(write, SetScopeRequest { name, scope: scope.into(), delete_blocking_versions });
        let reply = write.connect().await?.authoring().set_scope(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())
    }
}
