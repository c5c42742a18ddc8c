//! The list of prompts, a prompt's tabs, and the page that confirms a change.

pub(crate) mod calls;
pub(crate) mod confirm;
pub(crate) mod diff;
pub(crate) mod experiments;
mod intervals;
pub(crate) mod list;
pub(crate) mod playground;
pub(crate) mod traffic;
pub(crate) mod versions;
