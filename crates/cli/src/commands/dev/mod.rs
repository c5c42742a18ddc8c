//! `dev`: the registry on a private Postgres that it starts and stops itself.

mod banner;
mod data_dir;
mod examples;
mod postgres;

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use cuebook_client::engine::Settings;
use cuebook_console::Console;
use cuebook_localdb::Cluster;
use cuebook_startup::{Logging, Problems, replica, shutdown};
use cuebook_store::Database;
use tokio::task::block_in_place;

use self::data_dir::DataDir;
use crate::exit::Exit;
use crate::{connection, discovery, exit, output};

/// Run the registry on a private Postgres, for development
///
/// Its data is kept between runs, and the other commands find it with no settings.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cuebook dev\n  cuebook dev --data-dir /tmp/scratch --listen 127.0.0.1:0 --no-examples"
)]
pub(crate) struct Dev {
    /// Where to keep the database and the key [default: ~/.local/share/cuebook/dev]
    #[arg(long, env = "CUEBOOK_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// The folder with `initdb` and `postgres` [default: the newest installed]
    #[arg(long, env = "CUEBOOK_POSTGRES_BIN", value_name = "DIR")]
    postgres_bin: Option<PathBuf>,
    /// The admin key of a new data folder, of 24 characters or more [default: a random one]
    #[arg(long, env = "CUEBOOK_BOOTSTRAP_KEY", value_name = "KEY", hide_env_values = true)]
    bootstrap_key: Option<String>,
    /// Add no example prompts to an empty registry
    #[arg(long, env = "CUEBOOK_NO_EXAMPLES", value_parser = clap::builder::BoolishValueParser::new())]
    no_examples: bool,
    /// Add a project `demo`, with prompts, generated traffic and a running experiment
    #[arg(long, env = "CUEBOOK_DEMO", value_parser = clap::builder::BoolishValueParser::new())]
    demo: bool,
    #[command(flatten)]
    settings: replica::Settings,
    #[command(flatten)]
    logging: Logging,
}

impl Dev {
    pub(super) async fn run(self) -> Result<()> {
        let mut problems = Problems::default();
        self.logging.init("warn", &mut problems);
        problems.finish(Some(()))?;
        let mut stop = std::pin::pin!(shutdown::requested()?);
        let default_path = || Some(discovery::user_folder("XDG_DATA_HOME", ".local/share")?.join("dev"));
        let path = self.data_dir.or_else(default_path).context("HOME is not set: give --data-dir")?;
        let data = DataDir::open(&path, self.bootstrap_key.as_deref())?;
        let mut cluster = block_in_place(|| postgres::start(&data, self.postgres_bin.as_deref()))?;
        let database = Database::parse(&cluster.url("postgres")).context("the database URL")?;
        let checked = check(&self.settings, &database)?;
        let server = tokio::select! {
            server = replica::Running::start(checked, Some(data.key()), output::monitor_address) => server?,
            () = &mut stop => return Ok(()),
        };

        let outcome = async {
            if server.url().starts_with("https:") {
                return Err(Exit::Invalid.because("`cuebook dev` serves no TLS; `cuebook serve` does"));
            }
            // This is its database's only replica, so there is no older one to wait for.
            database.finish_upgrade(true).await?;
            let url = format!("http://{}", reachable(server.address()));
            let (url, channel) = connection::connect(&Settings::new(url, data.key().to_owned())).await?;
            if !self.no_examples
                && let Err(error) = examples::add_if_empty(&channel).await
            {
                output::warning(format_args!("no examples were added: {}", exit::describe(&error)));
            }
            if self.demo {
                let Console { registry, comparing, experiments, .. } = server.console();
                cuebook_demo::add(registry, comparing, experiments, data.key())
                    .await
                    .context("can't fill the project `demo`")?;
            }
            let mut link = None;
            if server.serves_console() {
                let project = if self.demo { cuebook_demo::PROJECT } else { "default" };
                // It fails if the folder's key was revoked, which is no reason not to serve.
                let path = server.console().sign_in_link(data.key(), project).await;
                link = Some(format!("{url}{}", path.unwrap_or_else(|_| "/console".to_owned())));
            }
            let dev = discovery::Dev { url, key: data.key().to_owned() };
            let announcement = discovery::announce(&dev);
            banner::print(
                &dev,
                link.as_deref(),
                data.path(),
                examples::is_intact(&channel).await,
                announcement.is_ok(),
            )?;
            drop(channel);
            tokio::select! {
                () = stop => Ok(()),
                error = death(&mut cluster) => Err(error),
            }
        }
        .await;
        server.shutdown().await;
        block_in_place(|| cluster.stop()).and(outcome)
    }
}

fn check(settings: &replica::Settings, database: &Database) -> Result<replica::Checked> {
    let mut problems = Problems::default();
    let checked = settings.check(Some(database.clone()), &mut problems);
    problems.finish(checked)
}

/// Where a client on this machine reaches a listener.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}

async fn death(cluster: &mut Cluster) -> anyhow::Error {
    while cluster.is_running() {
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
    anyhow!("Postgres has stopped; run this again to recover. Its last words:\n{}", cluster.log_tail())
}
