//! Thin transports over the registry: gRPC, the Langfuse HTTP API and OTLP intake, all on one port.
//!
//! A handler parses, calls a use case, and converts the result. No rule lives here, and what a sidecar serves too
//! is in `cuebook-edge`.

mod grpc;
mod langfuse;
mod otlp;
mod source;

use std::sync::Arc;

use cuebook_edge::{Admission, Routes};
use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::experiments::Experiments;
use cuebook_registry::playground::Playground;

use crate::source::RegistrySource;

/// The APIs that only the registry serves, with those that it shares with the sidecar.
pub fn registry_routes(
    registry: &Registry,
    comparing: &Comparing,
    experiments: &Experiments,
    playground: &Playground,
    admission: Admission,
) -> Routes {
    Routes::reading(Arc::new(RegistrySource(registry.clone())), admission)
        .merge(grpc::authoring::routes(registry))
        .merge(grpc::admin::routes(comparing))
        .merge(grpc::releases::routes(registry))
        .merge(grpc::transfer::routes(registry))
        .merge(grpc::comparison::routes(comparing, playground))
        .merge(grpc::experiments::routes(registry, experiments.clone()))
        .merge(otlp::routes(comparing))
        .merge(langfuse::routes(registry))
}
