//! Passes calls and scores on to the registry. Only its answer acknowledges them, so they are durable.
//!
//! The two are routed by hand, because the rest of their service is not served here.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::post;
use cuebook_edge::grpc::unary;
use cuebook_proto::v1;
use uuid::Uuid;

use crate::Sidecar;

pub(crate) fn routes(sidecar: Arc<Sidecar>) -> Router {
    Router::new()
        .route("/cuebook.v1.ComparisonService/RecordCalls", post(calls))
        .route("/cuebook.v1.ComparisonService/RecordScores", post(scores))
        .with_state(sidecar)
}

async fn calls(State(sidecar): State<Arc<Sidecar>>, request: Request) -> Response {
    let sidecar = &*sidecar;
    unary(sidecar, request, |(), batch: v1::RecordCallsRequest| async move {
        sidecar.registry().await?.record_calls(&batch).await
    })
    .await
}

async fn scores(State(sidecar): State<Arc<Sidecar>>, request: Request) -> Response {
    let sidecar = &*sidecar;
    unary(sidecar, request, |(), mut batch: v1::RecordScoresRequest| async move {
        // A version's score gets its id and time before the first try. If a replica stored the batch but its reply
        // was lost, the batch goes to a second replica, which would otherwise count the score again.
        for score in batch.scores.iter_mut().filter(|score| score.call_id.is_empty() && score.id.is_empty()) {
            score.id = Uuid::now_v7().to_string();
            score.time.get_or_insert_with(|| std::time::SystemTime::now().into());
        }
        sidecar.registry().await?.record_scores(&batch).await
    })
    .await
}
