//! Changes to many names, histories, and the report of an import.

use cuebook_core::content::PromptType;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::name::parse_list;
use cuebook_core::reference::parse_id;
use cuebook_core::transfer::{
    Action, History, ImportReport, Note, PromptChange, PromptRecord, Update, VersionRecord,
};
use cuebook_core::write::Precondition;
use cuebook_core::{Error, Label, Result, VersionNumber};
use uuid::Uuid;

use super::{
    ContractFields, non_empty, parse, parse_each, parse_optional_time, parse_required_time, parse_scope,
    parse_version, required, string_or_empty, strings, timestamp,
};
use super::{parse_syntax, syntax_number};
use crate::v1;

impl From<Definition> for v1::VersionDefinition {
    fn from(definition: Definition) -> Self {
        let ContractFields { inputs, outputs, model_settings, demonstrations } =
            (&definition.contract).into();
        Self {
            content: Some(definition.content.into()),
            config_json: definition.config.into(),
            metadata_json: definition.metadata.into(),
            inputs,
            outputs,
            model_settings,
            demonstrations,
            literal_malformed_tags: definition.literal_malformed_tags,
            syntax: syntax_number(definition.syntax),
        }
    }
}

impl TryFrom<v1::VersionDefinition> for Definition {
    type Error = Error;

    fn try_from(wire: v1::VersionDefinition) -> Result<Self> {
        let v1::VersionDefinition { inputs, outputs, model_settings, demonstrations, .. } = wire;
        Ok(Self {
            content: required("content", wire.content)?.try_into()?,
            contract: ContractFields { inputs, outputs, model_settings, demonstrations }.try_into()?,
            config: JsonText::parse_or_empty("config_json", wire.config_json)?,
            metadata: JsonText::parse_or_empty("metadata_json", wire.metadata_json)?,
            literal_malformed_tags: wire.literal_malformed_tags,
            syntax: parse_syntax(wire.syntax)?,
            logic: None,
        })
    }
}

fn parse_definition(wire: v1::VersionDefinition) -> Result<Definition> {
    Definition::try_from(wire).map_err(|e| e.at("definition"))
}

impl From<PromptChange> for v1::PromptChange {
    fn from(change: PromptChange) -> Self {
        let named = Self {
            name: change.name.to_string(),
            etag: change.precondition.etag.unwrap_or_default(),
            expected_version: change.precondition.expected_version,
            ..Self::default()
        };
        match change.action {
            Action::Delete { force } => Self { delete: true, force, ..named },
            Action::Update(update) => Self {
                definition: update.definition.map(Into::into),
                commit_message: update.commit_message,
                labels: strings(update.labels),
                tags: update.tags.map(|tags| v1::TagList { values: strings(tags) }),
                scope: update.scope.map_or(v1::Scope::Unspecified, Into::into).into(),
                ..named
            },
        }
    }
}

impl TryFrom<v1::PromptChange> for PromptChange {
    type Error = Error;

    fn try_from(change: v1::PromptChange) -> Result<Self> {
        let update = Update {
            definition: change.definition.map(parse_definition).transpose()?,
            commit_message: change.commit_message,
            labels: parse_list("labels", &change.labels)?,
            tags: change.tags.map(|tags| parse_list("tags.values", &tags.values)).transpose()?,
            scope: parse_scope("scope", change.scope)?,
            version: None,
        };
        if update.commit_message.is_some() && update.definition.is_none() {
            return Err(Error::invalid("commit_message", "needs a `definition` to go with"));
        }
        let action = match change.delete {
            false => Action::Update(Box::new(update)),
            true if update == Update::default() => Action::Delete { force: change.force },
            true => return Err(Error::invalid("delete", "may not be set with any other change")),
        };
        let precondition =
            Precondition { etag: non_empty(change.etag), expected_version: change.expected_version };
        Ok(Self { name: parse("name", &change.name)?, precondition, action })
    }
}

impl From<PromptChange> for v1::apply_changes_request::Kind {
    fn from(change: PromptChange) -> Self {
        let version = match &change.action {
            Action::Update(update) => update.version,
            Action::Delete { .. } => None,
        };
        match version {
            Some(version) => {
                Self::VersionChange(v1::VersionChange { change: Some(change.into()), version: version.get() })
            }
            None => Self::Change(change.into()),
        }
    }
}

/// A change, and the version that a `VersionChange` gave it.
pub fn parse_change((change, version): (v1::PromptChange, Option<i32>)) -> Result<PromptChange> {
    let mut change = PromptChange::try_from(change)?;
    match (&mut change.action, version) {
        (_, None) => {}
        (Action::Update(update), Some(number)) if update.definition.is_none() => {
            update.version = Some(super::parse_version("version", number)?);
        }
        _ => return Err(Error::invalid("version", "may not be set with a definition or a delete")),
    }
    Ok(change)
}

impl From<History> for v1::PromptHistory {
    fn from(History { prompt, versions }: History) -> Self {
        Self {
            id: string_or_empty(prompt.id),
            name: prompt.name.to_string(),
            r#type: v1::PromptType::from(prompt.prompt_type).into(),
            scope: prompt.scope.map_or(v1::Scope::Unspecified, Into::into).into(),
            tags: strings(prompt.tags),
            create_time: Some(timestamp(prompt.created_at)),
            update_time: Some(timestamp(prompt.updated_at)),
            delete_time: prompt.deleted_at.map(timestamp),
            versions: versions.into_iter().map(Into::into).collect(),
            etag: prompt.etag,
        }
    }
}

impl TryFrom<v1::PromptHistory> for History {
    type Error = Error;

    fn try_from(wire: v1::PromptHistory) -> Result<Self> {
        let created_at = parse_required_time("create_time", wire.create_time)?;
        let prompt = PromptRecord {
            name: parse("name", &wire.name)?,
            id: parse_optional_id(&wire.id)?,
            prompt_type: match wire.r#type() {
                v1::PromptType::Text => PromptType::Text,
                v1::PromptType::Chat => PromptType::Chat,
                v1::PromptType::Unspecified => {
                    return Err(Error::invalid("type", "must be PROMPT_TYPE_TEXT or PROMPT_TYPE_CHAT"));
                }
            },
            scope: parse_scope("scope", wire.scope)?,
            tags: parse_list("tags", &wire.tags)?,
            created_at,
            updated_at: parse_optional_time("update_time", wire.update_time)?.unwrap_or(created_at),
            deleted_at: parse_optional_time("delete_time", wire.delete_time)?,
            etag: wire.etag,
        };
        Ok(Self { prompt, versions: parse_each("versions", wire.versions, VersionRecord::try_from)? })
    }
}

fn parse_optional_id(id: &str) -> Result<Option<Uuid>> {
    if id.is_empty() { Ok(None) } else { parse_id("id", id).map(Some) }
}

impl From<VersionRecord> for v1::VersionRecord {
    fn from(version: VersionRecord) -> Self {
        Self {
            id: string_or_empty(version.id),
            version: version.number.get(),
            definition: Some(version.definition.into()),
            labels: strings(version.labels),
            author: version.author.unwrap_or_default(),
            on_behalf_of: version.on_behalf_of.unwrap_or_default(),
            commit_message: version.commit_message,
            rolled_back_from: version.rolled_back_from.map(VersionNumber::get),
            create_time: Some(timestamp(version.created_at)),
            update_time: Some(timestamp(version.updated_at)),
            delete_time: version.deleted_at.map(timestamp),
            purge_time: version.purged_at.map(timestamp),
        }
    }
}

impl TryFrom<v1::VersionRecord> for VersionRecord {
    type Error = Error;

    fn try_from(wire: v1::VersionRecord) -> Result<Self> {
        let created_at = parse_required_time("create_time", wire.create_time)?;
        let mut labels: Vec<Label> = parse_list("labels", &wire.labels)?;
        labels.retain(|label| !label.is_latest());
        let rolled_back_from = wire.rolled_back_from.map(|number| parse_version("rolled_back_from", number));
        Ok(Self {
            number: parse_version("version", wire.version)?,
            id: parse_optional_id(&wire.id)?,
            labels,
            author: non_empty(wire.author),
            on_behalf_of: non_empty(wire.on_behalf_of),
            commit_message: wire.commit_message,
            rolled_back_from: rolled_back_from.transpose()?,
            created_at,
            updated_at: parse_optional_time("update_time", wire.update_time)?.unwrap_or(created_at),
            deleted_at: parse_optional_time("delete_time", wire.delete_time)?,
            purged_at: parse_optional_time("purge_time", wire.purge_time)?,
            definition: parse_definition(required("definition", wire.definition)?)?,
        })
    }
}

/// A reply that still needs its revision, its effects and its warnings.
impl From<ImportReport> for v1::ImportVersionsResponse {
    fn from(report: ImportReport) -> Self {
        let count = |count: usize| count.try_into().unwrap_or(i32::MAX);
        let note = |note: Note| v1::ImportNote {
            name: note.name,
            version: note.version.map(VersionNumber::get),
            left_out: note.left_out,
            reason: note.reason,
            message: note.message,
        };
        Self {
            added_count: count(report.added),
            revision: 0,
            effects: None,
            warnings: Vec::new(),
            present_count: count(report.present),
            left_out_count: count(report.left_out),
            moved_label_count: count(report.moved_labels),
            notes: report.notes.into_iter().map(note).collect(),
            note_count: count(report.note_count),
        }
    }
}

impl From<v1::ImportVersionsResponse> for ImportReport {
    fn from(reply: v1::ImportVersionsResponse) -> Self {
        let count = |count: i32| count.try_into().unwrap_or(0);
        let note = |note: v1::ImportNote| Note {
            name: note.name,
            version: note.version.and_then(|number| VersionNumber::new(number).ok()),
            left_out: note.left_out,
            reason: note.reason,
            message: note.message,
        };
        Self {
            added: count(reply.added_count),
            present: count(reply.present_count),
            left_out: count(reply.left_out_count),
            moved_labels: count(reply.moved_label_count),
            notes: reply.notes.into_iter().map(note).collect(),
            note_count: count(reply.note_count),
        }
    }
}
