//! Postgres: migrations, queries and the change log.
//!
//! All of Cuebook's SQL is in this crate. It decides nothing: who may do what, and what a write must
//! check, is for `cuebook-registry`.

pub mod audit;
mod batch;
pub mod calls;
pub mod catalog;
pub mod changes;
mod connect;
pub mod dependencies;
mod error;
pub mod experiments;
pub mod facets;
pub mod keys;
pub mod listen;
pub mod lists;
pub mod log;
mod migrate;
pub mod playground;
mod pool;
pub mod projects;
pub mod prompts;
pub mod releases;
pub mod resolve;
mod rows;
pub mod sessions;
pub mod timeline;
pub mod transfer;
mod upgrade;
mod versions;
pub mod write;

use uuid::Uuid;

pub use crate::connect::Database;
pub use crate::error::is_contention;
pub use crate::pool::{Connection, PoolStatus, Store, Transaction};

/// The project on whose behalf a query runs. It sees its own prompts and the shared ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tenant {
    pub organization: Uuid,
    pub project: Uuid,
}
