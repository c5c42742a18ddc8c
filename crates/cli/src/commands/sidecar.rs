//! `sidecar`: a local cache of the registry.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use clap::builder::BoolishValueParser;
use cuebook_sidecar::{Preload, Settings, UpstreamSettings};
use cuebook_startup::sidecar::{Address, Checked, Running};
use cuebook_startup::{LimitFlags, ListeningFlags, Logging, Problems, shutdown};

use crate::connection::Connection;
use crate::discovery::user_folder;
use crate::{allocator, exit, output};

/// Serve a local cache of the registry, which keeps answering when the registry is down
#[derive(Args)]
#[command(after_help = "Examples:
  CUEBOOK_URL=http://cuebook-1:50051,http://cuebook-2:50051 cuebook sidecar --data-dir /var/lib/cuebook
  cuebook sidecar --listen unix:/run/cuebook.sock --allow-unauthenticated")]
pub(crate) struct Sidecar {
    /// Where to serve: HOST:PORT or unix:PATH
    #[arg(long, env = "CUEBOOK_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50052")]
    listen: String,
    /// Serve callers who have no key. Only on a loopback address or a Unix socket
    #[arg(long, env = "CUEBOOK_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// Where to keep the snapshot. Each sidecar needs its own [default: ~/.local/state/cuebook/sidecar]
    #[arg(long, env = "CUEBOOK_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// The labels to keep loaded for every prompt, with commas between them [default: all]
    #[arg(long, env = "CUEBOOK_PRELOAD_LABELS", value_name = "LABELS")]
    preload_labels: Option<String>,
    /// The size of the memory cache
    #[arg(long, env = "CUEBOOK_CACHE_BYTES", value_name = "SIZE", default_value = "256MiB")]
    cache_bytes: String,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    upstream: UpstreamFlags,
    #[command(flatten)]
    listening: ListeningFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    logging: Logging,
}

#[derive(Args)]
#[command(next_help_heading = "Connection")]
struct UpstreamFlags {
    /// How long one replica may take over one request before the next is tried
    #[arg(long, env = "CUEBOOK_TIMEOUT", value_name = "DURATION", default_value = "5s")]
    timeout: String,
    /// How long the feed may be silent before it counts as lost
    #[arg(long, env = "CUEBOOK_SILENCE_TIMEOUT", value_name = "DURATION", default_value = "12s")]
    silence_timeout: String,
}

impl Sidecar {
    pub(super) async fn run(self) -> Result<()> {
        let checked = self.check()?;
        let stop = shutdown::requested()?;
        let running = Running::start(checked, output::monitor_address).await?;
        let serve = async {
            allocator::frugally(running.settle()).await;
            running.report_readiness(|| output::line(format_args!("listening on {}", running.url()))).await
        };
        let outcome = tokio::select! {
            Err(error) = serve => Err(error),
            () = stop => Ok(()),
        };
        running.shutdown().await.and(outcome)
    }

    /// Starts logging, and reports every wrong setting at once.
    fn check(&self) -> Result<Checked> {
        let mut problems = Problems::default();
        self.logging.init("info", &mut problems);
        let address = Address::parse(&self.listen, &mut problems);
        if self.allow_unauthenticated && address.as_ref().is_some_and(|address| !address.is_local()) {
            problems
                .add("CUEBOOK_ALLOW_UNAUTHENTICATED", "works only on a loopback address or a Unix socket");
        }
        let default_dir = || Some(user_folder("XDG_STATE_HOME", ".local/state")?.join("sidecar"));
        let data_dir =
            self.data_dir.clone().or_else(default_dir).ok_or("is not set, and there is no home folder");
        let data_dir = problems.check("CUEBOOK_DATA_DIR", data_dir);
        let upstream = self.upstream.check(&self.connection, &mut problems);
        let preload = self.preload(&mut problems);
        let cache_bytes = problems.number("CUEBOOK_CACHE_BYTES", &self.cache_bytes, 1..=1 << 40);
        let listening = self.listening.check(&mut problems);
        let limits = self.limits.check(&mut problems);

        let allow_unauthenticated = self.allow_unauthenticated;
        problems.finish(address.zip(data_dir).zip(upstream).map(|((address, data_dir), upstream)| Checked {
            address,
            listening,
            settings: Settings { upstream, data_dir, cache_bytes, preload, allow_unauthenticated, limits },
        }))
    }

    fn preload(&self, problems: &mut Problems) -> Preload {
        let Some(labels) = self.preload_labels.as_deref().filter(|labels| !labels.trim().is_empty()) else {
            return Preload::AllLabels;
        };
        let parse = |label: &str| problems.check("CUEBOOK_PRELOAD_LABELS", label.trim().parse());
        Preload::Labels(labels.split(',').filter_map(parse).collect())
    }
}

impl UpstreamFlags {
    fn check(&self, connection: &Connection, problems: &mut Problems) -> Option<UpstreamSettings> {
        let range = || Duration::from_millis(10)..=Duration::from_secs(3600);
        let timeout = problems.duration("CUEBOOK_TIMEOUT", &self.timeout, range());
        let silence_timeout = problems.duration("CUEBOOK_SILENCE_TIMEOUT", &self.silence_timeout, range());
        let settings =
            problems.check("the registry", connection.settings().map_err(|error| exit::describe(&error)))?;
        Some(UpstreamSettings { timeout, silence_timeout, ..settings })
    }
}
