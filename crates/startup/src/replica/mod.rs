//! Puts a replica together, and takes it apart in an order that loses nothing.

mod calls;
mod playground;
mod settings;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use backon::{ExponentialBuilder, Retryable};
use cuebook_console::Console;
use cuebook_core::ErrorKind;
use cuebook_edge::{Admission, Discovery, Front, Listener, Metrics};
use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::experiments::Experiments;
use cuebook_registry::playground::Playground;
use cuebook_store::Database;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

pub use self::settings::{Checked, Settings};
use crate::listening::{Listening, bind};
use crate::logging::traces;

/// Users' log filters and queries name this target, so it does not follow the module's path.
const LOG_TARGET: &str = "cuebook::serve::replica";

/// A replica that is serving.
pub struct Running {
    address: SocketAddr,
    listening: Listening,
    registry: Registry,
    console: Console,
    serves_console: bool,
    discovery: Discovery,
    stop: CancellationToken,
    server: JoinHandle<()>,
}

impl Running {
    /// `on_monitor` hears the monitor's address, if there is one, before the wait for Postgres.
    pub async fn start(
        checked: Checked,
        bootstrap_key: Option<&str>,
        on_monitor: impl FnOnce(SocketAddr) -> Result<()>,
    ) -> Result<Self> {
        let Checked { address, listening, serves_console, registry: settings, calls, playground } = checked;
        let metrics = Metrics::default();
        let discovery = Discovery::whole_api().await;
        listening.start_monitor(metrics.clone(), discovery.readiness(), on_monitor).await?;

        // A low limit for each key is no reason to have room for fewer keys.
        let admission =
            Admission { max_watchers: settings.streams_per_key.max(20_000), ..listening.admission };
        let database_id = migrate(&settings.database).await?;
        let registry = Registry::start(settings, database_id, &mut metrics.write())?;
        if registry.bootstrap(bootstrap_key).await? {
            tracing::info!(
                target: LOG_TARGET,
                "made the organization and the project `default`, with the bootstrap key as their admin"
            );
        }
        let comparing = Comparing::start(&registry, calls, &mut metrics.write());
        let experiments = Experiments::new(registry.clone());
        let playground = Playground::new(registry.clone(), playground)?;
        let mut routes =
            cuebook_server::registry_routes(&registry, &comparing, &experiments, &playground, admission)
                .merge(discovery.routes());
        let tls = listening.tls.is_some();
        let console = Console { registry: registry.clone(), comparing, experiments, playground, tls };
        if serves_console {
            routes = routes.merge(console.routes());
        }
        let front = Front::new(routes, &mut metrics.write());

        // Not before: a client that could connect would wait here instead of trying another replica.
        let socket = match bind(address).await {
            Ok(socket) => socket,
            Err(error) => {
                registry.stop().await;
                return Err(error);
            }
        };
        let address = socket.local_addr()?;
        let stop = CancellationToken::new();
        let listener = Listener::from(socket).with_tls(listening.tls.clone());
        let server = front.serve(listener, stop.clone());
        discovery.set_ready(true).await;
        Ok(Self { address, listening, registry, console, serves_console, discovery, stop, server })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The use cases, which are there whether or not the console's pages are served.
    pub fn console(&self) -> &Console {
        &self.console
    }

    pub fn serves_console(&self) -> bool {
        self.serves_console
    }

    pub fn url(&self) -> String {
        format!("{}://{}", self.listening.scheme(), self.address())
    }

    pub async fn shutdown(self) {
        self.discovery.set_ready(false).await;
        tokio::time::sleep(self.listening.shutdown_delay).await;
        self.stop.cancel();
        self.registry.drain();
        let _ = self.server.await;
        self.registry.stop().await;
        traces::flush().await;
    }
}

/// Waits for a database that is not up yet, for as long as it takes.
async fn migrate(database: &Database) -> Result<Uuid> {
    let backoff = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(100))
        .with_max_delay(Duration::from_secs(2));
    (|| database.migrate())
        .retry(backoff.without_max_times())
        .when(|error| error.kind() == ErrorKind::Unavailable)
        .notify(|error, _| tracing::warn!(target: LOG_TARGET, %error, "waiting for Postgres"))
        .await
        .context("can't use the database")
}
