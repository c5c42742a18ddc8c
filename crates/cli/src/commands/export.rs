//! `export`: a project as JSON Lines.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::transfer::ExportFilter;
use cuebook_core::{PromptName, VersionNumber};
use cuebook_files::archive::{self, HoldRecord, LabelRecord, Rules};
use cuebook_proto::v1;

use crate::atomic_file::{put_in_place, temporary_beside};
use crate::connection::{Channel, Connection};
use crate::download::Download;
use crate::output::count;
use crate::releases::{self, Client};
use crate::{input, output};

/// Write a project's prompts, with their history, as JSON Lines
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook export prompts.jsonl
  cuebook export --folder support | gzip > support.jsonl.gz")]
pub(crate) struct Export {
    /// The file to write, which is replaced only by a whole export [default: standard output]
    file: Option<PathBuf>,
    /// Only the names in this folder, at any depth
    #[arg(long, value_parser = PromptName::parse_folder)]
    folder: Option<PromptName>,
    #[command(flatten)]
    connection: Connection,
}

impl Export {
    pub(super) async fn run(self) -> Result<()> {
        let channel = self.connection.connect().await?;
        let rules = rules(&channel, self.folder.as_ref()).await?;
        let mut download =
            Download::start(&channel, ExportFilter { folder: self.folder, latest_only: false }).await?;
        let path = self.file.filter(|path| !input::is_stdin(path));
        // Renaming over a device or a pipe would replace it, and over a link would cut the link.
        let path = path.map(|path| path.canonicalize().unwrap_or(path));
        if let Some(path) = path.as_ref().filter(|path| path.exists() && !path.is_file()) {
            return Err(input::invalid(
                path,
                "is not a regular file; leave it out to write to standard output",
            ));
        }
        let mut file = path.as_deref().map(temporary_beside).transpose()?;
        let mut write = |lines: String| match &mut file {
            Some(file) => file.write_all(lines.as_bytes()).context("can't write the export"),
            None => output::bytes(lines.as_bytes()),
        };

        let mut writer = archive::Writer::new(rules);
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
        output::note(format_args!(
            "Exported {prompts} with {versions}, as of revision {}.",
            download.revision
        ));
        if download.withheld > 0 {
            let withheld = count(download.withheld, "deleted version");
            output::note(format_args!("Left out {withheld}: only an admin key may read deleted text."));
        }
        Ok(())
    }
}

/// The project's environments and policies, and the holds on the prompts in `folder`.
async fn rules(channel: &Channel, folder: Option<&PromptName>) -> Result<Rules> {
    let mut client = Client::new(channel.clone());
    let labels = match releases::rules(&mut client).await {
        // A registry of release 0.1.0 has none.
        Err(status) if status.code() == tonic::Code::Unimplemented => return Ok(Rules::default()),
        labels => labels?,
    };
    let label = |rule: v1::LabelRule| {
        let words = rule.requirements.iter().copied().map(releases::requirement_word);
        anyhow::Ok(LabelRecord {
            label: rule.label.parse()?,
            over: (!rule.over.is_empty()).then(|| rule.over.parse()).transpose()?,
            requirements: words
                .collect::<Option<_>>()
                .context("a policy can't be exported; try a newer cuebook")?,
            writers_may_revert: rule.writers_may_revert,
        })
    };
    let hold = |hold: v1::Hold| {
        let version = VersionNumber::new(hold.version)?;
        anyhow::Ok(HoldRecord { name: hold.name.parse()?, label: hold.label.parse()?, version })
    };
    let mut holds = releases::holds(&mut client).await?.into_iter().map(hold).collect::<Result<Vec<_>>>()?;
    holds.retain(|hold| folder.is_none_or(|folder| hold.name.is_in(folder)));
    Ok(Rules { labels: labels.into_iter().map(label).collect::<Result<_>>()?, holds })
}
