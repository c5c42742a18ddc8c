//! OTLP trace intake, over gRPC and HTTP. Spans that name a prompt become calls, and the rest are dropped.

mod attributes;
mod http;
mod json;
mod langfuse;
mod protobuf;
mod span;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use axum::routing::post;
use bytes::Bytes;
use cuebook_core::Result;
use cuebook_edge::Ticket;
use cuebook_proto::status::to_status;
use cuebook_registry::Caller;
use cuebook_registry::comparing::Comparing;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::trace::v1::Span;
use tonic::codec::CompressionEncoding;

use crate::source::caller;

pub(crate) fn routes(comparing: &Comparing) -> Router {
    Router::new()
        .route("/v1/traces", post(http::export))
        .route("/api/public/otel/v1/traces", post(http::export))
        .route("/opentelemetry.proto.collector.trace.v1.TraceService/Export", post(export_over_grpc))
        .with_state(comparing.clone())
}

async fn export_over_grpc(State(comparing): State<Comparing>, request: Request) -> impl IntoResponse {
    let (comparing, registry) = (&comparing, comparing.registry());
    let export = tower::service_fn(|request: tonic::Request<Bytes>| async move {
        let (metadata, extensions, body) = request.into_parts();
        let reply = async {
            Ticket::of(&extensions).hold(body.len())?;
            record(comparing, &caller(registry, metadata.as_ref()).await?, protobuf::spans(body)?).await
        };
        reply.await.map(tonic::Response::new).map_err(to_status)
    });
    tonic::server::Grpc::new(protobuf::Undecoded)
        .max_decoding_message_size(registry.limits().request_bytes)
        .accept_compressed(CompressionEncoding::Gzip)
        .unary(export, request)
        .await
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
