//! Puts a sidecar together, and takes it apart with its snapshot saved.

mod address;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use cuebook_edge::{Discovery, Front, Metrics};
use cuebook_sidecar::{Settings, Sidecar};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub use self::address::Address;
use crate::Listening;
use crate::logging::traces;

/// Settings that have all been checked.
pub struct Checked {
    pub address: Address,
    pub listening: Listening,
    pub settings: Settings,
}

/// A sidecar that is serving.
pub struct Running {
    url: String,
    sidecar: Arc<Sidecar>,
    discovery: Discovery,
    shutdown_delay: Duration,
    draining: CancellationToken,
    server: JoinHandle<()>,
}

impl Running {
    /// `on_monitor` hears the monitor's address, if there is one.
    pub async fn start(checked: Checked, on_monitor: impl FnOnce(SocketAddr) -> Result<()>) -> Result<Self> {
        let Checked { address, listening, settings } = checked;
        let metrics = Metrics::default();
        let discovery = Discovery::new(cuebook_sidecar::SERVICES).await;
        let draining = CancellationToken::new();
        let sidecar = Sidecar::start(settings, &mut metrics.write(), draining.clone())?;
        listening.start_monitor(metrics.clone(), discovery.readiness(), on_monitor).await?;

        let routes = sidecar.routes(listening.admission).merge(discovery.routes());
        let front = Front::new(routes, &mut metrics.write());
        let (listener, url) = address.bind(listening.scheme()).await?;
        let server = front.serve(listener.with_tls(listening.tls.clone()), draining.clone());
        Ok(Self { url, sidecar, discovery, shutdown_delay: listening.shutdown_delay, draining, server })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Waits until the cache is loaded, or the registry has failed to answer.
    pub async fn settle(&self) {
        self.sidecar.settle().await;
    }

    /// Keeps the health checks up to date. `on_first` is called once they give their first answer.
    pub async fn report_readiness(&self, on_first: impl FnOnce() -> Result<()>) -> Result<Infallible> {
        let mut ready = self.sidecar.is_ready();
        self.discovery.set_ready(ready).await;
        on_first()?;
        loop {
            self.sidecar.until_readiness_leaves(ready).await;
            ready = !ready;
            self.discovery.set_ready(ready).await;
        }
    }

    pub async fn shutdown(self) -> Result<()> {
        self.discovery.set_ready(false).await;
        tokio::time::sleep(self.shutdown_delay).await;
        self.draining.cancel();
        self.server.await?;
        let is_saved = self.sidecar.close().await;
        traces::flush().await;
        anyhow::ensure!(is_saved, "the last snapshot could not be written; the log says why");
        Ok(())
    }
}
