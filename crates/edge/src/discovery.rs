//! What needs no key: gRPC health and reflection.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};
use tonic_reflection::server::Builder;

use crate::grpc::{mount, mount_lazily};

/// Describes the services that a process serves, and whether it is ready. Clones share it.
#[derive(Clone)]
pub struct Discovery {
    /// None means every service of the API.
    services: Option<&'static [&'static str]>,
    health: HealthReporter,
    ready: Readiness,
}

/// Whether a process wants traffic.
#[derive(Clone, Default)]
pub struct Readiness(Arc<AtomicBool>);

impl Readiness {
    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Discovery {
    /// For a process that serves only `services`, by their full names. It starts out not ready.
    pub async fn new(services: &'static [&'static str]) -> Self {
        Self::start(Some(services)).await
    }

    /// For a process that serves the whole API. It starts out not ready.
    pub async fn whole_api() -> Self {
        Self::start(None).await
    }

    async fn start(services: Option<&'static [&'static str]>) -> Self {
        let discovery = Self { services, health: HealthReporter::new(), ready: Readiness::default() };
        discovery.set_ready(false).await;
        discovery
    }

    pub async fn set_ready(&self, ready: bool) {
        self.ready.0.store(ready, Ordering::Relaxed);
        let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in self.service_names().iter().map(String::as_str).chain([""]) {
            self.health.set_service_status(service, status).await;
        }
    }

    pub fn readiness(&self) -> Readiness {
        self.ready.clone()
    }

    pub fn routes(&self) -> Router {
        const BUILT_IN: &str = "the descriptors are built with the crate";
        let (v1, v1alpha) = (self.clone(), self.clone());
        mount(HealthServer::new(HealthService::from_health_reporter(self.health.clone())))
            .merge(mount_lazily(move || v1.reflection().build_v1().expect(BUILT_IN)))
            .merge(mount_lazily(move || v1alpha.reflection().build_v1alpha().expect(BUILT_IN)))
    }

    /// Its decoded descriptors take memory that most sidecars never need.
    fn reflection(&self) -> Builder<'static> {
        let builder = Builder::configure()
            .register_encoded_file_descriptor_set(cuebook_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            // So that grpcurl can show an error's details.
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
            .with_service_name("grpc.health.v1.Health");
        self.service_names().into_iter().fold(builder, Builder::with_service_name)
    }

    fn service_names(&self) -> Vec<String> {
        match self.services {
            Some(services) => services.iter().map(ToString::to_string).collect(),
            None => cuebook_proto::services().map(|(service, _)| service).collect(),
        }
    }
}
