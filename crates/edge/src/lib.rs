//! What a replica and a sidecar both serve: the listener, what every request passes, and the read APIs over any
//! [`source::PromptSource`].
//!
//! It may not touch the registry or Postgres, so that a sidecar links neither.

mod admission;
mod batching;
pub mod body;
mod credentials;
mod discovery;
mod front;
pub mod grpc;
pub mod langfuse;
mod listener;
mod monitor;
pub mod refusal;
mod sending;
pub mod source;
mod tls;

pub use crate::admission::{Admission, Ticket};
pub use crate::discovery::{Discovery, Readiness};
pub use crate::front::{Front, Routes, is_grpc};
pub use crate::listener::{Listener, Responder, serve};
pub use crate::monitor::{Metrics, monitor};
pub use crate::tls::{Tls, tls_config};
