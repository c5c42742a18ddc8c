//! What to do with each imported prompt, given what the project holds under its name.

use std::collections::HashSet;

use cuebook_core::access::Author;
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::prompt::{Prompt, PromptVersion, Scope};
use cuebook_core::reference::Target;
use cuebook_core::syntax::Syntax;
use cuebook_core::text::some_of;
use cuebook_core::transfer::{History, ImportReport, PromptRecord, VersionRecord};
use cuebook_core::write::{check_author, check_commit_message};
use cuebook_core::{Error, Label, Limits, PromptName, Result, Tag, VersionNumber};
use cuebook_store::write::VersionKey;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::write::Draft;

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

pub(super) struct Sorter<'a, 'b> {
    draft: &'a mut Draft<'b>,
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

impl<'a, 'b> Sorter<'a, 'b> {
    pub(super) fn new(draft: &'a mut Draft<'b>) -> Self {
        let used_ids = draft.facts.used_ids.clone();
        Self { draft, used_ids, report: ImportReport::default(), differing: HashSet::new() }
    }

    /// Whether a name that has no live prompt had one, which someone here deleted.
    fn was_deleted_here(&self, name: &PromptName) -> Result<bool> {
        match self.draft.last_deleted(name).last() {
            Some(version) => Ok(self.draft.prompt_of(name, version)?.is_edited),
            None => Ok(false),
        }
    }

    /// None if nothing of the prompt is to be written.
    pub(super) fn arrival(
        &mut self,
        History { prompt: mut source, versions }: History,
    ) -> Result<Option<Arrival>> {
        let (limits, project) = (self.draft.limits, self.draft.project.id);
        if source.tags.len() > limits.tags {
            source.tags.truncate(limits.tags);
            let message = format!("its tags past the limit of {} are dropped", limits.tags);
            self.report.remark(source.name.as_str(), None, "LIMIT_EXCEEDED", &message);
        }
        let latest = versions.iter().rev().find(|version| version.is_live()).map(|version| version.number);
        let Sorted { new, same, any_differs } = self.sort(&source.name, versions, latest)?;
        let live = match source.deleted_at {
            None => self.draft.prompt_named(&source.name)?,
            Some(_) => None,
        };
        let here = self.draft.state(&source.name)?;
        let is_edited =
            live.as_ref().and_then(|live| here.prompt(live.id)).is_some_and(|stored| stored.is_edited);
        let holds_latest = |live: &Prompt| same.iter().any(|(key, _)| Some(key.number) == live.latest());
        let is_shadowing = source.scope == Some(Scope::Organization)
            && source.deleted_at.is_none()
            && here.sibling.is_some();
        let obstacle = match &live {
            Some(live) if live.project_id != project => {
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
            None if source.deleted_at.is_none() && !any_differs && self.was_deleted_here(&source.name)? => {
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
            None => self.home_for(&source, new.iter().any(VersionRecord::is_live))?,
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

    fn sort(
        &mut self,
        name: &PromptName,
        versions: Vec<VersionRecord>,
        latest: Option<VersionNumber>,
    ) -> Result<Sorted> {
        let mut sorted = Sorted::default();
        for mut version in versions {
            let number = version.number;
            let here =
                self.draft.numbered(name, number)?.map(|here| self.draft.text(here.key.id)).transpose()?;
            let Some(here) = here else {
                if version.purged_at.is_some() {
                    version.definition =
                        Definition::new(Content::empty(version.definition.content.prompt_type()));
                    version.commit_message = None;
                }
                match check(&version, self.draft.limits) {
                    Ok(()) => sorted.new.push(version),
                    Err(error) => self.leave_out(name, &version, latest, error.reason(), error.message()),
                }
                continue;
            };

            version.definition.literal_malformed_tags = here.definition.literal_malformed_tags;
            // The registry chose between the plain syntaxes, and a source such as Langfuse has only one.
            if here.definition.syntax == Syntax::PlainParts && version.definition.syntax.is_plain() {
                version.definition.syntax = Syntax::PlainParts;
            }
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
                    sorted.same.push((here.into(), version.labels));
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
    fn home_for(&mut self, source: &PromptRecord, needs_life: bool) -> Result<(Prompt, bool)> {
        let ids = prompt_ids(self.draft.project.id, source);
        let here = self.draft.state(&source.name)?;
        let mut holders = ids.iter().filter_map(|&id| here.prompt(id)).map(|stored| &stored.prompt);
        if !needs_life && let Some(prompt) = holders.find(|prompt| prompt.prompt_type == source.prompt_type) {
            return Ok((prompt.clone(), false));
        }
        let free = ids.into_iter().find(|id| self.used_ids.insert(*id));
        let blank = self.draft.new_prompt(source.name.clone(), source.prompt_type);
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
        let key_name = record.author.unwrap_or_else(|| self.draft.author.key_name.clone());
        PromptVersion {
            id: record.id.filter(|id| self.used_ids.insert(*id)).unwrap_or_else(|| self.draft.new_id()),
            prompt_id: prompt.id,
            project_id: prompt.project_id,
            name: prompt.name.clone(),
            number: record.number,
            scope: prompt.scope,
            schema_version: record.definition.schema_version(),
            definition: record.definition,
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

/// The ids that a prompt may get. Where the source's is taken, the next is one that a later run will think of too.
pub(super) fn prompt_ids(project: Uuid, source: &PromptRecord) -> Vec<Uuid> {
    source.id.into_iter().flat_map(|id| [id, derived_id(project, id)]).collect()
}

fn derived_id(project: Uuid, source: Uuid) -> Uuid {
    let hash = Sha256::new().chain_update(project).chain_update(source).finalize();
    uuid::Builder::from_custom_bytes(std::array::from_fn(|i| hash[i])).into_uuid()
}
