//! Prompts, their versions, and references to them.

use cuebook_core::access::Author;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::prompt::{Dependent, Prompt, PromptVersion, Scope};
use cuebook_core::reference::{Target, parse_id};
use cuebook_core::{Error, PromptName, PromptRef, Result, Selector, VersionNumber};

use super::syntax::{parse_logic, parse_syntax, syntax_number};
use super::{
    ContractFields, non_empty, parse, parse_optional_time, parse_required_time, parse_strings, parse_version,
    required, strings, timestamp,
};
use crate::v1;
use crate::v1::prompt_ref::Selector as WireSelector;

impl From<Scope> for v1::Scope {
    fn from(scope: Scope) -> Self {
        match scope {
            Scope::Project => Self::Project,
            Scope::Organization => Self::Organization,
        }
    }
}

/// Reads a request's scope. None is SCOPE_UNSPECIFIED.
pub fn parse_scope(field: &str, number: i32) -> Result<Option<Scope>> {
    match v1::Scope::try_from(number) {
        Ok(v1::Scope::Unspecified) => Ok(None),
        Ok(v1::Scope::Project) => Ok(Some(Scope::Project)),
        Ok(v1::Scope::Organization) => Ok(Some(Scope::Organization)),
        Err(_) => Err(Error::invalid(field, "must be SCOPE_PROJECT or SCOPE_ORGANIZATION")),
    }
}

impl From<&PromptVersion> for v1::PromptVersion {
    fn from(version: &PromptVersion) -> Self {
        let definition = &version.definition;
        let ContractFields { inputs, outputs, model_settings, demonstrations } =
            (&definition.contract).into();
        Self {
            id: version.id.to_string(),
            name: version.name.to_string(),
            version: version.number.get(),
            content: Some(definition.content.clone().into()),
            labels: strings(&version.labels),
            tags: strings(&version.tags),
            config_json: definition.config.as_str().into(),
            metadata_json: definition.metadata.as_str().into(),
            inputs,
            outputs,
            response_format_json: definition.contract.response_format().unwrap_or_default(),
            model_settings,
            demonstrations,
            variables: strings(definition.variables()),
            placeholders: strings(definition.placeholders()),
            literal_malformed_tags: definition.literal_malformed_tags,
            syntax: syntax_number(definition.syntax),
            logic: definition.logic.as_deref().map(Into::into),
            schema_version: version.schema_version,
            prompt_id: version.prompt_id.to_string(),
            project_id: version.project_id.to_string(),
            r#type: v1::PromptType::from(definition.content.prompt_type()).into(),
            scope: v1::Scope::from(version.scope).into(),
            etag: version.etag.clone(),
            author: version.author.key_name.clone(),
            on_behalf_of: version.author.on_behalf_of.clone().unwrap_or_default(),
            commit_message: version.commit_message.clone(),
            rolled_back_from: version.rolled_back_from.map(VersionNumber::get),
            create_time: Some(timestamp(version.created_at)),
            update_time: Some(timestamp(version.updated_at)),
            delete_time: version.deleted_at.map(timestamp),
            purge_time: version.purged_at.map(timestamp),
        }
    }
}

impl TryFrom<v1::PromptVersion> for PromptVersion {
    type Error = Error;

    fn try_from(version: v1::PromptVersion) -> Result<Self> {
        let v1::PromptVersion { inputs, outputs, model_settings, demonstrations, .. } = version;
        let definition = Definition {
            content: required("content", version.content)?.try_into()?,
            contract: ContractFields { inputs, outputs, model_settings, demonstrations }.try_into()?,
            config: JsonText::parse_or_empty("config_json", version.config_json)?,
            metadata: JsonText::parse_or_empty("metadata_json", version.metadata_json)?,
            literal_malformed_tags: version.literal_malformed_tags,
            syntax: parse_syntax(version.syntax)?,
            logic: version
                .logic
                .map(|logic| parse_logic(logic, version.variables))
                .transpose()?
                .map(Into::into),
        };
        let rolled_back_from =
            version.rolled_back_from.map(|number| parse_version("rolled_back_from", number));
        Ok(Self {
            id: parse_id("id", &version.id)?,
            prompt_id: parse_id("prompt_id", &version.prompt_id)?,
            project_id: parse_id("project_id", &version.project_id)?,
            name: parse("name", &version.name)?,
            number: parse_version("version", version.version)?,
            scope: parse_scope("scope", version.scope).ok().flatten().unwrap_or_default(),
            definition,
            schema_version: version.schema_version,
            labels: parse_strings("labels", version.labels)?,
            tags: parse_strings("tags", version.tags)?,
            etag: version.etag,
            author: Author { key_name: version.author, on_behalf_of: non_empty(version.on_behalf_of) },
            commit_message: version.commit_message,
            rolled_back_from: rolled_back_from.transpose()?,
            created_at: parse_required_time("create_time", version.create_time)?,
            updated_at: parse_required_time("update_time", version.update_time)?,
            deleted_at: parse_optional_time("delete_time", version.delete_time)?,
            purged_at: parse_optional_time("purge_time", version.purge_time)?,
        })
    }
}

/// A prompt with its latest version.
impl From<&(Prompt, PromptVersion)> for v1::Prompt {
    fn from((prompt, latest): &(Prompt, PromptVersion)) -> Self {
        Self {
            id: prompt.id.to_string(),
            name: prompt.name.to_string(),
            r#type: v1::PromptType::from(prompt.prompt_type).into(),
            scope: v1::Scope::from(prompt.scope).into(),
            project_id: prompt.project_id.to_string(),
            tags: strings(&prompt.tags),
            labels: prompt.labels.iter().map(|(label, number)| (label.to_string(), number.get())).collect(),
            etag: prompt.etag.clone(),
            create_time: Some(timestamp(prompt.created_at)),
            update_time: Some(timestamp(prompt.updated_at)),
            delete_time: prompt.deleted_at.map(timestamp),
            latest: Some(latest.into()),
        }
    }
}

impl TryFrom<v1::Prompt> for (Prompt, PromptVersion) {
    type Error = Error;

    fn try_from(prompt: v1::Prompt) -> Result<Self> {
        let latest =
            PromptVersion::try_from(required("latest", prompt.latest)?).map_err(|e| e.at("latest"))?;
        let label =
            |(label, &number): (&String, _)| Ok((parse("labels", label)?, parse_version("labels", number)?));
        let prompt = Prompt {
            id: parse_id("id", &prompt.id)?,
            name: parse("name", &prompt.name)?,
            prompt_type: latest.definition.content.prompt_type(),
            scope: latest.scope,
            project_id: parse_id("project_id", &prompt.project_id)?,
            tags: parse_strings("tags", prompt.tags)?,
            labels: prompt.labels.iter().map(label).collect::<Result<_>>()?,
            etag: prompt.etag,
            created_at: parse_required_time("create_time", prompt.create_time)?,
            updated_at: parse_required_time("update_time", prompt.update_time)?,
            deleted_at: parse_optional_time("delete_time", prompt.delete_time)?,
        };
        Ok((prompt, latest))
    }
}

impl From<&Target> for v1::PromptRef {
    fn from(target: &Target) -> Self {
        let selector = match &target.selector {
            Selector::Label(label) => WireSelector::Label(label.to_string()),
            Selector::Version(number) => WireSelector::Version(number.get()),
        };
        Self { name: target.name.to_string(), selector: Some(selector) }
    }
}

impl From<&PromptRef> for v1::PromptRef {
    fn from(reference: &PromptRef) -> Self {
        match reference {
            PromptRef::Named(target) => target.into(),
            PromptRef::Id(id) => {
                Self { name: String::new(), selector: Some(WireSelector::Id(id.to_string())) }
            }
        }
    }
}

impl TryFrom<v1::PromptRef> for PromptRef {
    type Error = Error;

    fn try_from(reference: v1::PromptRef) -> Result<Self> {
        let selector = match reference.selector {
            Some(WireSelector::Id(_) | WireSelector::Short(_)) if !reference.name.is_empty() => {
                return Err(Error::invalid("name", "must be left out when `id` or `short` is set"));
            }
            Some(WireSelector::Id(id)) => return parse_id("id", &id).map(Self::Id),
            Some(WireSelector::Short(short)) => return parse("short", &short),
            Some(WireSelector::Label(label)) => Selector::Label(parse("label", &label)?),
            Some(WireSelector::Version(number)) => Selector::Version(parse_version("version", number)?),
            None => Selector::default(),
        };
        Ok(Self::Named(Target { name: parse("name", &reference.name)?, selector }))
    }
}

/// Reads a reference that the request must have.
pub fn parse_ref(field: &str, reference: Option<v1::PromptRef>) -> Result<PromptRef> {
    PromptRef::try_from(required(field, reference)?).map_err(|e| e.at(field))
}

/// A dependent, and the name of the prompt that it depends on.
impl From<(&Dependent, &PromptName)> for v1::Dependent {
    fn from((dependent, included): (&Dependent, &PromptName)) -> Self {
        let target =
            |selector: &Selector| (&Target { name: included.clone(), selector: selector.clone() }).into();
        Self {
            id: dependent.id.to_string(),
            name: dependent.name.to_string(),
            version: dependent.number.get(),
            labels: strings(&dependent.labels),
            includes: dependent.selectors.iter().map(target).collect(),
        }
    }
}
