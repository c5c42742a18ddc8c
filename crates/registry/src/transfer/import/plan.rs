//! What to do with each imported prompt, given what the project holds under its name.

use std::collections::HashSet;

use cuebook_core::access::Author;
use cuebook_core::content::Content;
use cuebook_core::definition::{Definition, SCHEMA_VERSION};
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::reference::Target;
use cuebook_core::text::some_of;
use cuebook_core::transfer::{History, ImportReport, PromptRecord, VersionRecord};
use cuebook_core::write::{check_author, check_commit_message};
use cuebook_core::{Error, Label, Limits, PromptName, Result, Tag, VersionNumber};
use cuebook_store::versions::{Pick, VersionKey};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::write::Write;

pub(super) struct Arrival {
    /// As it is now, or as it is to be created.
    pub(super) prompt: Prompt,
    pub(super) is_new: bool,
    /// An earlier part of the same export made the prompt.
    pub(super) continues: bool,
    /// The versions to add, in ascending order and with their labels.
    pub(super) versions: Vec<PromptVersion>,
    /// Labels to move to versions that are there already.
    pub(super) moves: Vec<(VersionKey, Vec<Label>)>,
    pub(super) tags: Vec<Tag>,
    pub(super) scope: Scope,
}

pub(super) struct Planner<'a> {
    write: &'a Write,
    /// Ids that a version or a new prompt has, or is to get.
    used_ids: HashSet<Uuid>,
    pub(super) report: ImportReport,
    /// Targets that will not mean here what they mean at the source.
    pub(super) differing: HashSet<Target>,
}

/// A prompt's versions, sorted by what the project holds under their numbers.
#[derive(Default)]
struct Sorted {
    new: Vec<VersionRecord>,
    /// Live on both sides, with the source's labels.
    same: Vec<(VersionKey, Vec<Label>)>,
    any_differs: bool,
}

impl<'a> Planner<'a> {
    pub(super) async fn new(write: &'a Write, histories: &[History]) -> Result<Self> {
        let ids: Vec<Uuid> = histories.iter().flat_map(|h| &h.versions).filter_map(|v| v.id).collect();
        let used_ids = write.tx.used_version_ids(&ids).await?;
        Ok(Self { write, used_ids, report: ImportReport::default(), differing: HashSet::new() })
    }

    /// Whether a name that has no live prompt had one, which someone here deleted.
    async fn was_deleted_here(&self, name: &PromptName) -> Result<bool> {
        let write = self.write;
        let Some(version) = write.tx.pick_versions(write.project.id, name, Pick::LastDeleted).await?.pop()
        else {
            return Ok(false);
        };
        let prompt = write.prompt_of(&write.version(version.id).await?).await?;
        write.tx.edited_outside_imports(write.project.organization_id, &prompt).await
    }

    /// None if nothing of the prompt is to be written.
    pub(super) async fn plan(
        &mut self,
        History { prompt: mut source, versions }: History,
    ) -> Result<Option<Arrival>> {
        let write = self.write;
        if source.tags.len() > write.limits.tags {
            source.tags.truncate(write.limits.tags);
            let message = format!("its tags past the limit of {} are dropped", write.limits.tags);
            self.report.remark(source.name.as_str(), None, "LIMIT_EXCEEDED", &message);
        }
        let latest = versions.iter().rev().find(|version| version.is_live()).map(|version| version.number);
        let Sorted { new, same, any_differs } = self.sort(&source.name, versions, latest).await?;
        let live = match source.deleted_at {
            None => write.tx.prompt_named(write.caller.tenant(), &source.name).await?,
            Some(_) => None,
        };
        let is_edited = match &live {
            Some(live) => write.tx.edited_outside_imports(write.project.organization_id, live).await?,
            None => false,
        };
        let holds_latest = |live: &Prompt| same.iter().any(|(key, _)| Some(key.number) == live.latest());
        let is_shadowing = source.scope == Some(Scope::Organization)
            && source.deleted_at.is_none()
            && write.tx.sibling_has_name(write.caller.tenant(), &source.name).await?;
        let obstacle = match &live {
            Some(live) if live.project_id != write.project.id => {
                Some(("NAME_TAKEN", "another project shares a prompt of this name"))
            }
            None if is_shadowing => Some(("NAME_TAKEN", "it is shared, and another project has this name")),
            Some(live) if live.prompt_type != source.prompt_type => {
                Some(("TYPE_MISMATCH", "the prompt of this name here is of the other type"))
            }
            Some(live)
                if !new.is_empty()
                    && ((any_differs && same.is_empty())
                        || (is_edited && (any_differs || !holds_latest(live)))) =>
            {
                Some(("HISTORY_DIVERGED", "the prompt of this name here has gone its own way"))
            }
            None if source.deleted_at.is_none()
                && !any_differs
                && self.was_deleted_here(&source.name).await? =>
            {
                Some(("HISTORY_DIVERGED", "the prompt was deleted here; undelete it first"))
            }
            _ => None,
        };
        if let Some((reason, message)) = obstacle {
            for version in &new {
                self.leave_out(&source.name, version, latest, reason, message);
            }
            return Ok(None);
        }

        let (prompt, is_new) = match live {
            Some(live) => (live, false),
            None if new.is_empty() => return Ok(None),
            None => self.home_for(&source, new.iter().any(VersionRecord::is_live)).await?,
        };
        let follows_source = is_new || (prompt.deleted_at.is_none() && source.deleted_at.is_none());
        let moves = same.into_iter().map(|(key, mut labels)| {
            labels.retain(|label| prompt.holder(label) != Some(key.number));
            (key, labels)
        });
        let mut plan = Arrival {
            continues: !is_new
                && !is_edited
                && prompt.updated_at == source.updated_at
                && prompt.tags == source.tags,
            versions: new.into_iter().map(|record| self.version_of(&prompt, record)).collect(),
            moves: moves.filter(|(_, labels)| !labels.is_empty()).collect(),
            tags: if follows_source { source.tags } else { prompt.tags.clone() },
            scope: source.scope.filter(|_| follows_source && !is_shadowing).unwrap_or(prompt.scope),
            prompt,
            is_new,
        };
        if is_edited {
            self.keep_edits(&mut plan);
        }
        Ok(Some(plan))
    }

    async fn sort(
        &mut self,
        name: &PromptName,
        versions: Vec<VersionRecord>,
        latest: Option<VersionNumber>,
    ) -> Result<Sorted> {
        let (tx, project) = (&self.write.tx, self.write.project.id);
        let last_number = tx.last_number(project, name).await?;
        let mut sorted = Sorted::default();
        for mut version in versions {
            let number = version.number;
            let here = if number.get() > last_number {
                None
            } else {
                tx.version_numbered(project, name, number).await?
            };
            let Some(here) = here else {
                if version.purged_at.is_some() {
                    version.definition =
                        Definition::new(Content::empty(version.definition.content.prompt_type()));
                    version.commit_message = None;
                }
                match check(&version, &self.write.limits) {
                    Ok(()) => sorted.new.push(version),
                    Err(error) => self.leave_out(name, &version, latest, error.reason(), error.message()),
                }
                continue;
            };

            version.definition.literal_malformed_tags = here.definition.literal_malformed_tags;
            if here.purged_at.or(version.purged_at).is_none() && here.definition != version.definition {
                sorted.any_differs = true;
                self.leave_out(
                    name,
                    &version,
                    latest,
                    "VERSION_DIFFERS",
                    "another version has this number here",
                );
                continue;
            }
            self.report.present += 1;
            let (reason, message) = match (version.is_live(), here.deleted_at.is_none()) {
                (true, true) => {
                    sorted.same.push(((&here).into(), version.labels));
                    continue;
                }
                (true, false) => {
                    self.note_differing(name, &version, latest);
                    ("DELETED_HERE", "it is deleted here, and stays so")
                }
                _ if version.purged_at.is_some() && here.purged_at.is_none() => {
                    ("PURGED_AT_SOURCE", "it was purged at the source, but its content is still here")
                }
                (false, true) => ("DELETED_AT_SOURCE", "it was deleted at the source, and stays live here"),
                (false, false) => continue,
            };
            self.report.remark(name.as_str(), Some(number), reason, message);
        }
        Ok(sorted)
    }

    fn leave_out(
        &mut self,
        name: &PromptName,
        version: &VersionRecord,
        latest: Option<VersionNumber>,
        reason: &str,
        message: &str,
    ) {
        self.report.leave_out(name.as_str(), version.number, reason, message);
        self.note_differing(name, version, latest);
    }

    fn note_differing(&mut self, name: &PromptName, version: &VersionRecord, latest: Option<VersionNumber>) {
        let labels =
            version.labels.iter().cloned().chain((latest == Some(version.number)).then(Label::latest));
        self.differing.extend(labels.map(|label| Target::label(name.clone(), label)));
        self.differing.insert(Target::version(name.clone(), version.number));
    }

    /// The prompt for versions that don't join the name's live one, and whether it is a new one.
    async fn home_for(&mut self, source: &PromptRecord, needs_life: bool) -> Result<(Prompt, bool)> {
        let project = self.write.project.id;
        // Where the source's id is taken, the next is one that a later run will think of too.
        let ids: Vec<Uuid> = source.id.into_iter().flat_map(|id| [id, derived_id(project, id)]).collect();
        let mut holders = self.write.tx.prompts(&ids).await?;
        let is_same = |prompt: &Prompt| {
            (prompt.project_id, &prompt.name, prompt.prompt_type)
                == (project, &source.name, source.prompt_type)
        };
        if !needs_life && let Some(index) = holders.iter().position(is_same) {
            return Ok((holders.swap_remove(index), false));
        }
        let free =
            ids.into_iter().find(|id| holders.iter().all(|p| p.id != *id) && self.used_ids.insert(*id));
        let blank = self.write.new_prompt(source.name.clone(), source.prompt_type);
        let prompt = Prompt {
            id: free.unwrap_or(blank.id),
            scope: source.scope.unwrap_or_default(),
            tags: source.tags.clone(),
            created_at: source.created_at,
            updated_at: source.updated_at,
            deleted_at: source.deleted_at,
            ..blank
        };
        Ok((prompt, true))
    }

    fn version_of(&mut self, prompt: &Prompt, record: VersionRecord) -> PromptVersion {
        let key_name = record.author.unwrap_or_else(|| self.write.author.key_name.clone());
        PromptVersion {
            id: record.id.filter(|id| self.used_ids.insert(*id)).unwrap_or_else(Uuid::now_v7),
            prompt_id: prompt.id,
            project_id: prompt.project_id,
            name: prompt.name.clone(),
            number: record.number,
            scope: prompt.scope,
            definition: record.definition,
            schema_version: SCHEMA_VERSION,
            labels: record.labels,
            tags: Vec::new(),
            etag: String::new(),
            author: Author { key_name, on_behalf_of: record.on_behalf_of },
            commit_message: record.commit_message,
            rolled_back_from: record.rolled_back_from,
            created_at: record.created_at,
            updated_at: record.updated_at,
            deleted_at: record.deleted_at,
            purged_at: record.purged_at,
        }
    }

    /// Someone has worked on the prompt here, so following the source could undo a rollback or a deploy.
    fn keep_edits(&mut self, plan: &mut Arrival) {
        let name = &plan.prompt.name;
        let of_moves = plan.moves.drain(..).flat_map(|(_, labels)| labels);
        let of_versions = plan.versions.iter_mut().flat_map(|version| std::mem::take(&mut version.labels));
        let labels: Vec<Label> = of_moves.chain(of_versions).collect();
        let mut kept: Vec<String> = labels.iter().map(|label| format!("the label {label}")).collect();
        self.differing.extend(labels.into_iter().map(|label| Target::label(name.clone(), label)));
        if std::mem::replace(&mut plan.tags, plan.prompt.tags.clone()) != plan.tags {
            kept.push("the tags".into());
        }
        if std::mem::replace(&mut plan.scope, plan.prompt.scope) != plan.scope {
            kept.push("the scope".into());
        }
        if !kept.is_empty() {
            let message =
                format!("it was changed here, so these don't follow the source: {}", some_of(kept, 8));
            self.report.remark(name.as_str(), None, "CHANGED_HERE", &message);
        }
    }
}

fn check(version: &VersionRecord, limits: &Limits) -> Result<(), Error> {
    check_author("author", version.author.as_deref())?;
    check_author("on_behalf_of", version.on_behalf_of.as_deref())?;
    check_commit_message(version.commit_message.as_deref())?;
    version.definition.validate(limits)
}

fn derived_id(project: Uuid, source: Uuid) -> Uuid {
    let hash = Sha256::new().chain_update(project).chain_update(source).finalize();
    uuid::Builder::from_custom_bytes(std::array::from_fn(|i| hash[i])).into_uuid()
}
