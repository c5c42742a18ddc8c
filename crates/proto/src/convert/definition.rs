//! The part of a CreateVersion request that becomes the version's definition.

use std::mem::take;

use cuebook_core::content::{ChatItem, Content, PromptType};
use cuebook_core::definition::Definition;
use cuebook_core::error::Violations;
use cuebook_core::json::JsonText;
use cuebook_core::{Error, Result};

use super::{ContractFields, parse_syntax, syntax_number};
use crate::v1;

/// Moves the definition out of `request`. `literal_malformed_tags` is left for the caller, since it
/// may come from the version before. [`Definition::validate`] is the caller's too.
pub fn take_definition(request: &mut v1::CreateVersionRequest) -> Result<Definition> {
    let mut violations = Violations::default();
    let content = violations.check(parse_content(request.content.take(), request.system.take()));
    let contract = ContractFields {
        inputs: take(&mut request.inputs),
        outputs: take(&mut request.outputs),
        model_settings: request.model_settings.take(),
        demonstrations: request.demonstrations.take(),
    };
    let contract = violations.check(contract.try_into()).unwrap_or_default();
    let syntax = violations.check(parse_syntax(request.syntax)).unwrap_or_default();
    let mut json = |field, text| violations.check(JsonText::parse_or_empty(field, text)).unwrap_or_default();
    let definition = Definition {
        contract,
        config: json("config_json", take(&mut request.config_json)),
        metadata: json("metadata_json", take(&mut request.metadata_json)),
        syntax,
        ..Definition::new(content.unwrap_or(Content::empty(PromptType::Text)))
    };
    violations.finish().map(|()| definition)
}

fn parse_content(
    content: Option<v1::create_version_request::Content>,
    system: Option<String>,
) -> Result<Content> {
    let mut content = match content {
        Some(content) => content.try_into()?,
        None if system.is_some() => Content::empty(PromptType::Chat),
        None => return Err(Error::invalid("content", "is required: give `text` or `chat`")),
    };
    // Langfuse's routes may store an empty role. On the wire it can only be one that was left out.
    let has_no_role = |item: &ChatItem| matches!(item, ChatItem::Message(message) if message.role.is_empty());
    if let Some(i) = content.items().iter().position(has_no_role) {
        return Err(Error::invalid(
            format!("chat.messages[{i}].role"),
            "is required, unless `placeholder` is set",
        ));
    }
    if let Some(text) = system {
        content.prepend_system(text)?;
    }
    Ok(content)
}

/// A request that saves `definition`, once it has been given a name.
impl From<Definition> for v1::CreateVersionRequest {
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
            literal_malformed_tags: definition.literal_malformed_tags.then_some(true),
            syntax: syntax_number(definition.syntax),
            ..Self::default()
        }
    }
}
