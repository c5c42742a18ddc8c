//! Reads Cuebook prompts from local memory, which one change feed keeps current.
//!
//! A label move reaches the client in milliseconds. When the registry is unreachable, the client
//! serves what it holds, marked [stale](Prompt::is_stale). It depends on no part of the server.
//!
//! ```no_run
//! use std::time::Instant;
//!
//! use cuebook_client::{Arguments, Call, Client};
//!
//! # async fn ask_the_model(_: &str) {}
//! # async fn example() -> cuebook_client::Result<()> {
//! let client = Client::builder("http://127.0.0.1:50051", "the key").preload("greet").connect().await?;
//!
//! let prompt = client.get("greet").subject("user-17").fallback("Hello {{who}}").await?;
//! let compiled = prompt.compile(&Arguments::new().set("who", "Ada"))?;
//!
//! let began = Instant::now();
//! ask_the_model(compiled.text().unwrap_or_default()).await;
//! client.record(Call::new(&prompt, began.elapsed()).model("gpt-4o-mini").tokens(12, 40));
//!
//! client.flush().await?;
//! # Ok(())
//! # }
//! ```
#![warn(missing_docs)]

mod backoff;
mod builder;
#[allow(missing_docs)]
mod cache;
mod call;
mod changes;
mod client;
mod event;
mod get;
mod prompt;
mod recorder;
#[allow(missing_docs)]
mod upstream;

pub use cuebook_core::compile::{Arguments, Compiled, Value};
pub use cuebook_core::content::{ChatItem, Content, Message, MessageContent, Part};
pub use cuebook_core::contract::ModelSettings;
pub use cuebook_core::feed::{Cause, EventType};
pub use cuebook_core::json::JsonText;
pub use cuebook_core::{Error, ErrorKind, Result};
pub use uuid::Uuid;

pub use self::builder::Builder;
pub use self::call::Call;
pub use self::changes::{Change, Changes};
pub use self::client::{Client, Status};
pub use self::event::Event;
pub use self::get::{Get, GetFuture};
pub use self::prompt::Prompt;

/// What the sidecar and the command line are built on. It is no part of the API, and may change.
#[doc(hidden)]
pub mod engine {
    pub use crate::cache::{Cache, FeedState, Health, Image, Kept, Key, Preload, Watcher};
    pub use crate::upstream::{Credentials, Settings, Upstream, normalize};
}
