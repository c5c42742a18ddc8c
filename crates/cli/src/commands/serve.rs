//! `serve`: one replica of the registry.

use anyhow::Result;
use clap::Args;
use cuebook_registry::operator::check_bootstrap_key;
use cuebook_startup::replica::{Running, Settings};
use cuebook_startup::{DatabaseUrl, Logging, Problems, shutdown};

use crate::output;

/// Run one stateless replica of the registry
#[derive(Args)]
#[command(after_help = "Examples:
  CUEBOOK_DATABASE_URL=postgres://cuebook@db/cuebook CUEBOOK_BOOTSTRAP_KEY=$(openssl rand -hex 24) cuebook serve
  cuebook serve --database-url-file /run/secrets/database --redis-url redis://cache --listen 0.0.0.0:50051")]
pub(crate) struct Serve {
    #[command(flatten)]
    database: DatabaseUrl,
    /// On an empty database, becomes the first organization admin key. At least 24 characters
    #[arg(long, env = "CUEBOOK_BOOTSTRAP_KEY", hide_env_values = true, value_name = "KEY")]
    bootstrap_key: Option<String>,
    /// A file that holds the bootstrap key
    #[arg(long, env = "CUEBOOK_BOOTSTRAP_KEY_FILE", value_name = "PATH")]
    bootstrap_key_file: Option<String>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    logging: Logging,
}

impl Serve {
    pub(super) async fn run(self) -> Result<()> {
        let mut problems = Problems::default();
        self.logging.init("info,deadpool=error", &mut problems);
        let database = self.database.check(&mut problems);
        let key = problems.secret("CUEBOOK_BOOTSTRAP_KEY", &self.bootstrap_key, &self.bootstrap_key_file);
        problems.check("CUEBOOK_BOOTSTRAP_KEY", key.as_deref().map(check_bootstrap_key).transpose());
        let checked = self.settings.check(database, &mut problems);
        let checked = problems.finish(checked)?;

        let mut stop = std::pin::pin!(shutdown::requested()?);
        let running = tokio::select! {
            running = Running::start(checked, key.as_deref(), output::monitor_address) => running?,
            () = &mut stop => return Ok(()),
        };
        output::line(format_args!("listening on {}", running.url()))?;
        stop.await;
        running.shutdown().await;
        Ok(())
    }
}
