//! From a project's list of names to its histories, and what must be left out on the way.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cuebook_core::text::quote;
use cuebook_core::transfer::{History, ImportReport, VersionRecord};
use cuebook_core::{PromptName, VersionNumber};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::client::{Client, Listed};
use crate::row::Row;

/// Enough to hide the latency, and few enough to leave the source's rate limit to its applications.
const REQUESTS_AT_ONCE: usize = 4;

/// What is not coming along, spelled as Langfuse's include tags spell it: `NAME|version=1`, `NAME|label=x`.
#[derive(Default)]
struct Absent(HashSet<String>);

impl Absent {
    fn add(&mut self, name: &str, number: VersionNumber, labels: &[String]) {
        self.0.insert(format!("{name}|version={number}"));
        self.0.extend(labels.iter().map(|label| format!("{name}|label={label}")));
    }

    fn included_by<'a>(&self, version: &'a VersionRecord) -> Option<&'a str> {
        let texts = version.definition.content.texts().into_iter();
        let tags = texts.flat_map(|text| text.split("@@@langfusePrompt:name=").skip(1));
        tags.filter_map(|rest| Some(rest.split_once("@@@")?.0)).find(|target| self.0.contains(*target))
    }
}

/// The prompts of a project that can come along, before their versions are read.
pub struct Listing {
    prompts: Vec<(PromptName, Listed)>,
    absent: Absent,
}

impl Listing {
    /// Lists the whole project. Names that can't be taken go in `report`.
    pub async fn read(client: &Client, report: &mut ImportReport) -> Result<Self> {
        let mut absent = Absent::default();
        let prompts = with_our_names(client.list().await?, report, &mut absent);
        Ok(Self { prompts, absent })
    }

    pub fn prompt_count(&self) -> usize {
        self.prompts.len()
    }

    pub fn version_count(&self) -> usize {
        self.prompts.iter().map(|(_, listed)| listed.versions.len()).sum()
    }

    /// Reads every version, and calls `on_version` once for each. What can't be taken goes in `report`.
    pub async fn download(
        self,
        client: &Client,
        report: &mut ImportReport,
        on_version: impl Fn(),
    ) -> Result<Vec<History>> {
        let reads = stream::iter(&self.prompts).map(|(_, listed)| read_prompt(client, listed, &on_version));
        let rows = reads.buffered(REQUESTS_AT_ONCE).try_collect().await?;
        Ok(histories(self, rows, report))
    }
}

/// `read` has the versions of each prompt of the listing, in its order.
fn histories(
    listing: Listing,
    read: Vec<Vec<Result<Row, String>>>,
    report: &mut ImportReport,
) -> Vec<History> {
    let Listing { prompts: listed, mut absent } = listing;
    let mut prompts: Vec<(PromptName, Vec<(Row, VersionRecord)>)> = Vec::new();
    for ((name, listed), rows) in listed.into_iter().zip(read) {
        let unplaced = unplaced_labels(&listed, &rows);
        if !unplaced.is_empty() && rows.iter().all(Result::is_ok) {
            let message = format!("{} moved while the prompt was read; run this again", unplaced.join(", "));
            for number in listed.versions {
                report.leave_out(&listed.name, number, "SOURCE_CHANGED", &message);
                absent.add(&listed.name, number, &listed.labels);
            }
            continue;
        }
        let mut versions = Vec::new();
        for (number, row) in listed.versions.into_iter().zip(rows) {
            let (reason, message, labels) = match row.map(|row| (row.record(report), row)) {
                Ok((Ok(record), row)) => {
                    versions.push((row, record));
                    continue;
                }
                Ok((Err(error), row)) => (error.reason().to_owned(), error.to_string(), row.labels),
                Err(cause) => ("SOURCE_FAILED".to_owned(), cause, unplaced.clone()),
            };
            report.leave_out(&listed.name, number, &reason, &message);
            absent.add(&listed.name, number, &labels);
        }
        prompts.push((name, versions));
    }
    leave_out_includers(&mut prompts, absent, report);

    let history = |(name, versions): (PromptName, Vec<(Row, VersionRecord)>)| {
        let (rows, versions): (Vec<Row>, Vec<VersionRecord>) = versions.into_iter().unzip();
        let prompt = rows.last()?.prompt(name, &versions, report);
        let (versions, others) =
            versions.into_iter().partition(|v| v.definition.content.prompt_type() == prompt.prompt_type);
        for VersionRecord { number, .. } in others {
            report.leave_out(
                prompt.name.as_str(),
                number,
                "TYPE_MISMATCH",
                "it is not of its latest version's type",
            );
        }
        Some(History { prompt, versions })
    };
    prompts.into_iter().filter_map(history).collect()
}

/// Leaves out the names that we refuse, and all but one of those that are the same name to us.
fn with_our_names(
    all: Vec<Listed>,
    report: &mut ImportReport,
    absent: &mut Absent,
) -> Vec<(PromptName, Listed)> {
    let mut parsed: Vec<_> =
        all.into_iter().map(|listed| (PromptName::parse(&listed.name), listed)).collect();
    // Of two spellings, the one that stays as it is keeps the name.
    parsed.sort_by_key(|(name, listed)| !name.as_ref().is_ok_and(|name| name.as_str() == listed.name));
    let mut spellings = HashMap::new();
    let mut kept = Vec::new();
    for (name, mut listed) in parsed {
        listed.versions.sort();
        let (reason, message) = match name {
            Err(error) => ("INVALID_NAME", format!("its name {error}")),
            Ok(name) => match spellings.get(&name) {
                Some(other) => (
                    "NAME_COLLIDES",
                    format!("once trimmed and in NFC, its name is that of {}", quote(other)),
                ),
                None => {
                    if name.as_str() != listed.name {
                        report.remark(
                            &listed.name,
                            None,
                            "NAME_NORMALIZED",
                            &format!("it is called {} here", quote(&name)),
                        );
                    }
                    spellings.insert(name.clone(), listed.name.clone());
                    kept.push((name, listed));
                    continue;
                }
            },
        };
        for &number in &listed.versions {
            report.leave_out(&listed.name, number, reason, &message);
            absent.add(&listed.name, number, &listed.labels);
        }
    }
    kept
}

/// A name's versions. A label that moves meanwhile may be seen twice or not at all, so then they are read again.
async fn read_prompt(
    client: &Client,
    listed: &Listed,
    on_version: &impl Fn(),
) -> Result<Vec<Result<Row, String>>> {
    let mut rows = Vec::new();
    for attempt in 0..3 {
        rows.clear();
        for &number in &listed.versions {
            rows.push(client.version(&listed.name, number).await?);
            if attempt == 0 {
                on_version();
            }
        }
        let mut seen = HashSet::new();
        let mut by_age: Vec<&mut Row> = rows.iter_mut().flatten().collect();
        by_age.sort_by_key(|row| std::cmp::Reverse(row.updated_at));
        let labels: usize = by_age.iter().map(|row| row.labels.len()).sum();
        by_age.iter_mut().for_each(|row| row.labels.retain(|label| seen.insert(label.clone())));
        if rows.iter().any(Result::is_err)
            || (seen.len() == labels && unplaced_labels(listed, &rows).is_empty())
        {
            break;
        }
    }
    Ok(rows)
}

fn unplaced_labels(listed: &Listed, rows: &[Result<Row, String>]) -> Vec<String> {
    let placed: HashSet<&String> = rows.iter().flatten().flat_map(|row| &row.labels).collect();
    listed.labels.iter().filter(|label| !placed.contains(label)).cloned().collect()
}

/// Without what it includes, a version would be taken as deleted for good, or would compose to another text.
fn leave_out_includers(
    prompts: &mut [(PromptName, Vec<(Row, VersionRecord)>)],
    mut absent: Absent,
    report: &mut ImportReport,
) {
    let mut known = 0;
    while std::mem::replace(&mut known, absent.0.len()) < known {
        for (_, versions) in prompts.iter_mut() {
            versions.retain(|(row, version)| {
                let Some(target) = absent.included_by(version) else { return true };
                let message = format!("it includes {}, which is left out", quote(target));
                report.leave_out(&row.name, row.version, "INCLUDE_LEFT_OUT", &message);
                absent.add(&row.name, row.version, &row.labels);
                false
            });
        }
    }
}
