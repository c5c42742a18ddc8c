//! `cuebook export`, and the download that `pull` and `push` share with it.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cuebook_core::PromptName;
use cuebook_core::transfer::{ExportFilter, History};
use cuebook_proto::v1;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use tonic::Streaming;

use super::folder::{put_in_place, temporary_beside};
use cuebook_files::archive;

use super::count;
use crate::connection::{Channel, Connection};
use crate::{input, output};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  cuebook export prompts.jsonl
  cuebook export --folder support | gzip > support.jsonl.gz")]
pub(crate) struct Args {
    /// The file to write, which is replaced only by a whole export [default: standard output]
    file: Option<PathBuf>,
    /// Only the names in this folder, at any depth
    #[arg(long, value_parser = PromptName::parse_folder)]
    folder: Option<PromptName>,
    #[command(flatten)]
    connection: Connection,
}

pub(super) async fn run(args: Args) -> Result<()> {
    let channel = args.connection.connect().await?;
    let mut download =
        Download::start(&channel, ExportFilter { folder: args.folder, latest_only: false }).await?;
    let path = args.file.filter(|path| !input::is_stdin(path));
    // Renaming over a device or a pipe would replace it, and over a link would cut the link.
    let path = path.map(|path| path.canonicalize().unwrap_or(path));
    if let Some(path) = path.as_ref().filter(|path| path.exists() && !path.is_file()) {
        return Err(input::invalid(path, "is not a regular file; leave it out to write to standard output"));
    }
    let mut file = path.as_deref().map(temporary_beside).transpose()?;
    let mut write = |lines: String| match &mut file {
        Some(file) => file.write_all(lines.as_bytes()).context("can't write the export"),
        None => output::bytes(lines.as_bytes()),
    };

    let mut writer = archive::Writer::default();
    write(writer.header())?;
    while let Some(history) = download.next().await? {
        write(writer.lines(history))?;
    }
    write(writer.end())?;
    if let Some((file, path)) = file.zip(path) {
        put_in_place(file, &path)?;
    }
    let (prompts, versions) =
        (count(writer.counts.prompts, "prompt"), count(writer.counts.versions, "version"));
    output::note(format_args!("Exported {prompts} with {versions}, as of revision {}.", download.revision));
    Ok(())
}

/// An export as it arrives.
pub(super) struct Download {
    pub(super) project_id: String,
    revision: i64,
    page: std::vec::IntoIter<v1::PromptHistory>,
    stream: Streaming<v1::ExportResponse>,
}

impl Download {
    pub(super) async fn start(channel: &Channel, filter: ExportFilter) -> Result<Self> {
        let folder = filter.folder.map(|folder| folder.to_string()).unwrap_or_default();
        let request = v1::ExportRequest { folder, latest_only: filter.latest_only };
        let mut stream = TransferServiceClient::new(channel.clone()).export(request).await?.into_inner();
        let first = stream.message().await?.context("the registry sent an empty export")?;
        Ok(Self {
            project_id: first.project_id,
            revision: first.revision,
            page: first.prompts.into_iter(),
            stream,
        })
    }

    /// The next prompt, or the next piece of the same one.
    pub(super) async fn next(&mut self) -> Result<Option<History>> {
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
