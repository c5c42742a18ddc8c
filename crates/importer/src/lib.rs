//! Reads a Langfuse project's prompts, over its public API, as histories that a registry can import.
//!
//! It writes nothing to Langfuse, never talks to a registry, and prints nothing.

mod client;
mod listing;
mod row;

pub use self::client::Client;
pub use self::listing::Listing;
