//! Model settings as flags.

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;

use crate::argument;
use crate::input::Encoding;

const HEADING: &str = "Model";

#[derive(Args)]
pub(crate) struct ModelFlags {
    /// The model, such as openai/gpt-4o-mini
    #[arg(long, value_name = "PROVIDER/MODEL", help_heading = HEADING)]
    model: Option<String>,
    /// From 0 to 2
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, help_heading = HEADING)]
    temperature: Option<f64>,
    /// The most tokens to generate
    #[arg(long, value_name = "COUNT", help_heading = HEADING)]
    max_tokens: Option<i32>,
    /// From 0 to 1
    #[arg(long, value_name = "NUMBER", help_heading = HEADING)]
    top_p: Option<f64>,
    /// From 1
    #[arg(long, value_name = "COUNT", help_heading = HEADING)]
    top_k: Option<i32>,
    /// From -2 to 2
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, help_heading = HEADING)]
    frequency_penalty: Option<f64>,
    /// From -2 to 2
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, help_heading = HEADING)]
    presence_penalty: Option<f64>,
    /// For repeatable sampling, where the provider offers it
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, help_heading = HEADING)]
    seed: Option<i64>,
    /// A text at which generation stops
    #[arg(long, value_name = "TEXT", help_heading = HEADING)]
    stop: Vec<String>,
    /// How hard a reasoning model should think, such as low or high
    #[arg(long, value_name = "LEVEL", help_heading = HEADING)]
    reasoning_effort: Option<String>,
    /// Any other fields of the request body, such as tools
    #[arg(long, value_name = "JSON|@FILE", help_heading = HEADING)]
    model_extra: Option<String>,
}

impl ModelFlags {
    /// `base` with the given flags in place of its own settings.
    pub(crate) fn over(
        self,
        base: Option<v1::ModelSettings>,
        encoding: Encoding,
    ) -> Result<Option<v1::ModelSettings>> {
        let base = base.unwrap_or_default();
        let extra =
            self.model_extra.map(|value| argument::json("--model-extra", &value, encoding)).transpose()?;
        let settings = v1::ModelSettings {
            model: self.model.unwrap_or(base.model),
            temperature: self.temperature.or(base.temperature),
            max_tokens: self.max_tokens.or(base.max_tokens),
            top_p: self.top_p.or(base.top_p),
            top_k: self.top_k.or(base.top_k),
            frequency_penalty: self.frequency_penalty.or(base.frequency_penalty),
            presence_penalty: self.presence_penalty.or(base.presence_penalty),
            seed: self.seed.or(base.seed),
            stop: if self.stop.is_empty() { base.stop } else { self.stop },
            reasoning_effort: self.reasoning_effort.unwrap_or(base.reasoning_effort),
            extra_json: extra.unwrap_or(base.extra_json),
        };
        Ok((settings != v1::ModelSettings::default()).then_some(settings))
    }
}
