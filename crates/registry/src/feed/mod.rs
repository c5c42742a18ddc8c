//! The change feed: one tailer follows the log, and feeds the cache and every watcher.

mod backlog;
mod logs;
mod organization;
mod tailer;
mod wakeups;
mod watcher;

pub(crate) use self::backlog::backlog_room;
pub(crate) use self::organization::{Organization, Progress};
pub(crate) use self::tailer::Tailer;
