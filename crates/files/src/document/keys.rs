//! The top-level keys of a `.prompt.yaml` file, which are those of front matter too.

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::prompt::Scope;
use cuebook_core::syntax::Syntax;
use cuebook_core::{PromptName, include};

use super::{Document, contract, dialects, messages};
use crate::yaml::{Fault, Fields, Node, Result, Value};

const KEYS: &str = "name, tags, scope, model, modelParameters, syntax, text, messages, inputs, outputs, \
    response_format, demonstrations, config, metadata and literal_malformed_tags";

/// Keys that other tools' prompt files have. They are kept in the metadata.
const NOTES: &str =
    "title description testData evaluators slug handle id version versionId createdAt updatedAt";

const SCOPES: [(&str, Scope); 2] = [("project", Scope::Project), ("organization", Scope::Organization)];

/// `body` is the text that follows front matter. `syntax` holds unless the file names another.
pub(super) fn read(
    mut fields: Fields,
    body: Option<String>,
    syntax: Syntax,
) -> Result<(Option<PromptName>, Document)> {
    dialects::translate(&mut fields)?;
    let name = fields.take("name").map(|node| parsed(node, "name")).transpose()?;
    let has_tags = fields.entries.get("tags").is_some_and(|node| !node.is_null());
    let tags: indexmap::IndexSet<_> = fields.each("tags", |node| parsed(node, "tags"))?.into_iter().collect();
    let scope = fields.choice("scope", &SCOPES)?;
    let syntax = fields.take("syntax").map_or(Ok(syntax), |node| parsed(node, "syntax"))?;
    let (text, messages) = (fields.take("text"), fields.take("messages"));
    let contract = contract::read(&mut fields)?;
    let config = match (fields.take_json("config"), fields.take("parameters")) {
        (Some(_), Some(node)) => return Err(node.fault("give `config` or `parameters`, not both")),
        (config, parameters) => {
            config.or(parameters).map_or(Ok(JsonText::default()), |node| node.to_json())?
        }
    };
    let metadata = metadata(&mut fields)?;
    let literal_malformed_tags = fields.flag("literal_malformed_tags")?.unwrap_or(false);
    let line = fields.line;
    fields.finish(&format!("{KEYS}; anything else goes under `metadata`"))?;

    let content = match (body, text, messages) {
        (Some(body), None, None) => Content::Text(body),
        (None, Some(text), None) => Content::Text(text.into_text("text")?),
        (None, None, Some(messages)) => Content::Chat(messages::read(messages)?),
        (None, None, None) => return Err(Fault { line, cause: "`text` or `messages` is missing".into() }),
        (None, Some(_), Some(node)) => return Err(node.fault("give `text` or `messages`, not both")),
        (Some(_), Some(node), _) | (Some(_), _, Some(node)) => {
            return Err(
                node.fault("`text` and `messages` are for .prompt.yaml files; here the text follows ---")
            );
        }
    };
    let definition =
        Definition { content, contract, config, metadata, literal_malformed_tags, syntax, logic: None };
    let tags = has_tags.then(|| tags.into_iter().collect());
    Ok((name, Document { definition, tags, scope, text_only: false }))
}

fn parsed<T: std::str::FromStr<Err = cuebook_core::Error>>(node: Node, key: &str) -> Result<T> {
    let line = node.line;
    node.into_text(key)?.parse().map_err(|error| Fault { line, cause: format!("`{key}`: {error}") })
}

fn metadata(fields: &mut Fields) -> Result<JsonText> {
    let mut metadata = fields.take_json("metadata").unwrap_or_else(|| Node::map([]));
    for key in NOTES.split(' ') {
        let Some(note) = fields.take(key) else { continue };
        let clash =
            note.fault(format!("`{key}` is kept in `metadata`, which has no room for it; move it there"));
        let Value::Map(entries) = &mut metadata.value else { return Err(clash) };
        if entries.insert(key.into(), note).is_some() {
            return Err(clash);
        }
    }
    metadata.to_json()
}

/// The contract, the config and the metadata, each as a tree.
pub(super) fn settings(definition: &Definition) -> [Node; 3] {
    let Definition { contract, config, metadata, .. } = definition;
    let contract =
        Node::map(contract::model_entries(contract).into_iter().chain(contract::entries(contract)));
    [contract, Node::from_json(config.as_str()), Node::from_json(metadata.as_str())]
}

/// Everything that differs from its default, in the order in which it is written.
pub(super) fn tree(document: &Document, name: Option<&PromptName>) -> Node {
    let Definition { content, contract, config, metadata, literal_malformed_tags, syntax, logic: _ } =
        &document.definition;
    let json = |json: &JsonText| Node::from_json(json.as_str()).unless_empty_map();
    let tags = document.tags.as_ref().map(|tags| tags.iter().map(|tag| Node::text(tag.as_str())).collect());
    let scope = SCOPES.iter().find(|(_, scope)| Some(*scope) == document.scope);
    // Every imported version has the flag. It is shown only where it makes a difference.
    let needs_flag = *literal_malformed_tags
        && content.texts().into_iter().flat_map(include::scan).any(|tag| tag.target.is_err());

    let about = [
        ("name", name.map(|name| Node::text(name.as_str()))),
        ("tags", tags.map(|tags| Value::List(tags).into())),
        ("scope", scope.map(|(word, _)| Node::text(*word))),
        // The registry chooses between the plain syntaxes, so a file doesn't tell them apart.
        ("syntax", (*syntax == Syntax::Jinja).then(|| Node::text(syntax.as_str()))),
    ];
    let content = match content {
        Content::Text(text) => ("text", Some(Node::text(text))),
        Content::Chat(items) => ("messages", Some(messages::tree(items))),
    };
    let rest = [
        ("config", json(config)),
        ("metadata", json(metadata)),
        ("literal_malformed_tags", needs_flag.then(|| Node::bare(true))),
    ];
    let (model, contract) = (contract::model_entries(contract), contract::entries(contract));
    Node::map(about.into_iter().chain(model).chain([content]).chain(contract).chain(rest))
}
