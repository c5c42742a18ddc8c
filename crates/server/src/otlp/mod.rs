//! OTLP trace intake, over gRPC and HTTP. Spans that name a prompt become calls, and the rest are dropped.

mod http;
mod json;
mod langfuse;
mod span;

use axum::Router;
use axum::routing::post;
use cuebook_core::Result;
use cuebook_registry::Caller;
use cuebook_registry::comparing::Comparing;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::trace::v1::Span;
use tonic::Request;

use crate::grpc::{Reply, handle};
use crate::mount_limited;

pub fn routes(comparing: &Comparing) -> Router {
    let grpc =
        mount_limited!(TraceServiceServer::new(Intake(comparing.clone())), comparing.registry().limits());
    Router::new()
        .route("/v1/traces", post(http::export))
        .route("/api/public/otel/v1/traces", post(http::export))
        .with_state(comparing.clone())
        .merge(grpc)
}

struct Intake(Comparing);

#[tonic::async_trait]
impl TraceService for Intake {
    async fn export(&self, request: Request<ExportTraceServiceRequest>) -> Reply<ExportTraceServiceResponse> {
        handle(self.0.registry(), request, |caller, request| async move {
            record(&self.0, &caller, spans_of(request)).await
        })
        .await
    }
}

fn spans_of(request: ExportTraceServiceRequest) -> impl Iterator<Item = Span> {
    request.resource_spans.into_iter().flat_map(|resource| resource.scope_spans).flat_map(|scope| scope.spans)
}

/// An exporter can't split a request that is refused, so a large one is stored as several batches.
/// If one of them fails, the exporter's retry counts none of the others twice.
async fn record(
    comparing: &Comparing,
    caller: &Caller,
    spans: impl Iterator<Item = Span>,
) -> Result<ExportTraceServiceResponse> {
    let mut calls = spans.filter_map(|span| Some((span::read(&span).transpose()?, span.span_id))).peekable();
    let (mut rejected, mut unlinked, mut first_cause) = (0, 0, None);
    while calls.peek().is_some() {
        let size = comparing.registry().limits().batch_calls;
        let (batch, ids): (Vec<_>, Vec<_>) = calls.by_ref().take(size).unzip();
        let receipt = comparing.record_calls(caller, batch.into_iter()).await?;
        rejected += receipt.refusals.len();
        unlinked += receipt.unlinked;
        if let Some(refusal) = receipt.refusals.first() {
            let id = ids[refusal.index].first_chunk::<8>().map(hex::encode).unwrap_or_default();
            first_cause.get_or_insert(format!("the first invalid span is {id:?}: {}", refusal.error));
        }
    }
    let warning = (unlinked > 0).then(|| {
        format!("spans that name an unknown prompt or version: {unlinked}; see `cuebook calls --unlinked`")
    });
    let error_message = first_cause.into_iter().chain(warning).collect::<Vec<_>>().join("; ");
    let partial = ExportTracePartialSuccess { rejected_spans: rejected as i64, error_message };
    Ok(ExportTraceServiceResponse { partial_success: (!partial.error_message.is_empty()).then_some(partial) })
}
