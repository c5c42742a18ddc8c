//! Tells an open page that its project has changed, by server-sent events. The page then fetches itself.

use std::convert::Infallible;
use std::time::Duration;

use axum::response::sse::Event;
use axum::response::{IntoResponse, Sse};
use cuebook_core::feed::{NameFilter, Revision, WatchOptions};
use futures_util::{StreamExt, stream};

use crate::fields::Fields;
use crate::reply::Reply;
use crate::viewer::Viewer;

/// How long feed messages gather between two events, which also bounds the checks of the session.
const PAUSE: Duration = Duration::from_millis(200);
const MOST_GATHERED: usize = 1000;

/// The stream ends with the watch, at shutdown or when the key is revoked, and with the session.
pub(crate) async fn changes(viewer: Viewer, query: Fields) -> Reply {
    let after = query.whole_number("after")?.map(|after| Revision::parse("after", after)).transpose()?;
    let filter = NameFilter { names: query.optional("name")?.into_iter().collect(), folder: None };
    let options = WatchOptions { after, token: None, filter };
    let feed = viewer.console.registry.watch(viewer.caller.clone(), options).await?;
    let batches = Box::pin(feed.ready_chunks(MOST_GATHERED));

    let events = stream::unfold((viewer, batches), async |(viewer, mut batches)| {
        tokio::time::sleep(PAUSE).await;
        let messages = batches.next().await?.into_iter().collect::<Result<Vec<_>, _>>().ok()?;
        viewer.console.registry.resume_session(&viewer.browser.session, None).await.ok()?;
        let has_changed = messages.iter().any(|message| message.reset || !message.events.is_empty());
        let event = if has_changed { Event::default().data("changed") } else { Event::default().comment("") };
        Some((Ok::<_, Infallible>(event), (viewer, batches)))
    });
    // Without the header, nginx holds events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events)).into_response())
}
