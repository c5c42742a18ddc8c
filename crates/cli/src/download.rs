//! An export from the registry, as `export`, `pull` and `push` read it.

use anyhow::{Context, Result};
use cuebook_core::transfer::{ExportFilter, History};
use cuebook_proto::convert::known_syntaxes;
use cuebook_proto::v1;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use tonic::Streaming;

use crate::connection::Channel;

pub(crate) struct Download {
    pub(crate) project_id: String,
    pub(crate) revision: i64,
    /// How many deleted versions the key may not read.
    pub(crate) withheld: usize,
    page: std::vec::IntoIter<v1::PromptHistory>,
    stream: Streaming<v1::ExportResponse>,
}

impl Download {
    pub(crate) async fn start(channel: &Channel, filter: ExportFilter) -> Result<Self> {
        let folder = filter.folder.map(|folder| folder.to_string()).unwrap_or_default();
        let request =
            v1::ExportRequest { folder, latest_only: filter.latest_only, syntaxes: known_syntaxes() };
        let mut stream = TransferServiceClient::new(channel.clone()).export(request).await?.into_inner();
        let first = stream.message().await?.context("the registry sent an empty export")?;
        Ok(Self {
            project_id: first.project_id,
            revision: first.revision,
            withheld: first.withheld_count.try_into().unwrap_or(0),
            page: first.prompts.into_iter(),
            stream,
        })
    }

    /// The next prompt, or the next piece of the same one.
    pub(crate) async fn next(&mut self) -> Result<Option<History>> {
        loop {
            if let Some(history) = self.page.next() {
                return Ok(Some(history.try_into()?));
            }
            match self.stream.message().await? {
                Some(reply) => self.page = reply.prompts.into_iter(),
                None => return Ok(None),
            }
        }
    }
}
