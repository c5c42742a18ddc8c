//! Postgres: migrations, queries and the change log. All SQL is in this crate.

pub mod calls;
pub mod experiments;
pub mod playground;
pub mod transfer;
