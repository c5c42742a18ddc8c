//! Plain HTTP requests, which the registry serves on the same connections as gRPC.

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;

use super::{MAX_MESSAGE_BYTES, Transport, Upstream};

impl Upstream {
    /// Sends a request that is safe to repeat, with this upstream's key, and gives whatever comes back.
    pub async fn forward(&self, request: &Request<Bytes>) -> cuebook_core::Result<Response<Bytes>> {
        self.call(request, |transport: Transport, request| async move {
            let sent = transport.oneshot(request.map(|body| Body::new(Full::new(body)))).await;
            let (head, body) = sent.map_err(|error| Status::from_error(error.into()))?.into_parts();
            let body = Limited::new(body, MAX_MESSAGE_BYTES).collect().await.map_err(Status::from_error)?;
            Ok(tonic::Response::new(Response::from_parts(head, body.to_bytes())))
        })
        .await
    }
}
