//! Sends the process's own spans over OTLP, as the standard `OTEL_*` variables say.

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{FilterExt, dynamic_filter_fn, filter_fn};
use tracing_subscriber::registry::LookupSpan;

use crate::problems::wrong_setting;

static PROVIDER: OnceLock<SdkTracerProvider> = OnceLock::new();

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_ascii_lowercase()).filter(|value| !value.is_empty())
}

fn exporter_setting(name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

/// None unless an endpoint or the exporter is set, and then spans cost nothing.
pub(crate) fn layer<S: tracing::Subscriber + for<'a> LookupSpan<'a>>() -> Result<Option<impl Layer<S>>> {
    let wanted = match variable("OTEL_TRACES_EXPORTER") {
        Some(exporters) => exporters.split(',').any(|exporter| exporter.trim() == "otlp"),
        None => exporter_setting("ENDPOINT").is_some(),
    };
    if !wanted || variable("OTEL_SDK_DISABLED").is_some_and(|value| value == "true") {
        return Ok(None);
    }
    let exporter = match exporter_setting("PROTOCOL").as_deref() {
        None | Some("http/protobuf") => SpanExporter::builder().with_http().build(),
        Some("grpc") => {
            let tls = tonic::transport::ClientTlsConfig::new().with_enabled_roots();
            let builder = SpanExporter::builder().with_tonic();
            let is_secure =
                exporter_setting("ENDPOINT").is_some_and(|endpoint| endpoint.starts_with("https:"));
            if is_secure { builder.with_tls_config(tls).build() } else { builder.build() }
        }
        Some(_) => {
            return Err(wrong_setting("OTEL_EXPORTER_OTLP_PROTOCOL must be grpc or http/protobuf"));
        }
    };
    let mut resource = Resource::builder();
    if variable("OTEL_SERVICE_NAME").is_none()
        && variable("OTEL_RESOURCE_ATTRIBUTES").is_none_or(|attributes| !attributes.contains("service.name="))
    {
        resource = resource.with_service_name("cuebook");
    }
    // The batch processor has a thread and a bounded queue of its own, so a dead collector slows no request.
    let provider = SdkTracerProvider::builder()
        .with_batch_exporter(exporter.context("the OTEL_EXPORTER_OTLP_* settings are wrong")?)
        .with_resource(resource.build())
        .build();
    opentelemetry::global::set_text_map_propagator(TraceContextPropagator::new());
    let tracer = PROVIDER.get_or_init(|| provider).tracer("cuebook");

    let ours = filter_fn(|metadata| metadata.is_span() && metadata.target().starts_with("cuebook"));
    // The tailer's polls would otherwise each be a trace.
    let in_a_request = dynamic_filter_fn(|metadata, context| {
        metadata.name() == "request" || context.lookup_current().is_some()
    });
    Ok(Some(
        tracing_opentelemetry::layer()
            .with_tracer(tracer)
            .with_location(false)
            .with_threads(false)
            .with_filter(
                ours.with_max_level_hint(Level::DEBUG).and(in_a_request.with_max_level_hint(Level::DEBUG)),
            ),
    ))
}

/// Sends the spans that are still queued, if that can be done quickly.
pub(crate) async fn flush() {
    if let Some(provider) = PROVIDER.get() {
        let _ = tokio::task::spawn_blocking(|| provider.shutdown_with_timeout(Duration::from_secs(1))).await;
    }
}
