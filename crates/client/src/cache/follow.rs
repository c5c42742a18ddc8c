//! Holds the one Watch: opens it, applies what it brings, and opens it again elsewhere.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use cuebook_core::feed::WatchOptions;
use cuebook_core::{Error, Result};
use tokio::time::{Instant, sleep};

use super::handle::Cache;
use super::state::FeedState;
use crate::backoff::Backoff;
use crate::upstream::is_outage;

/// A stream that ends sooner than this counts as a failed attempt.
const STEADY: Duration = Duration::from_secs(1);

pub(super) async fn run(cache: Arc<Cache>) {
    let mut backoff = Backoff::default();
    let mut failures = 0;
    loop {
        let mut opened = None;
        let Err(error) = follow(&cache, &mut opened).await;
        if opened.is_some_and(|at| at.elapsed() >= STEADY) {
            backoff = Backoff::default();
            failures = 0;
        }
        failures += 1;
        let tried_all = failures >= cache.upstream.address_count();
        note_feed_ended(&cache, error, tried_all);
        cache.upstream.fail_over();
        if tried_all {
            sleep(backoff.next()).await;
        }
    }
}

async fn follow(cache: &Cache, opened: &mut Option<Instant>) -> Result<Infallible> {
    let cursor = cache.state.read().cursor;
    let (after, token) = cursor.map(|cursor| (cursor.revision, cursor.token)).unzip();
    let mut feed = cache.upstream.watch(&WatchOptions { after, token, ..WatchOptions::default() }).await?;
    loop {
        let mut batch = feed.next().await?;
        let (cursor, ahead) = {
            let state = cache.state.read();
            (state.cursor, state.ahead())
        };
        // A restore can undo a reply and leave the cursor valid. Say a reply came from revision 9, the cursor is
        // at 7, and the database goes back to 8. The feed sends no reset, but every load would ask for revision 9
        // and fail. So when the stream is new, or stands still short of a reply, ask whether that reply's
        // position still exists, and reset if not.
        let new_or_stalled = opened.is_none() || cursor == Some(batch.last.position);
        if let Some(position) =
            ahead.filter(|&ahead| new_or_stalled && !batch.last.reset && ahead != batch.last.position)
        {
            batch.last.reset = !cache.upstream.has(position).await?;
        }
        let revision = batch.last.position.revision.0;
        if batch.last.reset {
            tracing::warn!(revision, "the registry went back to an earlier state; dropping every prompt");
        }
        let is_new = opened.is_none();
        cache.update(|state| {
            if is_new {
                state.reconnect();
            }
            state.apply(batch);
        });
        if is_new {
            *opened = Some(Instant::now());
            tracing::info!(address = feed.address(), revision, "following the registry");
        }
    }
}

fn note_feed_ended(cache: &Cache, error: Error, tried_all: bool) {
    cache.update(|state| match &state.feed {
        feed if !is_outage(&error) => {
            if !matches!(feed, FeedState::Refused(_)) {
                tracing::error!(%error, "the registry refuses this key; dropping every prompt");
            }
            state.refuse(error);
        }
        // Only the registry can lift a refusal. If an outage did, a revoked key would look merely cut off.
        FeedState::Refused(_) => {}
        FeedState::Connecting if !tried_all => {}
        feed => {
            if !matches!(feed, FeedState::Down(_)) {
                tracing::warn!(%error, "out of touch with the registry; answers are marked stale");
            }
            state.feed = FeedState::Down(error);
        }
    });
}
