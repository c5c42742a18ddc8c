//! What a replica and a sidecar share in how they listen: TLS, admission, the monitor and draining.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use cuebook_edge::{Admission, Readiness};
use tokio::net::TcpListener;

use crate::problems::{Problems, given};

/// A replica has a setting for this instead.
const SIDECAR_WATCHERS: usize = 4096;

#[derive(Args, Clone)]
#[command(next_help_heading = "Listening")]
pub struct ListeningFlags {
    /// Serve /metrics, /livez and /readyz on this address, without TLS or a key
    #[arg(long, env = "CUEBOOK_METRICS_LISTEN", value_name = "ADDR")]
    metrics_listen: Option<String>,
    /// Serve TLS with this PEM certificate chain
    #[arg(long, env = "CUEBOOK_TLS_CERT", value_name = "PATH")]
    tls_cert: Option<String>,
    /// The certificate's PEM private key
    #[arg(long, env = "CUEBOOK_TLS_KEY", value_name = "PATH")]
    tls_key: Option<String>,
    /// Accept only clients that have a certificate from this PEM CA
    #[arg(long, env = "CUEBOOK_TLS_CLIENT_CA", value_name = "PATH")]
    tls_client_ca: Option<String>,
    /// Refuse an organization's requests of one class beyond this many at once. Open streams don't count
    #[arg(long, env = "CUEBOOK_MAX_IN_FLIGHT", value_name = "N", default_value = "1024")]
    max_in_flight: String,
    /// Give up on a request whose body takes longer than this to arrive, and on a reply that stalls for this long
    #[arg(long, env = "CUEBOOK_BODY_TIMEOUT", value_name = "DURATION", default_value = "30s")]
    body_timeout: String,
    /// After SIGTERM, go on serving for this long while not ready, so that load balancers notice
    #[arg(long, env = "CUEBOOK_SHUTDOWN_DELAY", value_name = "DURATION", default_value = "0s")]
    shutdown_delay: String,
}

pub struct Listening {
    metrics: Option<SocketAddr>,
    pub(crate) tls: Option<cuebook_edge::Tls>,
    pub(crate) admission: Admission,
    pub(crate) shutdown_delay: Duration,
}

impl ListeningFlags {
    pub fn check(&self, problems: &mut Problems) -> Listening {
        let [certificate, key, client_ca] =
            [&self.tls_cert, &self.tls_key, &self.tls_client_ca].map(|path| given(path).map(Path::new));
        let tls = match (certificate, key, client_ca) {
            (None, None, None) => None,
            (Some(certificate), Some(key), _) => {
                problems.check("TLS", cuebook_edge::tls_config(certificate, key, client_ca))
            }
            _ => problems.check("TLS", Err("it needs both CUEBOOK_TLS_CERT and CUEBOOK_TLS_KEY")),
        };
        Listening {
            metrics: given(&self.metrics_listen)
                .and_then(|text| problems.address("CUEBOOK_METRICS_LISTEN", text)),
            tls,
            admission: Admission {
                max_in_flight: problems.number("CUEBOOK_MAX_IN_FLIGHT", &self.max_in_flight, 1..=1_000_000),
                max_watchers: SIDECAR_WATCHERS,
                body_timeout: problems.duration(
                    "CUEBOOK_BODY_TIMEOUT",
                    &self.body_timeout,
                    Duration::from_millis(100)..=Duration::from_secs(3600),
                ),
            },
            shutdown_delay: problems.duration(
                "CUEBOOK_SHUTDOWN_DELAY",
                &self.shutdown_delay,
                Duration::ZERO..=Duration::from_secs(300),
            ),
        }
    }
}

impl Listening {
    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// Starts the monitor, if one is wanted, and tells `on_monitor` where. It answers until the process ends.
    pub(crate) async fn start_monitor(
        &self,
        metrics: cuebook_edge::Metrics,
        readiness: Readiness,
        on_monitor: impl FnOnce(SocketAddr) -> Result<()>,
    ) -> Result<()> {
        let Some(address) = self.metrics else { return Ok(()) };
        let listener = bind(address).await?;
        on_monitor(listener.local_addr()?)?;
        tokio::spawn(cuebook_edge::serve(
            listener,
            cuebook_edge::monitor(metrics, readiness),
            std::future::pending(),
        ));
        Ok(())
    }
}

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| format!("can't listen on {address}"))
}
