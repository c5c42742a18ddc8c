//! Running a replica, and an operator's commands against the database.

mod calls;
mod database;
mod listening;
mod operator;
mod playground;
mod problems;
mod replica;
mod settings;

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_registry::operator::check_bootstrap_key;

use self::database::DatabaseUrl;
pub(crate) use self::listening::{Listening, ListeningFlags};
pub(crate) use self::problems::{Problems, given};
pub(crate) use self::replica::{Running, start};
pub(crate) use self::settings::{LimitFlags, Settings};
use crate::logging::Logging;
use crate::{output, shutdown};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run one stateless replica of the registry
    #[command(after_help = "Examples:\n  \
        CUEBOOK_DATABASE_URL=postgres://cuebook@db/cuebook CUEBOOK_BOOTSTRAP_KEY=$(openssl rand -hex 24) cuebook serve\n  \
        cuebook serve --database-url-file /run/secrets/database --redis-url redis://cache --listen 0.0.0.0:50051")]
    Serve(Box<Serve>),
    /// Make organizations and admin keys, straight in the database
    #[command(after_help = "Examples:\n  cuebook operator create-organization acme")]
    Operator(operator::Operator),
}

#[derive(Args)]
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

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Serve(serve) => run_replica(*serve).await,
        Command::Operator(operator) => operator.run().await,
    }
}

async fn run_replica(serve: Serve) -> Result<()> {
    let mut problems = Problems::default();
    serve.logging.init("info,deadpool=error", &mut problems);
    let database = serve.database.check(&mut problems);
    let key = problems.secret("CUEBOOK_BOOTSTRAP_KEY", &serve.bootstrap_key, &serve.bootstrap_key_file);
    problems.check("CUEBOOK_BOOTSTRAP_KEY", key.as_deref().map(check_bootstrap_key).transpose());
    let checked = serve.settings.check(database, &mut problems);
    let checked = problems.finish(checked)?;

    let mut stop = std::pin::pin!(shutdown::requested()?);
    let running = tokio::select! {
        running = Running::start(checked, key.as_deref()) => running?,
        () = &mut stop => return Ok(()),
    };
    output::line(format_args!("listening on {}", running.url()))?;
    stop.await;
    running.shutdown().await;
    crate::logging::traces::flush().await;
    Ok(())
}
