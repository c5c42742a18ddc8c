//! Many prompts at once: sets of changes, and whole histories for export and import.

mod change;
mod history;
mod langfuse;
mod parts;
mod report;

pub use self::change::{Action, PromptChange, Update};
pub use self::history::{ExportFilter, History, PromptRecord, VersionRecord};
pub use self::langfuse::langfuse_content;
pub use self::parts::{in_messages, in_streams};
pub use self::report::{ImportReport, Note};

/// The most changes or versions in one client stream, which is held in memory and written under one lock.
pub const MAX_STREAM_ITEMS: usize = 10_000;

/// The most bytes in one client stream.
pub const MAX_STREAM_BYTES: usize = 64 * 1024 * 1024;

/// The most strings and nested messages in one client stream. An empty one is large only in memory.
pub const MAX_STREAM_FIELDS: usize = 2_000_000;
