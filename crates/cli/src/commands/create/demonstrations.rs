//! A new version's few-shot examples, from flags.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use cuebook_core::content::Content;
use cuebook_core::contract::Demonstrations;
use cuebook_core::definition::Definition;
use cuebook_core::json::members;
use cuebook_core::text::{quote, some_of};
use cuebook_files::examples::{Choice, Examples, Reason, choose_answer};
use cuebook_proto::convert::{ContractFields, parse_syntax};
use cuebook_proto::v1;

use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::{argument, output};

const HEADING: &str = "Demonstrations";
const FLAG: &str = "--demonstrations";

#[derive(Args)]
pub(super) struct DemonstrationFlags {
    /// Few-shot examples: an array of objects, or a file of CSV, TSV, JSON or JSON Lines
    #[arg(long, value_name = "JSON|@FILE", help_heading = HEADING)]
    demonstrations: Option<String>,
    /// A column that is the answer, where the columns' names don't tell. May be repeated
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    demonstrations_answer: Vec<String>,
    /// The placeholder or variable where the examples go
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    demonstrations_slot: Option<String>,
}

impl DemonstrationFlags {
    /// `content`, and the inputs and outputs in `draft`, tell what the columns are.
    pub(super) fn apply(
        self,
        content: &Content,
        draft: &mut v1::PromptVersion,
        encoding: Encoding,
    ) -> Result<()> {
        if self.demonstrations.is_some() || !self.demonstrations_answer.is_empty() {
            let declared = ContractFields {
                inputs: draft.inputs.clone(),
                outputs: draft.outputs.clone(),
                model_settings: None,
                demonstrations: None,
            };
            let mut prompt = Definition {
                contract: declared.try_into()?,
                syntax: parse_syntax(draft.syntax)?,
                ..Definition::new(content.clone())
            };
            let examples = match &self.demonstrations {
                Some(value) => read(value, &prompt, encoding)?,
                None => Demonstrations::from(draft.demonstrations.take().unwrap_or_default()).into(),
            };
            let choice = choose_answer(examples, &self.demonstrations_answer, &mut prompt)
                .map_err(|cause| Exit::Invalid.because(format!("{FLAG}-answer: {cause}")))?;
            report(&choice, prompt.contract.demonstrations.rows.len());
            draft.demonstrations = Some((&prompt.contract.demonstrations).into());
        }
        if let Some(slot) = self.demonstrations_slot {
            draft.demonstrations.get_or_insert_default().slot = slot;
        }
        Ok(())
    }
}

fn read(value: &str, prompt: &Definition, encoding: Encoding) -> Result<Examples> {
    let Some(path) = value.strip_prefix('@').map(Path::new) else {
        let examples = from_json(&argument::json(FLAG, value, encoding)?, prompt);
        return examples.map_err(|cause| Exit::Invalid.because(format!("{FLAG}: {cause}")));
    };
    let text = encoding.read(path, argument::max_file_bytes()).context(FLAG)?;
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let is_json = match extension.to_str() {
        _ if text.trim().is_empty() => return Err(input::invalid(path, "is empty")),
        Some("json" | "jsonl" | "ndjson") => true,
        Some("csv" | "tsv") => false,
        _ => text.trim_start().starts_with(['[', '{', '`', '/']),
    };
    let examples = if is_json { from_json(&text, prompt) } else { Examples::from_sheet(&text, prompt) };
    examples.map_err(|cause| input::invalid(path, cause))
}

fn from_json(json: &str, prompt: &Definition) -> Result<Examples, String> {
    // One object is a whole table, unless it can be the only line of JSON Lines.
    let is_table = members(json).is_ok_and(|object| {
        object.len() < 2 || ["columns", "rows", "inline"].into_iter().any(|key| object.contains_key(key))
    });
    if !is_table {
        return Examples::from_records(json, prompt);
    }
    match output::from_json::<v1::Demonstrations>(json) {
        Ok(message) => Ok(Demonstrations::from(message).into()),
        // Only the API's own message spells its enums so.
        Err(error) if json.contains("\"COLUMN_") => Err(error.to_string()),
        Err(_) => Examples::from_table(json),
    }
}

fn report(choice: &Choice, examples: usize) {
    if examples == 0 {
        return;
    }
    let names = |names: &[String]| {
        if names.is_empty() { "nothing".into() } else { some_of(names.iter().map(quote), 10) }
    };
    let sides = format!(
        "{}, with {} as the question and {} as the answer",
        output::count(examples, "example"),
        names(&choice.question),
        names(&choice.answer)
    );
    match choice.reason {
        Reason::Name => output::note(format_args!("Read {sides}.")),
        Reason::Place => output::warning(format_args!(
            "read {sides}, going by the columns' order; {FLAG}-answer COLUMN chooses"
        )),
    }
}
