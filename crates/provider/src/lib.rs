//! Calls a model provider: its settings and key, its wire format, and what each way of failing is called.
//!
//! It may not touch the registry or Postgres, so who may run what is for its caller to say. What a client needs to
//! build a request of its own is in `cuebook-core`.

mod api;
mod call;
mod provider;

pub use crate::call::HttpClient;
pub use crate::provider::Provider;
