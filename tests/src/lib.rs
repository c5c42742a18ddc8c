//! What the end-to-end tests stand on: real servers on free loopback ports, and handles to call them.
//!
//! Everything here panics on failure, and nothing that it starts outlives the test process.
#![allow(clippy::unwrap_used)]

mod api;
mod black_hole;
mod cli;
mod distance;
pub mod history;
mod pooler;
mod port;
mod postgres;
mod process;
pub mod provider;
mod proxy;
mod redis;
mod server;
mod sidecar;
mod standby;
pub mod tools;
mod wait;

pub use api::{Api, Channel, Credentials, Watcher, reason, short};
pub use black_hole::BlackHole;
pub use cli::Cli;
pub use distance::Distance;
pub use pooler::Pooler;
pub use port::Port;
pub use postgres::{Database, Postgres};
pub use process::{Outcome, Process, run};
pub use proxy::Proxy;
pub use redis::{Redis, RedisNode};
pub use server::{BOOTSTRAP_KEY, Server, ServerBuilder};
pub use sidecar::{Sidecar, SidecarBuilder};
pub use standby::Standby;
pub use wait::{DEADLINE, eventually, within_deadline};
