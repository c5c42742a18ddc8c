//! What an operator's tools poll, on a listener of its own: metrics, liveness and readiness.

use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use parking_lot::RwLock;
use prometheus_client::encoding::text::encode;
use prometheus_client::registry::Registry;

use crate::Readiness;

const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A process's metrics. The monitor starts first, to answer probes, so they are registered while it runs.
pub type Metrics = Arc<RwLock<Registry>>;

/// Serves `/metrics`, `/livez` and `/readyz`.
pub fn monitor(metrics: Metrics, readiness: Readiness) -> Router {
    let scrape = async move || {
        let mut text = String::new();
        encode(&mut text, &metrics.read())
            .map(|()| ([(CONTENT_TYPE, OPENMETRICS)], text))
            .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    };
    let ready = async move || match readiness.get() {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
    };
    Router::new()
        .route("/metrics", get(scrape))
        .route("/livez", get(async || "alive\n"))
        .route("/readyz", get(ready))
}
