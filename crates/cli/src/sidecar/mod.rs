//! Running a local cache of the registry.

mod address;
mod flags;

use anyhow::Result;
use clap::Subcommand;
use cuebook_server::{Discovery, Front, Metrics};
use cuebook_sidecar::Sidecar;
use tokio_util::sync::CancellationToken;

use self::flags::{Checked, Flags};
use crate::{allocator, output, shutdown};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve a local cache of the registry, which keeps answering when the registry is down
    #[command(after_help = "Examples:\n  \
        CUEBOOK_URL=http://cuebook-1:50051,http://cuebook-2:50051 cuebook sidecar --data-dir /var/lib/cuebook\n  \
        cuebook sidecar --listen unix:/run/cuebook.sock --allow-unauthenticated")]
    Sidecar(Box<Flags>),
}

pub(crate) async fn run(Command::Sidecar(flags): Command) -> Result<()> {
    let Checked { address, listening, settings } = flags.check()?;
    let stop = shutdown::requested()?;
    let (metrics, discovery) = (Metrics::default(), Discovery::new(cuebook_sidecar::SERVICES).await);
    let draining = CancellationToken::new();
    let sidecar = Sidecar::start(settings, &mut metrics.write(), draining.clone())?;
    listening.start_monitor(metrics.clone(), discovery.readiness()).await?;

    let routes = sidecar.routes().merge(discovery.routes());
    let front = Front::new(routes, listening.admission, &mut metrics.write());
    let (listener, url) = address.bind(listening.scheme()).await?;
    let listener = listener.with_tls(listening.tls.clone());
    let server = front.serve(listener, draining.clone());

    let result = tokio::select! {
        result = announce(&sidecar, &discovery, &url) => result,
        () = stop => Ok(()),
    };
    discovery.set_ready(false).await;
    tokio::time::sleep(listening.shutdown_delay).await;
    draining.cancel();
    server.await?;
    sidecar.close().await;
    crate::logging::traces::flush().await;
    result
}

/// Says that the sidecar is up, and from then on whether it is ready.
async fn announce(sidecar: &Sidecar, discovery: &Discovery, url: &str) -> Result<()> {
    allocator::frugally(sidecar.settle()).await;
    let mut ready = sidecar.is_ready();
    discovery.set_ready(ready).await;
    output::line(format_args!("listening on {url}"))?;
    loop {
        sidecar.until_readiness_leaves(ready).await;
        ready = !ready;
        discovery.set_ready(ready).await;
    }
}
