//! Other tools' spellings of a prompt file's top-level keys, turned into ours: LangWatch's and GitHub Models'.

use cuebook_core::json::JsonText;
use cuebook_core::text::quote;

use crate::yaml::{Fields, Node, Result, Value};

/// What other tools put beside `model`, and we put under `modelParameters`.
const PARAMETERS: &str = "temperature max_tokens maxTokens top_p topP top_k topK frequency_penalty \
    frequencyPenalty presence_penalty presencePenalty seed stop reasoning_effort reasoningEffort verbosity";

pub(super) fn translate(fields: &mut Fields) -> Result<()> {
    gather_parameters(fields)?;
    response_format(fields)?;
    system_prompt(fields)
}

fn gather_parameters(fields: &mut Fields) -> Result<()> {
    for key in PARAMETERS.split(' ') {
        let Some(node) = fields.take(key) else { continue };
        let mut parameters = fields.take("modelParameters").unwrap_or_else(|| Node::map([]));
        let twice = node.fault(format!("give `{key}` here or under `modelParameters`, not both"));
        if let Value::Map(entries) = &mut parameters.value
            && entries.insert(key.into(), node).is_some()
        {
            return Err(twice);
        }
        fields.entries.insert("modelParameters".into(), parameters);
    }
    Ok(())
}

/// GitHub Models has one word for the format, and the schema under `jsonSchema`.
fn response_format(fields: &mut Fields) -> Result<()> {
    let Some(format) = fields.take_either("response_format", "responseFormat")? else { return Ok(()) };
    let line = format.line;
    let translated = match &format.value {
        Value::Bare(word) | Value::Text(word) => match word.as_str() {
            "text" => return Ok(()),
            "json_object" => Node::map([("type", Some(Node::text(word)))]),
            "json_schema" => {
                let schema = fields.take("jsonSchema");
                named_schema(schema.ok_or_else(|| format.fault("`json_schema` needs a `jsonSchema`"))?)?
            }
            _ => return Err(format.fault(format!("{} is not text, json_object or json_schema", quote(word)))),
        },
        _ => format,
    };
    fields.entries.insert("response_format".into(), Node { line, ..translated });
    Ok(())
}

/// `{name, schema}` from that or from a bare schema, either as YAML or as JSON in a text.
fn named_schema(mut node: Node) -> Result<Node> {
    if let Value::Text(json) = &node.value {
        let json = JsonText::parse(json).map_err(|error| node.fault(format!("`jsonSchema` {error}")))?;
        node.value = Node::from_json(json.as_str()).value;
    }
    let is_named = matches!(&node.value, Value::Map(entries) if entries.contains_key("schema"));
    Ok(if is_named { node } else { Node::map([("schema", Some(node))]) })
}

/// LangWatch's `prompt` is the system message, which its `messages` may repeat.
fn system_prompt(fields: &mut Fields) -> Result<()> {
    let Some(prompt) = fields.take("prompt") else { return Ok(()) };
    let line = prompt.line;
    let text = prompt.into_text("prompt")?;
    let mut messages = fields.each("messages", Ok)?;
    let first =
        messages.first().and_then(|first| first.clone().into_fields("").ok()?.text("content").ok()?);
    if first.as_ref() != Some(&text) {
        let system = [("role", Some(Node::text("system"))), ("content", Some(Node::text(text)))];
        messages.insert(0, Node::map(system));
    }
    fields.entries.insert("messages".into(), Node { line, value: Value::List(messages) });
    Ok(())
}
