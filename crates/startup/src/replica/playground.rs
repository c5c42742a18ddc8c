//! The playground's settings, for `serve` and `dev`.

use std::time::Duration;

use clap::Args;
use cuebook_registry::playground::{Provider, Settings};

use crate::Problems;

#[derive(Args, Clone)]
#[command(next_help_heading = "Playground")]
pub(super) struct PlaygroundFlags {
    /// Model providers, with commas between: openai, anthropic, NAME=URL (OpenAI-compatible), NAME=anthropic+URL
    #[arg(long, env = "CUEBOOK_PROVIDERS", hide_env_values = true, value_name = "LIST")]
    providers: Option<String>,
    /// The providers' API keys, as NAME=KEY with commas between
    #[arg(long, env = "CUEBOOK_PROVIDER_KEYS", hide_env_values = true, value_name = "LIST")]
    provider_keys: Option<String>,
    /// A file that holds the providers' API keys, one NAME=KEY a line
    #[arg(long, env = "CUEBOOK_PROVIDER_KEYS_FILE", value_name = "PATH")]
    provider_keys_file: Option<String>,
    /// How long a model may take
    #[arg(long, env = "CUEBOOK_PLAYGROUND_TIMEOUT", value_name = "DURATION", default_value = "60s")]
    playground_timeout: String,
    /// Runs for each API key in any 60 seconds, across all replicas
    #[arg(long, env = "CUEBOOK_PLAYGROUND_RUNS_PER_MINUTE", value_name = "N", default_value = "20")]
    playground_runs_per_minute: String,
}

impl PlaygroundFlags {
    pub(super) fn check(&self, problems: &mut Problems) -> Settings {
        let keys = problems.secret("CUEBOOK_PROVIDER_KEYS", &self.provider_keys, &self.provider_keys_file);
        let providers =
            Provider::parse_all(self.providers.as_deref().unwrap_or(""), keys.as_deref().unwrap_or(""));
        let timeouts = Duration::from_millis(1)..=Duration::from_secs(3600);
        let runs = problems.number(
            "CUEBOOK_PLAYGROUND_RUNS_PER_MINUTE",
            &self.playground_runs_per_minute,
            1..=10_000,
        );
        Settings {
            providers: providers.unwrap_or_else(|error| {
                error.violations().iter().for_each(|wrong| problems.add(&wrong.field, &wrong.description));
                Vec::new()
            }),
            timeout: problems.duration("CUEBOOK_PLAYGROUND_TIMEOUT", &self.playground_timeout, timeouts),
            runs_per_minute: runs as u32,
        }
    }
}
