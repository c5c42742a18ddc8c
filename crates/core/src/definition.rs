//! The immutable body of a version, and what makes one valid.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use crate::content::{ChatItem, Content, PromptType};
use crate::contract::{Contract, Input, InputType};
use crate::error::Violations;
use crate::json::JsonText;
use crate::logic::Logic;
use crate::syntax::Syntax;
use crate::text::quote;
use crate::{Error, Limits, Result, template};

/// The latest shape of [`Definition`] that this release reads. Each version records the one it was saved in.
const SCHEMA_VERSION: i32 = 2;

/// The shape of a version in [`Syntax::Plain`], which every release reads.
pub const PLAIN_SCHEMA_VERSION: i32 = 1;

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
    #[serde(default, skip_serializing_if = "Syntax::is_plain")]
    pub syntax: Syntax,
    /// Set by composing, where the prompt runs as trees. The content is then only for people to read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub logic: Option<Arc<Logic>>,
}

impl Definition {
    pub fn new(content: Content) -> Self {
        Self {
            content,
            contract: Contract::default(),
            config: JsonText::default(),
            metadata: JsonText::default(),
            literal_malformed_tags: false,
            syntax: Syntax::Plain,
            logic: None,
        }
    }

    /// The earliest shape that holds all of this.
    pub fn schema_version(&self) -> i32 {
        if self.syntax.is_plain() { PLAIN_SCHEMA_VERSION } else { SCHEMA_VERSION }
    }

    /// Checks all that can be checked without looking at other prompts, and reports every wrong field.
    pub fn validate(&self, limits: &Limits) -> Result<()> {
        let mut violations = Violations::default();
        let mut content = violations.check(self.content.check(self.literal_malformed_tags, limits));
        if content.is_some() && self.syntax == Syntax::Jinja {
            content = violations.check(self.check_jinja());
        }
        if self.logic.is_some() {
            violations.add("logic", "is made by the registry; leave it out");
        }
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
        let used: HashSet<Cow<'_, str>> = match self.syntax {
            Syntax::Plain => self.plain_names().map(Cow::Borrowed).collect(),
            _ => self.own_needs().into_keys().map(Cow::Owned).collect(),
        };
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
    pub fn variables(&self) -> Vec<Cow<'_, str>> {
        if self.syntax.is_plain() || self.logic.is_some() {
            return self.composed_variables().into_iter().map(Cow::Borrowed).collect();
        }
        let names = self.own_needs().into_keys();
        names.filter(|name| Some(name.as_str()) != self.slot_in(PromptType::Text)).map(Cow::Owned).collect()
    }

    /// As [`Definition::variables`], for one that is composed or plain, and so needs no parser.
    pub fn composed_variables(&self) -> Vec<&str> {
        match &self.logic {
            Some(logic) => logic.variables.iter().map(String::as_str).collect(),
            None => self.without_slot(self.plain_names(), PromptType::Text),
        }
    }

    fn plain_names(&self) -> impl Iterator<Item = &str> {
        self.content.templates().into_iter().flat_map(template::scan).map(|variable| variable.name)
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
        let included = Vec::from_iter(included);
        self.declare(included.iter().flat_map(|contract| &contract.inputs));
        // Demonstrations don't carry up, so a child's slot is left empty unless the caller fills it.
        let slots: HashSet<&str> =
            included.iter().filter_map(|contract| contract.demonstrations.slot.as_deref()).collect();
        for input in self.undeclared(self.composed_variables()) {
            self.contract.inputs.push(Input { required: !slots.contains(input.name.as_str()), ..input });
        }
    }

    /// Adds the inputs whose names are still free.
    pub(crate) fn declare<'a>(&mut self, more: impl IntoIterator<Item = &'a Input>) {
        let own = std::mem::take(&mut self.contract.inputs);
        let mut inputs: IndexMap<String, Input> =
            own.into_iter().map(|input| (input.name.clone(), input)).collect();
        for input in more {
            if Some(input.name.as_str()) != self.slot_in(PromptType::Text) {
                inputs.entry(input.name.clone()).or_insert_with(|| input.clone());
            }
        }
        self.contract.inputs = inputs.into_values().collect();
    }

    /// An untyped input for each of `variables` that no input covers.
    pub(crate) fn undeclared<'a>(&self, variables: impl IntoIterator<Item = &'a str>) -> Vec<Input> {
        let types: HashMap<&str, InputType> =
            self.contract.inputs.iter().map(|input| (input.name.as_str(), input.input_type)).collect();
        let is_declared = |name: &str| {
            let root = template::root_of(name).and_then(|root| types.get(root));
            types.contains_key(name) || root.is_some_and(|root| root.has_members())
        };
        let names = variables.into_iter().filter(|name| !is_declared(name));
        names.map(|name| Input::new(name, InputType::Any)).collect()
    }

    /// About how many bytes this takes in a reply or in memory.
    pub fn size(&self) -> usize {
        self.content.size()
            + self.contract.size()
            + self.config.as_str().len()
            + self.metadata.as_str().len()
            + self.logic.as_deref().map_or(0, Logic::size)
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
