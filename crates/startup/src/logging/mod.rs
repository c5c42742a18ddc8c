//! Logs of the commands that keep running. They go to standard error.

pub(crate) mod traces;

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::{FilterExt, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, Registry};

use crate::problems::{Problems, given};

#[derive(Args, Clone)]
pub struct Logging {
    /// What to log: a level such as `debug`, or directives such as `warn,cuebook_registry=debug`
    #[arg(long, env = "CUEBOOK_LOG", value_name = "FILTER", help_heading = "Logs")]
    log: Option<String>,
    /// How to write each log line: text or json
    #[arg(long, env = "CUEBOOK_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    #[arg(help_heading = "Logs")]
    log_format: String,
}

#[derive(ValueEnum, Clone, Copy)]
enum LogFormat {
    Text,
    Json,
}

impl Logging {
    /// Starts logging and tracing. Logs are at the level `default` unless the user chose another.
    pub fn init(&self, default: &str, problems: &mut Problems) {
        let (logs, traces) = (self.layer(default, problems), problems.check("OTEL_*", traces::layer()));
        tracing_subscriber::registry().with(logs).with(traces.flatten()).init();
    }

    fn layer(
        &self,
        default: &str,
        problems: &mut Problems,
    ) -> Option<Box<dyn Layer<Registry> + Send + Sync>> {
        let filter = problems.check("CUEBOOK_LOG", EnvFilter::try_new(given(&self.log).unwrap_or(default)));
        let format = LogFormat::from_str(&self.log_format, true).map_err(|_| "must be text or json");
        let (format, filter) = problems.check("CUEBOOK_LOG_FORMAT", format).zip(filter)?;
        // Below that, libraries log queries' parameters and requests' headers, which hold prompts and keys.
        let is_safe = filter_fn(|metadata| {
            metadata.target().starts_with("cuebook") || *metadata.level() <= Level::WARN
        });
        // Without a hint, the two together have none, and each of h2's spans is built only to be dropped.
        let filter = filter.and(is_safe.with_max_level_hint(Level::TRACE));
        let in_colour = anstream::AutoStream::choice(&std::io::stderr()) != anstream::ColorChoice::Never;
        // Reporting a failed write would panic once standard error is closed.
        let layer = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
        Some(match format {
            LogFormat::Text => layer.with_ansi(in_colour).with_filter(filter).boxed(),
            LogFormat::Json => layer.json().flatten_event(true).with_filter(filter).boxed(),
        })
    }
}

#[cfg(test)]
mod tests {
    use tracing::Subscriber;
    use tracing::level_filters::LevelFilter;

    use super::*;

    #[test]
    fn spans_below_the_log_level_are_skipped_at_their_call_sites() {
        let logs =
            Logging { log: None, log_format: "text".into() }.layer("info", &mut Problems::default()).unwrap();
        let no_traces = None::<tracing_subscriber::layer::Identity>;
        let subscriber = tracing_subscriber::registry().with(logs).with(no_traces);
        assert_eq!(subscriber.max_level_hint(), Some(LevelFilter::INFO));
    }
}
