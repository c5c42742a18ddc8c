//! Passes calls and scores on to the registry. Only its answer acknowledges them, so they are durable.
//!
//! The two are routed by hand, because the rest of their service is not served here.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use cuebook_core::Result;
use cuebook_edge::grpc::handle;
use cuebook_edge::source::{PromptSource, caller};
use cuebook_proto::codec::ServerCodec;
use cuebook_proto::status::to_status;
use cuebook_proto::v1;
use prost::Message;
use tonic::codec::CompressionEncoding;
use tonic::server::Grpc;
use uuid::Uuid;

use crate::Sidecar;

pub(crate) fn routes(sidecar: Arc<Sidecar>) -> Router {
    Router::new()
        .route("/cuebook.v1.ComparisonService/RecordCalls", post(calls))
        .route("/cuebook.v1.ComparisonService/RecordScores", post(scores))
        .with_state(sidecar)
}

async fn calls(State(sidecar): State<Arc<Sidecar>>, request: Request) -> Response {
    let upstream = sidecar.cache.upstream();
    unary(
        &sidecar,
        request,
        |batch: v1::RecordCallsRequest| async move { upstream.record_calls(&batch).await },
    )
    .await
}

async fn scores(State(sidecar): State<Arc<Sidecar>>, request: Request) -> Response {
    let upstream = sidecar.cache.upstream();
    unary(&sidecar, request, |mut batch: v1::RecordScoresRequest| async move {
        // A version's score gets its id and time before the first try. If a replica stored the batch but its reply
        // was lost, the batch goes to a second replica, which would otherwise count the score again.
        for score in batch.scores.iter_mut().filter(|score| score.call_id.is_empty() && score.id.is_empty()) {
            score.id = Uuid::now_v7().to_string();
            score.time.get_or_insert_with(|| std::time::SystemTime::now().into());
        }
        upstream.record_scores(&batch).await
    })
    .await
}

async fn unary<Q, R, F>(sidecar: &Sidecar, request: Request, forward: impl Fn(Q) -> F) -> Response
where
    Q: Message + prost::Name + Default + 'static,
    R: Message + 'static,
    F: Future<Output = Result<R>>,
{
    // This check only saves reading a stranger's batch. The one that counts is in `handle`, once the batch is here.
    if let Err(error) = caller(sidecar, request.headers()).await {
        return to_status(error).into_http();
    }
    let forward = &forward;
    let service = tower::service_fn(|request: tonic::Request<Q>| {
        handle(sidecar, request, move |(), batch| forward(batch))
    });
    let mut grpc = Grpc::new(ServerCodec::<R, Q>::default())
        .accept_compressed(CompressionEncoding::Gzip)
        .max_decoding_message_size(sidecar.limits().request_bytes);
    grpc.unary(service, request).await.into_response()
}
