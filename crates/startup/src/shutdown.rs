//! The request to stop, for the commands that run until they get one.

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

/// Completes on SIGTERM or SIGINT. Both are caught from this call on, not from the first poll, so
/// call it before saying that the process is ready.
pub fn requested() -> Result<impl Future<Output = ()> + Send + 'static> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
