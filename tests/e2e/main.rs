//! End-to-end tests: the real binary, over real Postgres and Redis.
#![allow(clippy::unwrap_used)]

mod access;
mod authoring;
mod caches;
mod cli;
mod client;
mod comparison;
mod composition;
mod console;
mod contract;
mod dev;
mod diff;
mod experiments;
mod faults;
mod feed;
mod files;
mod hosted;
mod langfuse;
#[cfg(target_os = "linux")]
mod limits;
mod listing;
mod load;
mod model;
mod operations;
mod otlp;
mod playground;
mod redis;
mod released;
mod releases;
mod rpc;
mod sharing;
mod sidecar;
mod transfer;
mod upgrade;
mod writes;
