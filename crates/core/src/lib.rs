//! Cuebook's rules: names, references, templates, composition, contracts, diffs and statistics.
//!
//! The server, the sidecar and the client all run this code, so it does no I/O and has no async.

pub mod access;
pub mod answer;
pub mod audit;
pub mod calls;
pub mod compile;
pub mod compose;
pub mod content;
pub mod contract;
pub mod definition;
pub mod diff;
pub mod error;
pub mod experiment;
pub mod feed;
pub mod include;
pub mod json;
pub mod limits;
pub mod logic;
pub mod name;
pub mod page;
pub mod playground;
pub mod prompt;
pub mod reference;
pub mod release;
pub mod routing;
pub mod stats;
pub mod syntax;
pub mod template;
pub mod text;
pub mod transfer;
pub mod units;
pub mod upgrade;
pub mod write;

pub use error::{Error, ErrorKind, Result};
pub use limits::Limits;
pub use name::{Label, PromptName, Tag};
pub use reference::{PromptRef, Selector, VersionNumber};
