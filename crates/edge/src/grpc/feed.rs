//! `FeedService`, over any source of prompts.
//!
//! `Watch` writes its own messages. tonic would copy each for every watcher, into a buffer that stays as large as
//! the largest message for as long as the stream is open.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::post;
use bytes::Bytes;
use cuebook_admission::Room;
use cuebook_core::Result;
use cuebook_core::feed::FeedMessage;
use cuebook_proto::status::to_status;
use cuebook_proto::v1;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use http::HeaderMap;
use http_body_util::StreamBody;
use hyper::body::Frame;
use parking_lot::{Mutex, RwLock};
use prost::Message;
use uuid::Uuid;

use super::unary;
use crate::admission::SMALL_REPLY;
use crate::sending::{attach, grpc_header};
use crate::source::PromptSource;

/// How long a large message waits for room. That is longer than watchers who don't read keep theirs by default.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn routes<S: PromptSource>(source: Arc<S>, room: Room) -> Router {
    Router::new()
        .route("/cuebook.v1.FeedService/Watch", post(watch))
        .route("/cuebook.v1.FeedService/ListChanges", post(list_changes))
        .route(
            "/cuebook.v1.FeedService/{*method}",
            post(async || tonic::Status::unimplemented("").into_http::<Body>()),
        )
        .with_state(Arc::new(Feed { source, room, last: RwLock::default() }))
}

struct Feed<S> {
    source: Arc<S>,
    room: Room,
    /// Watchers that keep up all get the same message at about the same time, so it is encoded once.
    last: RwLock<(FeedMessage, Bytes)>,
}

async fn watch<S: PromptSource>(State(feed): State<Arc<Feed<S>>>, request: Request) -> Response {
    let opened = Mutex::new(None);
    let response = unary(&*feed.source, request, |caller, request: v1::WatchRequest| async {
        let tenant = feed.source.party(&caller).tenant;
        let messages = feed.source.watch(caller, request.try_into()?).await?;
        *opened.lock() = Some((tenant, messages));
        Ok(())
    })
    .await;
    match opened.into_inner() {
        Some((tenant, messages)) => response.map(|_| feed.body(tenant, messages)),
        None => response,
    }
}

async fn list_changes<S: PromptSource>(State(feed): State<Arc<Feed<S>>>, request: Request) -> Response {
    let source = &*feed.source;
    unary(source, request, |caller, request: v1::ListChangesRequest| async move {
        let (filter, page) = request.try_into()?;
        let page = source.list_changes(&caller, filter, page).await?;
        let events = page.items.iter().map(Into::into).collect();
        Ok(v1::ListChangesResponse { events, next_page_token: page.next_token.unwrap_or_default() })
    })
    .await
}

impl<S: PromptSource> Feed<S> {
    /// The messages, and then the error that ends them.
    fn body(self: Arc<Self>, tenant: Uuid, messages: BoxStream<'static, Result<FeedMessage>>) -> Body {
        let frames = stream::unfold(Some((self, messages)), move |open| async move {
            let (feed, mut messages) = open?;
            let end = match messages.next().await {
                Some(Ok(message)) => match feed.frame(tenant, message).await {
                    Ok(bytes) => return Some((Frame::data(bytes), Some((feed, messages)))),
                    Err(full) => to_status(full),
                },
                Some(Err(error)) => to_status(error),
                None => tonic::Status::ok(""),
            };
            let mut trailers = HeaderMap::new();
            end.add_header(&mut trailers).ok()?;
            Some((Frame::trailers(trailers), None))
        });
        Body::new(StreamBody::new(frames.map(Ok::<_, Infallible>)))
    }

    /// A large message waits for room before it is encoded, while its events are still shared with other watchers.
    async fn frame(&self, tenant: Uuid, message: FeedMessage) -> Result<Bytes> {
        let most_bytes: usize = message.events.iter().map(|event| event.size()).sum();
        if most_bytes <= SMALL_REPLY {
            return Ok(self.encode(message));
        }
        let mut held = Box::pin(self.room.wait(tenant, most_bytes, PATIENCE)).await?;
        let bytes = self.encode(message);
        held.correct_to(bytes.len());
        Ok(attach(bytes, held))
    }

    fn encode(&self, message: FeedMessage) -> Bytes {
        if message.events.is_empty() {
            return framed(&message);
        }
        let known =
            Some(self.last.read()).filter(|last| last.0.is_copy_of(&message)).map(|last| last.1.clone());
        known.unwrap_or_else(|| {
            let bytes = framed(&message);
            *self.last.write() = (message, bytes.clone());
            bytes
        })
    }
}

fn framed(message: &FeedMessage) -> Bytes {
    let message = v1::WatchResponse::from(message);
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(5 + length);
    bytes.extend(grpc_header(length));
    message.encode_raw(&mut bytes);
    bytes.into()
}
