//! One open Watch, read in whole revisions and not trusted to be in order or alive.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::feed::{Event, FeedMessage, Revision};
use cuebook_core::{Error, Result};
use cuebook_proto::v1;
use tonic::Streaming;

use super::error::{malformed, within};

/// Whole revisions: one message, or the several that a large revision takes.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// The messages with `more`.
    pub(crate) parts: Vec<FeedMessage>,
    pub(crate) last: FeedMessage,
}

impl Batch {
    pub(crate) fn messages(&self) -> impl Iterator<Item = &FeedMessage> {
        self.parts.iter().chain([&self.last])
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = &Arc<Event>> {
        self.messages().flat_map(|message| &message.events)
    }

    pub(crate) fn size(&self) -> usize {
        const FIXED: usize = 256;
        FIXED + self.events().map(|event| event.size()).sum::<usize>()
    }
}

pub(crate) struct Feed {
    pub(super) stream: Streaming<v1::WatchResponse>,
    pub(super) address: Arc<str>,
    pub(super) after: Option<Revision>,
    /// The first message comes at once, so it gets a request's timeout. Later ones get `silence_timeout`.
    pub(super) next_timeout: Duration,
    pub(super) silence_timeout: Duration,
}

impl Feed {
    pub(crate) fn address(&self) -> &str {
        &self.address
    }

    pub(crate) async fn next(&mut self) -> Result<Batch> {
        let mut parts = Vec::new();
        loop {
            let mut message = self.message().await?;
            if message.reset {
                parts.clear();
            } else if let Some(after) = self.after {
                // The cursor never goes back. After a failover the new replica may be behind it, and taking its
                // position would bring events again that we have applied and passed on.
                if message.position.revision < after {
                    continue;
                }
                message.events.retain(|event| event.revision > after);
            }
            if !message.more {
                self.after = Some(message.position.revision);
                return Ok(Batch { parts, last: message });
            }
            parts.push(message);
        }
    }

    pub(super) async fn message(&mut self) -> Result<FeedMessage> {
        let message = within(self.next_timeout, &self.address, self.stream.message()).await?;
        self.next_timeout = self.silence_timeout;
        let ended = || Error::unavailable("UNREACHABLE", format!("{} ended the feed", self.address));
        message.ok_or_else(ended)?.try_into().map_err(malformed)
    }
}
