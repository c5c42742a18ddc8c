//! The change feed: one tailer follows the log, and feeds the cache and every watcher.

mod bells;
mod organization;
mod tailer;
mod watcher;

pub(crate) use self::organization::{Organization, Progress};
pub(crate) use self::tailer::Tailer;
