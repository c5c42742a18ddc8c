//! A new version's inputs, outputs, model settings and demonstrations, from flags.

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::contract::{Input, InputType, Output, OutputType};
use cuebook_core::text::quote;
use cuebook_proto::v1;

use crate::argument;
use crate::exit::Exit;
use crate::input::Encoding;

const HEADING: &str = "Contract";

#[derive(Args)]
pub(super) struct ContractFlags {
    /// Declare a variable, as in plan:str, retries:int=3 or, if it is optional, 'note:str?'
    ///
    /// The types are str, int, float, bool, image, dict, list[str], list[int], list[float] and list[bool].
    #[arg(long = "input", value_name = "NAME:TYPE[?][=DEFAULT]", help_heading = HEADING)]
    inputs: Vec<String>,
    /// What the model must answer with: NAME:str, NAME:float, NAME:bool, or NAME=SCHEMA as JSON or @FILE
    #[arg(long = "output", value_name = "OUTPUT", help_heading = HEADING)]
    outputs: Vec<String>,
    /// Describe an input or an output
    #[arg(long, value_name = "NAME=TEXT", value_parser = argument::pair, help_heading = HEADING)]
    describe: Vec<(String, String)>,
    #[command(flatten)]
    model: super::model::ModelFlags,
}

impl ContractFlags {
    /// An input or output takes the place of one with its name in `draft`, or follows the others.
    pub(super) fn apply(self, draft: &mut v1::PromptVersion, encoding: Encoding) -> Result<()> {
        let (kept_inputs, kept_outputs) = (draft.inputs.len(), draft.outputs.len());
        for text in &self.inputs {
            let input = parse_input(text).with_context(|| format!("--input {}", quote(text)))?;
            match draft.inputs[..kept_inputs].iter_mut().find(|kept| kept.name == input.name) {
                Some(kept) => *kept = input,
                None => draft.inputs.push(input),
            }
        }
        for text in &self.outputs {
            let output = parse_output(text, encoding).with_context(|| format!("--output {}", quote(text)))?;
            match draft.outputs[..kept_outputs].iter_mut().find(|kept| kept.name == output.name) {
                Some(kept) => *kept = output,
                None => draft.outputs.push(output),
            }
        }
        for (name, text) in self.describe {
            let inputs = draft.inputs.iter_mut().map(|input| (&input.name, &mut input.description));
            let outputs = draft.outputs.iter_mut().map(|output| (&output.name, &mut output.description));
            let named = inputs.chain(outputs).filter(|(declared, _)| **declared == name);
            if named.map(|(_, description)| description.clone_from(&text)).count() == 0 {
                return Err(
                    Exit::Invalid.because(format!("--describe: {} is no input or output", quote(name)))
                );
            }
        }
        draft.model_settings = self.model.over(draft.model_settings.take(), encoding)?;
        Ok(())
    }
}

fn parse_input(text: &str) -> Result<v1::Input> {
    let (declaration, default) =
        text.split_once('=').map_or((text, None), |(left, right)| (left, Some(right)));
    let (declaration, is_optional) =
        declaration.strip_suffix('?').map_or((declaration, false), |left| (left, true));
    let (name, type_name) = declaration.split_once(':').unwrap_or((declaration, "any"));
    let input_type = named(type_name, &InputType::ALL, InputType::as_str)?;
    let default_json = match (default, input_type) {
        (None, _) => String::new(),
        (Some(text), InputType::Any | InputType::Str | InputType::Image) => serde_json::to_string(text)?,
        (Some(json), _) => argument::json("the default", json, Encoding::default())?,
    };
    let required = Some(!is_optional && default.is_none());
    Ok(v1::Input { required, default_json, ..(&Input::new(name, input_type)).into() })
}

fn parse_output(text: &str, encoding: Encoding) -> Result<v1::Output> {
    if let Some((name, schema)) = text.split_once('=') {
        let name = name.strip_suffix(":json_schema").unwrap_or(name);
        let json_schema = argument::json("the schema", schema, encoding)?;
        return Ok(v1::Output { json_schema, ..(&Output::new(name, OutputType::JsonSchema)).into() });
    }
    let (name, type_name) = text.split_once(':').unwrap_or((text, "str"));
    Ok((&Output::new(name, named(type_name, &OutputType::ALL, OutputType::as_str)?)).into())
}

fn named<T: Copy>(name: &str, types: &[T], name_of: fn(T) -> &'static str) -> Result<T> {
    types.iter().copied().find(|known| name_of(*known) == name).ok_or_else(|| {
        let known: Vec<_> = types.iter().copied().map(name_of).collect();
        Exit::Invalid.because(format!("{} is no type; there are {}", quote(name), known.join(", ")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_default_is_text_for_a_string_and_json_for_the_rest() {
        let parsed = |text| parse_input(text).map(|input| (input.required(), input.default_json)).unwrap();
        assert_eq!(parsed("plan:str"), (true, String::new()));
        assert_eq!(parsed("plan:str?"), (false, String::new()));
        assert_eq!(parsed(r#"plan:str=a="b":3?"#), (false, r#""a=\"b\":3?""#.to_owned()));
        assert_eq!(parsed("sizes:list[int]=[1, 2]"), (false, "[1, 2]".to_owned()));
        assert!(parse_input("n:integer").unwrap_err().to_string().contains("there are any, str, int"));
    }
}
