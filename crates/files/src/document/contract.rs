//! The keys that hold a contract: the model and its parameters, inputs, outputs and demonstrations.

use cuebook_core::contract::{Contract, Input, InputType, ModelSettings, Output, OutputType};

use super::demonstrations;
use crate::yaml::{Fault, Fields, Node, Result, Value};

pub(super) fn read(fields: &mut Fields) -> Result<Contract> {
    let mut parameters = match fields.take("modelParameters") {
        Some(node) => node.into_fields("`modelParameters`")?,
        None => Node::map([]).into_fields("")?,
    };
    let mut outputs = fields.each("outputs", output)?;
    if let Some(format) = fields.take("response_format") {
        let both = format.fault("give `outputs` or one `response_format`, not both");
        let is_second = match schema_output(format.clone())? {
            Some(output) => !std::mem::replace(&mut outputs, vec![output]).is_empty(),
            // Such as `type: json_object`, which is for the provider alone.
            None => parameters.entries.insert("response_format".into(), format).is_some(),
        };
        if is_second {
            return Err(both);
        }
    }
    Ok(Contract {
        inputs: fields.each("inputs", input)?,
        outputs,
        model_settings: model_settings(fields.text("model")?, parameters)?,
        demonstrations: fields
            .take("demonstrations")
            .map(demonstrations::read)
            .transpose()?
            .unwrap_or_default(),
    })
}

fn model_settings(model: Option<String>, mut fields: Fields) -> Result<ModelSettings> {
    fn number<T: std::str::FromStr>(
        fields: &mut Fields,
        key: &str,
        other: &str,
        kind: &str,
    ) -> Result<Option<T>> {
        fields.take_either(key, other)?.map(|node| node.into_parsed(key, kind)).transpose()
    }
    const WHOLE: &str = "a whole number";
    const ANY: &str = "a number such as 0.5";
    let effort = fields.take_either("reasoning_effort", "reasoningEffort")?;
    Ok(ModelSettings {
        model,
        temperature: number(&mut fields, "temperature", "temperature", ANY)?,
        max_tokens: number(&mut fields, "max_tokens", "maxTokens", WHOLE)?,
        top_p: number(&mut fields, "top_p", "topP", ANY)?,
        top_k: number(&mut fields, "top_k", "topK", WHOLE)?,
        frequency_penalty: number(&mut fields, "frequency_penalty", "frequencyPenalty", ANY)?,
        presence_penalty: number(&mut fields, "presence_penalty", "presencePenalty", ANY)?,
        seed: number(&mut fields, "seed", "seed", WHOLE)?,
        stop: match fields.take("stop") {
            Some(Node { value: Value::List(items), .. }) => items,
            one => Vec::from_iter(one),
        }
        .into_iter()
        .map(|node| node.into_text("stop"))
        .collect::<Result<_>>()?,
        reasoning_effort: effort.map(|node| node.into_text("reasoning_effort")).transpose()?,
        // Other tools put the request's other fields beside the known ones.
        extra: match fields.take("extra") {
            Some(extra) => {
                fields.finish("the sampling parameters and `extra`").and_then(|()| extra.to_json())?
            }
            None => Node { line: fields.line, value: Value::Map(fields.entries) }.to_json()?,
        },
    })
}

/// LangWatch calls it `identifier`.
fn name(fields: &mut Fields) -> Result<String> {
    match fields.take_either("name", "identifier")? {
        Some(node) => node.into_text("name"),
        None => fields.required_text("name"),
    }
}

fn input(node: Node) -> Result<Input> {
    let mut fields = node.into_fields("an input")?;
    let default = fields.take_json("default");
    let mut types = Vec::from(InputType::ALL.map(|t| (t.as_str(), t)));
    // LangWatch's lists of anything.
    types.extend([("list", InputType::Any), ("chat_messages", InputType::Any)]);
    let input_type = fields.choice("type", &types)?.unwrap_or_default();
    let input = Input {
        name: name(&mut fields)?,
        input_type,
        description: fields.text("description")?.unwrap_or_default(),
        required: fields.flag("required")?.unwrap_or(default.is_none()),
        default: default.map(|node| node.to_json()).transpose()?,
    };
    fields.finish("name, type, description, required and default").map(|()| input)
}

fn output(node: Node) -> Result<Output> {
    let mut fields = node.into_fields("an output")?;
    let json_schema = fields.take("json_schema").map(|node| node.to_json()).transpose()?;
    let implied = if json_schema.is_some() { OutputType::JsonSchema } else { OutputType::Str };
    let output = Output {
        name: name(&mut fields)?,
        output_type: fields.choice("type", &OutputType::ALL.map(|t| (t.as_str(), t)))?.unwrap_or(implied),
        json_schema,
        description: fields.text("description")?.unwrap_or_default(),
    };
    fields.finish("name, type, description and json_schema").map(|()| output)
}

/// The output that a `response_format` with a schema stands for: `{name, schema}`, bare or in OpenAI's wrapper.
fn schema_output(format: Node) -> Result<Option<Output>> {
    let mut fields = format.into_fields("`response_format`")?;
    let is_typed = fields.take("type").is_some();
    if let Some(inner) = fields.take("json_schema") {
        fields.finish("type and json_schema")?;
        fields = inner.into_fields("`json_schema`")?;
    } else if is_typed && fields.entries.is_empty() {
        return Ok(None);
    }
    let missing = Fault { line: fields.line, cause: "`response_format` has no `schema`".into() };
    let output = Output {
        name: fields.text("name")?.unwrap_or_else(|| "output".into()),
        output_type: OutputType::JsonSchema,
        json_schema: Some(fields.take("schema").ok_or(missing)?.to_json()?),
        description: fields.text("description")?.unwrap_or_default(),
    };
    // The registry works out whether a schema can be strict.
    fields.flag("strict")?;
    fields.finish("name, description, schema and strict").map(|()| Some(output))
}

pub(super) fn model_entries(contract: &Contract) -> [(&'static str, Option<Node>); 2] {
    let settings = &contract.model_settings;
    let parameters = Node::map([
        ("temperature", settings.temperature.map(Node::bare)),
        ("max_tokens", settings.max_tokens.map(Node::bare)),
        ("top_p", settings.top_p.map(Node::bare)),
        ("top_k", settings.top_k.map(Node::bare)),
        ("frequency_penalty", settings.frequency_penalty.map(Node::bare)),
        ("presence_penalty", settings.presence_penalty.map(Node::bare)),
        ("seed", settings.seed.map(Node::bare)),
        ("stop", Node::list(settings.stop.iter().map(Node::text))),
        ("reasoning_effort", settings.reasoning_effort.as_ref().map(Node::text)),
        ("extra", Node::from_json(settings.extra.as_str()).unless_empty_map()),
    ]);
    [("model", settings.model.as_ref().map(Node::text)), ("modelParameters", parameters.unless_empty_map())]
}

pub(super) fn entries(contract: &Contract) -> [(&'static str, Option<Node>); 3] {
    let description = |text: &String| (!text.is_empty()).then(|| Node::text(text));
    let input = |input: &Input| {
        Node::map([
            ("name", Some(Node::text(&input.name))),
            ("type", Some(Node::text(input.input_type.as_str()))),
            ("description", description(&input.description)),
            ("required", (input.required != input.default.is_none()).then(|| Node::bare(input.required))),
            ("default", input.default.as_ref().map(|json| Node::from_json(json.as_str()))),
        ])
    };
    let output = |output: &Output| {
        Node::map([
            ("name", Some(Node::text(&output.name))),
            ("type", Some(Node::text(output.output_type.as_str()))),
            ("description", description(&output.description)),
            ("json_schema", output.json_schema.as_ref().map(|json| Node::from_json(json.as_str()))),
        ])
    };
    [
        ("inputs", Node::list(contract.inputs.iter().map(input))),
        ("outputs", Node::list(contract.outputs.iter().map(output))),
        ("demonstrations", demonstrations::tree(&contract.demonstrations).unless_empty_map()),
    ]
}
