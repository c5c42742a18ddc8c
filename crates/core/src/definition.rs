//! The immutable body of a version, and what makes one valid.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use crate::content::{ChatItem, Content, PromptType};
use crate::contract::{Contract, Input, InputType};
use crate::error::Violations;
use crate::json::JsonText;
use crate::text::quote;
use crate::{Error, Limits, Result, template};

/// The shape of [`Definition`] that this release writes. Each version records the one it was saved in.
pub const SCHEMA_VERSION: i32 = 1;

/// Refuses a version that a newer release saved. Read as one of ours, it would lose the fields that we don't
/// know: a template with logic would be served as plain text, and a rollback would save a copy without them.
pub fn check_schema_version(found: i32) -> Result<()> {
    if found <= SCHEMA_VERSION {
        return Ok(());
    }
    let message = format!(
        "a version that this needs was saved in format {found}, and this replica reads up to {SCHEMA_VERSION}; \
         upgrade cuebook"
    );
    Err(Error::precondition("FORMAT_TOO_NEW", message))
}

/// Everything that an author writes in a version.
///
/// Its serde form is what Postgres stores: fields may be added with a default, never renamed or removed.
/// A new field is left out while it is unset, which keeps the fingerprints of request ids as they were.
/// Exports hold it too, so a new field needs a new export format, which older binaries refuse.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    pub content: Content,
    #[serde(default)]
    pub contract: Contract,
    #[serde(default)]
    pub config: JsonText,
    #[serde(default)]
    pub metadata: JsonText,
    /// Whether a malformed include tag is plain text instead of a mistake.
    #[serde(default)]
    pub literal_malformed_tags: bool,
}

impl Definition {
    pub fn new(content: Content) -> Self {
        Self {
            content,
            contract: Contract::default(),
            config: JsonText::default(),
            metadata: JsonText::default(),
            literal_malformed_tags: false,
        }
    }

    /// Checks all that can be checked without looking at other prompts, and reports every wrong field.
    pub fn validate(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        let content = violations.check(self.content.check(self.literal_malformed_tags, limits));
        let contract = violations.check(self.contract.check(limits));
        if content.and(contract).is_some() {
            violations.check(self.check_names());
        }
        violations.check(self.config.check("config_json", limits));
        violations.check(self.metadata.check("metadata_json", limits));
        violations.finish()
    }

    /// Checks that a name means one thing: a variable, a placeholder or the demonstrations' slot.
    fn check_names(&self) -> Result<()> {
        let mut violations = Violations::default();
        let used = self.content.templates().into_iter().flat_map(template::scan);
        let used: HashSet<&str> = used.map(|variable| variable.name).collect();
        let declared: HashSet<&str> = self.contract.inputs.iter().map(|input| input.name.as_str()).collect();
        for (i, item) in self.content.items().iter().enumerate() {
            if let ChatItem::Placeholder(name) = item
                && (used.contains(name.as_str()) || declared.contains(name.as_str()))
            {
                let field = format!("chat.messages[{i}].placeholder");
                violations.add(field, format!("{} is also the name of a variable", quote(name)));
            }
        }
        let problem = self.contract.demonstrations.slot.as_deref().and_then(|slot| {
            match self.content {
                Content::Text(_) if declared.contains(slot) => Some("is also the name of an input"),
                Content::Text(_) if !used.contains(slot) => Some("is not a variable in the text"),
                Content::Chat(_) if !self.content.placeholders().any(|name| name == slot) => {
                    Some("is not a placeholder in the chat")
                }
                _ => None,
            }
            .map(|problem| format!("{} {problem}", quote(slot)))
        });
        if let Some(problem) = problem {
            violations.add("demonstrations.slot", problem);
        }
        violations.finish()
    }

    /// The variables that a caller fills, each once, in order of appearance.
    pub fn variables(&self) -> Vec<&str> {
        let used = self.content.templates().into_iter().flat_map(template::scan);
        self.without_slot(used.map(|variable| variable.name), PromptType::Text)
    }

    /// The placeholders that a caller fills, each once, in order of appearance.
    pub fn placeholders(&self) -> Vec<&str> {
        self.without_slot(self.content.placeholders(), PromptType::Chat)
    }

    /// The demonstrations' slot is a variable in a text prompt and a placeholder in a chat prompt.
    pub(crate) fn slot_in(&self, prompt_type: PromptType) -> Option<&str> {
        self.contract.demonstrations.slot.as_deref().filter(|_| self.content.prompt_type() == prompt_type)
    }

    fn without_slot<'a>(&self, names: impl Iterator<Item = &'a str>, of: PromptType) -> Vec<&'a str> {
        let slot = self.slot_in(of);
        names.filter(|&name| Some(name) != slot).collect::<IndexSet<_>>().into_iter().collect()
    }

    /// Makes the inputs of a composed definition whole: its own, then those declared by `included`
    /// (the first declaration of a name wins), then every other variable as required and untyped.
    pub fn complete_inputs<'a>(&mut self, included: impl IntoIterator<Item = &'a Contract>) {
        let own = std::mem::take(&mut self.contract.inputs);
        let mut inputs: IndexMap<String, Input> =
            own.into_iter().map(|input| (input.name.clone(), input)).collect();
        // Demonstrations don't carry up, so a child's slot is left empty unless the caller fills it.
        let mut slots = HashSet::new();
        for contract in included {
            for input in &contract.inputs {
                if Some(input.name.as_str()) != self.slot_in(PromptType::Text) {
                    inputs.entry(input.name.clone()).or_insert_with(|| input.clone());
                }
            }
            slots.extend(contract.demonstrations.slot.as_deref());
        }
        let is_declared = |name: &str| {
            let root = template::root_of(name).and_then(|root| inputs.get(root));
            inputs.contains_key(name) || root.is_some_and(|root| root.input_type.has_members())
        };
        let undeclared: Vec<Input> = (self.variables().into_iter())
            .filter(|name| !is_declared(name))
            .map(|name| Input { required: !slots.contains(name), ..Input::new(name, InputType::Any) })
            .collect();
        self.contract.inputs = inputs.into_values().chain(undeclared).collect();
    }

    /// About how many bytes this takes in a reply or in memory.
    pub fn size(&self) -> usize {
        self.content.size() + self.contract.size() + self.config.as_str().len() + self.metadata.as_str().len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::Message;

    #[test]
    fn a_definition_stored_by_the_first_release_reads_and_writes_the_same() {
        let stored = concat!(
            r#"{"content":{"chat":[{"message":{"role":"user","content":{"text":"{{n}}"}}},{"placeholder":"s"}]},"#,
            r#""contract":{"inputs":[{"name":"n","type":"list_int","description":"d","required":false,"default":"[1]"}],"#,
            r#""outputs":[{"name":"o","type":"json_schema","json_schema":"{}","description":"d"}],"#,
            r#""model_settings":{"model":"a/b","temperature":0.1,"max_tokens":1,"top_p":1.0,"top_k":2,"#,
            r#""frequency_penalty":0.0,"presence_penalty":0.0,"seed":3,"stop":["x"],"reasoning_effort":"low","#,
            r#""extra":"{\"n\":2}"},"demonstrations":{"columns":[{"id":"c","name":"C","type":"rag_contexts","#,
            r#""role":"inferred"}],"rows":[{"id":"1","cells":{"c":"[]"}}],"slot":"s"}},"#,
            r#""config":"{}","metadata":"{}","literal_malformed_tags":false}"#,
        );
        let definition: Definition = serde_json::from_str(stored).unwrap();
        assert_eq!(definition.validate(&Limits::default()), Ok(()));
        assert_eq!(serde_json::to_string(&definition).unwrap(), stored);
    }

    #[test]
    fn whatever_langfuse_stores_is_valid() {
        let odd = Message::new("", "@@@langfusePrompt:oops@@@ {{#if x}}");
        let chat = vec![ChatItem::Message(odd), ChatItem::Placeholder("chat_history".into())];
        for content in
            [Content::empty(PromptType::Text), Content::empty(PromptType::Chat), Content::Chat(chat)]
        {
            let definition = Definition { literal_malformed_tags: true, ..Definition::new(content) };
            assert_eq!(definition.validate(&Limits::default()), Ok(()));
        }
    }
}
