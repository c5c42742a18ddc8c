//! Taking in versions with their own numbers, authors and times.
//!
//! An import only adds: it never changes or deletes a version, and never takes a label away. It plans
//! against what the project holds, settles which new versions resolve, and then writes.

mod plan;
mod unresolved;

use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::include::Includes;
use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::transfer::{History, ImportReport};
use cuebook_core::{PromptName, Result};
use serde::Serialize;

use self::plan::{Arrival, Planner};
use crate::write::{Command, Write};

#[derive(Debug, Clone, Serialize)]
pub struct ImportVersions {
    histories: Vec<History>,
    /// Takes versions whose includes don't resolve as deleted ones, instead of failing.
    delete_unresolved: bool,
}

impl ImportVersions {
    /// A prompt may come in several pieces.
    pub fn new(pieces: Vec<History>, delete_unresolved: bool) -> Result<Self> {
        Ok(Self { histories: History::joined(pieces)?, delete_unresolved })
    }
}

impl Command for ImportVersions {
    type Output = ImportReport;

    const KIND: &'static str = "import_versions";
    const ROLE: Role = Role::Admin;

    fn names(&self) -> Vec<PromptName> {
        self.histories.iter().map(|history| history.prompt.name.clone()).collect()
    }

    async fn apply(self, write: &mut Write) -> Result<ImportReport> {
        let mut planner = Planner::new(write, &self.histories).await?;
        let mut plans = Vec::new();
        for history in self.histories {
            plans.extend(planner.plan(history).await?);
        }
        let Planner { mut report, differing, .. } = planner;
        if self.delete_unresolved {
            unresolved::mark_deleted(write, &mut plans, &mut report).await?;
        }

        for plan in plans {
            for version in plan.versions.iter().filter(|version| version.deleted_at.is_none()) {
                let targets = Includes::of(&version.definition.content).targets;
                if let Some(target) = targets.keys().find(|target| differing.contains(*target)) {
                    let message =
                        format!("it includes {target}, which is another text here than at the source");
                    report.remark(version.name.as_str(), Some(version.number), "INCLUDE_DIFFERS", &message);
                }
            }
            report.added += plan.versions.len();
            report.moved_labels += plan.moves.iter().map(|(_, labels)| labels.len()).sum::<usize>();
            carry_out(plan, write).await?;
        }
        report.fit();
        Ok(report)
    }
}

async fn carry_out(plan: Arrival, write: &mut Write) -> Result<()> {
    let Arrival { mut prompt, is_new, continues, versions, moves, tags, scope } = plan;
    if is_new {
        if versions.iter().all(|version| version.deleted_at.is_some()) {
            let last_deleted = versions.iter().filter_map(|version| version.deleted_at).max();
            prompt.deleted_at = prompt.deleted_at.or(last_deleted);
        }
        write.create_prompt(&prompt).await?;
    } else if versions.is_empty() {
        if moves.is_empty() && prompt.tags == tags && prompt.scope == scope {
            return Ok(());
        }
        // The steps below record their own causes. This tells later imports that they were an import's.
        write.record(&prompt, None, EventType::Updated, Cause::Import);
    }

    let updated_at = prompt.updated_at;
    let was_latest = match prompt.latest() {
        Some(_) if continues => Some(write.latest_version(&prompt).await?),
        _ => None,
    };
    write.set_scope(&mut prompt, scope).await?;
    for (version, labels) in moves {
        write.put_labels(&mut prompt, version, &labels).await?;
    }
    for version in versions {
        let version = PromptVersion { prompt_id: prompt.id, ..version };
        write.add_version(&mut prompt, &version, Cause::Import).await?;
    }
    write.set_tags(&mut prompt, tags).await?;
    if prompt.deleted_at.is_none() {
        write.settle_latest(&mut prompt).await?;
    }
    if continues {
        // Arriving in several parts is no change to the prompt, nor to the version that was its latest meanwhile.
        write.tx.update_prompt(&Prompt { updated_at, ..prompt }).await?;
        if let Some(version) = was_latest {
            write.tx.set_version_updated(version.id, version.updated_at).await?;
        }
    }
    Ok(())
}
