//! `cuebook play`.

use anyhow::Result;
use clap::Args;
use cuebook_core::PromptRef;
use cuebook_core::experiment::Metric;
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;

use crate::connection::Connection;
use crate::flags::{VariableFlags, warn_of_unused};
use crate::input::Encoding;
use crate::output::{self, Format};

const HEADING: &str = "Model (the version's own unless given)";

/// Run a version on a model, through the registry
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook play greet --var who=Ada
  cuebook play greet@3 --vars @case.json --model openai/gpt-4o-mini --temperature 0.2

The answer goes to standard output, and its latency, tokens and cost to standard error.")]
pub(crate) struct Play {
    /// NAME (its production version), NAME@3, NAME@LABEL or a version's id
    reference: PromptRef,
    /// A provider that the registry's operator has set up
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    provider: Option<String>,
    /// The model, such as openai/gpt-4o-mini
    #[arg(long, value_name = "[PROVIDER/]MODEL", help_heading = HEADING)]
    model: Option<String>,
    /// From 0 to 2
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, help_heading = HEADING)]
    temperature: Option<f64>,
    /// The most tokens to generate
    #[arg(long, value_name = "COUNT", help_heading = HEADING)]
    max_tokens: Option<i32>,
    #[command(flatten)]
    variables: VariableFlags,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Play {
    pub(super) async fn run(self) -> Result<()> {
        let values = self.variables.read(self.encoding)?;
        let request = v1::RunPlaygroundRequest {
            r#ref: Some((&self.reference).into()),
            variables: values.variables.clone(),
            variables_json: values.variables_json.clone(),
            placeholders_json: values.placeholders_json.clone(),
            verbatim_placeholders: values.verbatim_placeholders,
            omit_demonstrations: values.omit_demonstrations,
            allow_missing: values.allow_missing,
            provider: self.provider.unwrap_or_default(),
            model: self.model.unwrap_or_default(),
            temperature: self.temperature,
            max_tokens: self.max_tokens,
            ..Default::default()
        };
        let channel = self.connection.connect().await?;
        let run = ComparisonServiceClient::new(channel.clone()).run_playground(request).await?.into_inner();
        warn_of_unused(&values, &run.version_id, channel).await;
        if self.format.json {
            return output::json(&run);
        }
        if !run.text.is_empty() {
            output::exact(&format!("{}\n", run.text.strip_suffix('\n').unwrap_or(&run.text)))?;
        }
        for call in &run.tool_calls {
            output::line(format_args!("calls {}({})", call.name, call.arguments))?;
        }
        if matches!(run.finish_reason.as_str(), "length" | "max_tokens") {
            output::warning("the answer was cut off; raise --max-tokens");
        }
        output::note(figures(&run));
        Ok(())
    }
}

fn figures(run: &v1::RunPlaygroundResponse) -> String {
    let v1::RunPlaygroundResponse { name, version, provider, model, .. } = run;
    let usage = match (run.input_tokens.zip(run.output_tokens), run.cost_usd) {
        (None, _) => "no token counts".into(),
        (Some((input, output)), cost) => {
            let cost = cost.map_or("no price for this model".into(), |cost| Metric::Cost.show(cost));
            format!("{input} tokens in, {output} out, {cost}")
        }
    };
    format!("{name}@{version} on {provider}/{model}: {}, {usage}", Metric::Latency.show(run.latency_ms))
}
