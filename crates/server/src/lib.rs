//! Thin transports over the registry: gRPC, the Langfuse HTTP API and OTLP intake, all on one port.
//!
//! A handler parses, calls a use case, and converts the result. No rule lives here.

mod batching;
pub mod comparison;
mod credentials;
mod discovery;
pub mod experiments;
mod front;
pub mod grpc;
pub mod langfuse;
mod listener;
mod monitor;
pub mod otlp;
pub mod source;
mod tls;
pub mod transfer;

use std::sync::Arc;

use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::experiments::Experiments;
use cuebook_registry::playground::Playground;

pub use crate::credentials::{Presented, credentials};
pub use crate::discovery::{Discovery, Readiness};
pub use crate::front::{Admission, Front, Routes, is_grpc};
pub use crate::listener::{Listener, serve};
pub use crate::monitor::{Metrics, monitor};
pub use crate::tls::{Tls, tls_config};

/// The APIs that only the registry serves, with those that it shares with the sidecar.
pub fn registry_routes(
    registry: &Registry,
    comparing: &Comparing,
    experiments: &Experiments,
    playground: &Playground,
) -> Routes {
    Routes::reading(Arc::new(registry.clone()))
        .merge(grpc::authoring::routes(registry))
        .merge(grpc::admin::routes(comparing))
        .merge(transfer::routes(registry))
        .merge(comparison::routes(comparing, playground))
        .merge(experiments::routes(registry, experiments.clone()))
        .merge(otlp::routes(comparing))
        .merge(langfuse::routes(registry))
}
