//! Taking in versions with their own numbers, authors and times.
//!
//! An import only adds: it never changes or deletes a version, and never takes a label away. It plans
//! against what the project holds, settles which new versions resolve, and then writes.

mod arrival;
mod unresolved;

use cuebook_core::Result;
use cuebook_core::access::Role;
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::prompt::{Prompt, PromptVersion};
use cuebook_core::transfer::{History, ImportReport};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use self::arrival::{Arrival, Sorter};
use crate::write::{Command, Draft};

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

    fn wants(&self, wants: &mut Wants, project: Uuid) {
        wants.provenance = true;
        for History { prompt, versions } in &self.histories {
            wants.name(&prompt.name);
            wants.ids.extend(arrival::prompt_ids(project, prompt));
            for version in versions {
                wants.version(&prompt.name, version.number);
                wants.labels(&prompt.name, &version.labels);
                wants.new_version(&prompt.name, &version.definition);
                wants.ids.extend(version.id);
            }
        }
    }

    fn weight(&self) -> (usize, usize) {
        let versions = || self.histories.iter().flat_map(|history| &history.versions);
        (versions().count(), versions().map(|version| version.definition.work()).sum())
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<ImportReport> {
        let mut sorter = Sorter::new(draft);
        let mut plans = Vec::new();
        for history in &self.histories {
            plans.extend(sorter.arrival(history.clone())?);
        }
        let Sorter { mut report, differing, .. } = sorter;
        if self.delete_unresolved {
            unresolved::mark_deleted(draft, &mut plans, &mut report)?;
        }

        for plan in plans {
            for version in plan.versions.iter().filter(|version| version.deleted_at.is_none()) {
                let targets = version.definition.includes().targets;
                if let Some(target) = targets.keys().find(|target| differing.contains(*target)) {
                    let message =
                        format!("it includes {target}, which is another text here than at the source");
                    report.remark(version.name.as_str(), Some(version.number), "INCLUDE_DIFFERS", &message);
                }
            }
            report.added += plan.versions.len();
            report.moved_labels += plan.moves.iter().map(|(_, labels)| labels.len()).sum::<usize>();
            carry_out(plan, draft)?;
        }
        report.fit();
        Ok(report)
    }
}

fn carry_out(plan: Arrival, draft: &mut Draft<'_>) -> Result<()> {
    let Arrival { mut prompt, is_new, continues, versions, moves, tags, scope } = plan;
    if !is_new && let Some(current) = draft.state(&prompt.name)?.prompt(prompt.id) {
        // Another history of the same name may have added to this prompt since its arrival was worked out.
        prompt = current.prompt.clone();
    }
    if is_new {
        if versions.iter().all(|version| version.deleted_at.is_some()) {
            let last_deleted = versions.iter().filter_map(|version| version.deleted_at).max();
            prompt.deleted_at = prompt.deleted_at.or(last_deleted);
        }
        draft.create_prompt(&prompt)?;
    } else if versions.is_empty() {
        if moves.is_empty() && prompt.tags == tags && prompt.scope == scope {
            return Ok(());
        }
        // The steps below record their own causes. This tells later imports that they were an import's.
        draft.record(&prompt, None, EventType::Updated, Cause::Import);
    }

    let updated_at = prompt.updated_at;
    let was_latest = match prompt.latest() {
        Some(number) if continues => draft.state(&prompt.name)?.versions.get(&number).copied(),
        _ => None,
    };
    draft.set_scope(&mut prompt, scope)?;
    for (version, labels) in moves {
        draft.put_labels(&mut prompt, version, &labels)?;
    }
    for version in versions {
        let version = PromptVersion { prompt_id: prompt.id, ..version };
        draft.add_version(&mut prompt, version, Cause::Import)?;
    }
    draft.set_tags(&mut prompt, tags)?;
    if prompt.deleted_at.is_none() {
        draft.settle_latest(&mut prompt)?;
    }
    if continues {
        // Arriving in several parts is no change to the prompt, nor to the version that was its latest meanwhile.
        draft.keep(&Prompt { updated_at, ..prompt.clone() })?;
        if let Some(version) = was_latest {
            draft.set_updated(&prompt.name, version.key, version.updated_at)?;
        }
    }
    Ok(())
}
