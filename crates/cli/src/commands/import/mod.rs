//! `cuebook import`: sending histories to the registry, and reporting what became of them.

mod langfuse;
mod rules;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use cuebook_core::limits::PAGE_BYTES;
use cuebook_core::transfer::{History, ImportReport, in_messages, in_streams};
use cuebook_files::archive::{self, Archive};
use cuebook_proto::v1;
use cuebook_proto::v1::import_versions_request::Kind;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;

use self::rules::Missing;
use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::output::{self, Format, count};
use crate::retry;
use crate::write::Override;

/// Copy prompts, with their history, from an export or from a Langfuse server
#[derive(Args)]
#[command(subcommand_negates_reqs = true)]
#[command(after_help = "Examples:
  cuebook import prompts.jsonl --dry-run
  gunzip < support.jsonl.gz | cuebook import -
  cuebook import langfuse --from https://langfuse.example.com")]
pub(crate) struct Import {
    #[command(subcommand)]
    source: Option<Source>,
    /// A file that `cuebook export` wrote, or - for standard input
    #[arg(required = true)]
    file: Option<PathBuf>,
    /// Take versions whose includes don't resolve as deleted ones, instead of stopping
    #[arg(long)]
    delete_unresolved: bool,
    /// Report what would be imported, and change nothing
    #[arg(long, global = true)]
    dry_run: bool,
    #[command(flatten)]
    policy: Override,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Source {
    Langfuse(langfuse::Langfuse),
}

#[derive(serde::Serialize)]
struct Outcome<'a, W> {
    #[serde(flatten)]
    report: &'a ImportReport,
    warnings: W,
}

impl Import {
    pub(super) async fn run(self) -> Result<()> {
        let mut report = ImportReport::default();
        let delete_unresolved = self.delete_unresolved || self.source.is_some();
        let commit = v1::ImportVersionsCommit {
            delete_unresolved,
            validate_only: self.dry_run,
            override_reason: self.policy.reason(),
            ..Default::default()
        };
        let (channel, Archive { rules, histories }) = match (&self.source, &self.file) {
            (Some(Source::Langfuse(source)), None) => {
                let source = source.client()?;
                let channel = self.connection.connect().await?;
                // An empty trial finds a key that may not import before the long download, not after it.
                send(
                    &channel,
                    Vec::new(),
                    v1::ImportVersionsCommit { validate_only: true, ..commit.clone() },
                )
                .await?;
                let histories = langfuse::download(&source, &mut report).await?;
                (channel, Archive { histories, ..Default::default() })
            }
            (None, Some(path)) => {
                let archive = archive::read(self.encoding.open(path)?).map_err(|cause| {
                    input::invalid(
                        path,
                        cause.strip_prefix(&format!("{}: ", input::name(path))).unwrap_or(&cause),
                    )
                })?;
                (self.connection.connect().await?, archive)
            }
            _ => return Err(Exit::Invalid.because("give a file or `langfuse`, not both")),
        };

        let mut missing = Missing::find(&channel, rules).await?;
        let mut warnings = missing.set_environments(&commit).await?;
        output::warnings(&warnings);
        let lacks_environments = self.dry_run && missing.has_environments();
        if lacks_environments {
            output::warning("a dry run sets no environment, so staged includes may be reported as missing");
        }
        let streams = in_streams(without_oversized(histories, &mut report));
        let parts = streams.len();
        if parts > 1 && self.dry_run {
            output::warning(
                "each part is tried without the ones before it, so includes may be reported as missing",
            );
        }
        for (i, stream) in streams.into_iter().enumerate() {
            if parts > 1 {
                output::note(format_args!("Sending part {} of {parts}.", i + 1));
            }
            let delete_unresolved = delete_unresolved || lacks_environments || (i > 0 && self.dry_run);
            let mut reply =
                send(&channel, stream, v1::ImportVersionsCommit { delete_unresolved, ..commit.clone() })
                    .await?;
            output::warnings(&reply.warnings);
            warnings.append(&mut reply.warnings);
            report.absorb(reply.into());
        }
        missing.set_the_rest(self.dry_run, &mut report).await?;

        if self.format.json {
            output::json_value(&Outcome { report: &report, warnings: output::to_json(&warnings)? })?;
        } else {
            print(&report, self.dry_run)?;
        }
        match report.left_out {
            0 => Ok(()),
            left_out => {
                Err(Exit::Refused.because(format!("{} could not be taken", count(left_out, "version"))))
            }
        }
    }
}

/// One message that is too large would fail the whole stream.
fn without_oversized(mut histories: Vec<History>, report: &mut ImportReport) -> Vec<History> {
    for History { prompt, versions } in &mut histories {
        for version in versions.extract_if(.., |version| prompt.size() + version.size() > PAGE_BYTES) {
            let message = format!("it has {} bytes; the limit of a message is {PAGE_BYTES}", version.size());
            report.leave_out(prompt.name.as_str(), version.number, "LIMIT_EXCEEDED", &message);
        }
    }
    histories
}

async fn send(
    channel: &Channel,
    histories: Vec<History>,
    commit: v1::ImportVersionsCommit,
) -> Result<v1::ImportVersionsResponse> {
    let commit = v1::ImportVersionsCommit { request_id: uuid::Uuid::new_v4().to_string(), ..commit };
    let pieces = histories.into_iter().flat_map(in_messages).map(|piece| Kind::Prompt(piece.into()));
    let requests: Vec<_> = pieces
        .chain([Kind::Commit(commit)])
        .map(|kind| v1::ImportVersionsRequest { kind: Some(kind) })
        .collect();
    let call = || async {
        TransferServiceClient::new(channel.clone())
            .import_versions(tokio_stream::iter(requests.clone()))
            .await
    };
    Ok(retry::while_unavailable(call).await?.into_inner())
}

fn print(report: &ImportReport, is_trial: bool) -> Result<()> {
    if !report.notes.is_empty() {
        let mut table = output::Table::new(["NAME", "VERSION", "OUTCOME", "WHY"]);
        for note in &report.notes {
            let version = note.version.map(|number| number.to_string()).unwrap_or_default();
            table.row([
                note.name.as_str(),
                &version,
                if note.left_out { "left out" } else { "note" },
                &note.message,
            ]);
        }
        table.print()?;
    }
    if report.note_count > report.notes.len() {
        output::warning(format_args!(
            "{} did not fit the reply",
            count(report.note_count - report.notes.len(), "more note")
        ));
    }
    output::line(format_args!(
        "{} {}; {} there already, {} left out, {} moved.",
        if is_trial { "Would import" } else { "Imported" },
        count(report.added, "version"),
        report.present,
        report.left_out,
        count(report.moved_labels, "label"),
    ))
}
