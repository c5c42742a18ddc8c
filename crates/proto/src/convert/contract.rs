//! Inputs, outputs, model settings and demonstrations.

use cuebook_core::contract::{
    Column, ColumnRole, ColumnType, Contract, Demonstrations, Input, InputType, ModelSettings, Output,
    OutputType, Row,
};
use cuebook_core::error::Violations;
use cuebook_core::json::JsonText;
use cuebook_core::{Error, Result};

use super::content::{extra_json, parse_optional_json};
use super::{non_empty, parse_each, same_variants};
use crate::v1;

same_variants!(InputType, v1::InputType:
    Str, Int, Float, Bool, Image, ListStr, ListFloat, ListInt, ListBool, Dict; Any);
same_variants!(OutputType, v1::OutputType: Str, Float, Bool, JsonSchema; Unknown);
same_variants!(ColumnType, v1::ColumnType:
    String, Boolean, Number, Date, List, Json, Spans, RagContexts, ChatMessages, Annotations, Evaluations; Unknown);
same_variants!(ColumnRole, v1::ColumnRole: Input, Output; Inferred);

/// The four fields that hold a contract in each message that has one.
pub struct ContractFields {
    pub inputs: Vec<v1::Input>,
    pub outputs: Vec<v1::Output>,
    pub model_settings: Option<v1::ModelSettings>,
    pub demonstrations: Option<v1::Demonstrations>,
}

impl From<&Contract> for ContractFields {
    fn from(contract: &Contract) -> Self {
        let Contract { inputs, outputs, model_settings, demonstrations } = contract;
        Self {
            inputs: inputs.iter().map(Into::into).collect(),
            outputs: outputs.iter().map(Into::into).collect(),
            model_settings: (!model_settings.is_empty()).then(|| model_settings.into()),
            demonstrations: (!demonstrations.is_empty()).then(|| demonstrations.into()),
        }
    }
}

impl TryFrom<ContractFields> for Contract {
    type Error = Error;

    fn try_from(fields: ContractFields) -> Result<Self> {
        let mut violations = Violations::default();
        let settings = ModelSettings::try_from(fields.model_settings.unwrap_or_default());
        let contract = Self {
            inputs: violations
                .check(parse_each("inputs", fields.inputs, Input::try_from))
                .unwrap_or_default(),
            outputs: violations
                .check(parse_each("outputs", fields.outputs, Output::try_from))
                .unwrap_or_default(),
            model_settings: violations
                .check(settings.map_err(|e| e.at("model_settings")))
                .unwrap_or_default(),
            demonstrations: fields.demonstrations.unwrap_or_default().into(),
        };
        violations.finish().map(|()| contract)
    }
}

impl From<&Input> for v1::Input {
    fn from(input: &Input) -> Self {
        Self {
            name: input.name.clone(),
            r#type: v1::InputType::from(input.input_type).into(),
            description: input.description.clone(),
            required: Some(input.required),
            default_json: input.default.clone().map(Into::into).unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::Input> for Input {
    type Error = Error;

    fn try_from(input: v1::Input) -> Result<Self> {
        let default = parse_optional_json("default_json", input.default_json)?;
        Ok(Self {
            name: input.name,
            input_type: v1::InputType::try_from(input.r#type).map_or(InputType::Unknown, Into::into),
            description: input.description,
            required: input.required.unwrap_or(default.is_none()),
            default,
        })
    }
}

impl From<&Output> for v1::Output {
    fn from(output: &Output) -> Self {
        Self {
            name: output.name.clone(),
            r#type: v1::OutputType::from(output.output_type).into(),
            json_schema: output.json_schema.clone().map(Into::into).unwrap_or_default(),
            description: output.description.clone(),
        }
    }
}

impl TryFrom<v1::Output> for Output {
    type Error = Error;

    fn try_from(output: v1::Output) -> Result<Self> {
        Ok(Self {
            output_type: output.r#type().into(),
            name: output.name,
            json_schema: parse_optional_json("json_schema", output.json_schema)?,
            description: output.description,
        })
    }
}

impl From<&ModelSettings> for v1::ModelSettings {
    fn from(settings: &ModelSettings) -> Self {
        Self {
            model: settings.model.clone().unwrap_or_default(),
            temperature: settings.temperature,
            max_tokens: settings.max_tokens,
            top_p: settings.top_p,
            top_k: settings.top_k,
            frequency_penalty: settings.frequency_penalty,
            presence_penalty: settings.presence_penalty,
            seed: settings.seed,
            stop: settings.stop.clone(),
            reasoning_effort: settings.reasoning_effort.clone().unwrap_or_default(),
            extra_json: extra_json(settings.extra.clone()),
        }
    }
}

impl TryFrom<v1::ModelSettings> for ModelSettings {
    type Error = Error;

    fn try_from(settings: v1::ModelSettings) -> Result<Self> {
        Ok(Self {
            model: non_empty(settings.model),
            temperature: settings.temperature,
            max_tokens: settings.max_tokens,
            top_p: settings.top_p,
            top_k: settings.top_k,
            frequency_penalty: settings.frequency_penalty,
            presence_penalty: settings.presence_penalty,
            seed: settings.seed,
            stop: settings.stop,
            reasoning_effort: non_empty(settings.reasoning_effort),
            extra: JsonText::parse_or_empty("extra_json", settings.extra_json)?,
        })
    }
}

impl From<&Demonstrations> for v1::Demonstrations {
    fn from(table: &Demonstrations) -> Self {
        let column = |column: &Column| v1::DemonstrationColumn {
            id: column.id.clone(),
            name: column.name.clone(),
            r#type: v1::ColumnType::from(column.column_type).into(),
            role: v1::ColumnRole::from(column.role).into(),
        };
        let row = |row: &Row| v1::DemonstrationRow { id: row.id.clone(), cells: row.cells.clone() };
        Self {
            columns: table.columns.iter().map(column).collect(),
            rows: table.rows.iter().map(row).collect(),
            slot: table.slot.clone().unwrap_or_default(),
        }
    }
}

impl From<v1::Demonstrations> for Demonstrations {
    fn from(table: v1::Demonstrations) -> Self {
        let column = |column: v1::DemonstrationColumn| Column {
            column_type: column.r#type().into(),
            role: v1::ColumnRole::try_from(column.role).map_or(ColumnRole::Unknown, Into::into),
            id: column.id,
            name: column.name,
        };
        let mut table = Self {
            columns: table.columns.into_iter().map(column).collect(),
            rows: table.rows.into_iter().map(|row| Row { id: row.id, cells: row.cells }).collect(),
            slot: non_empty(table.slot),
        };
        table.fill_ids();
        table
    }
}
