//! Runs a private Postgres from installed binaries, as root or not, and never leaves it running.
//!
//! It manages processes and folders, and blocks while it does. It speaks no SQL.

mod account;
mod cluster;
mod installation;
mod tether;

pub use cluster::{Cluster, Options};
pub use installation::Installation;
pub use tether::Tether;
