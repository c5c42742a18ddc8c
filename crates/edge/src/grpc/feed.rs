//! `FeedService`, over any source of prompts.

use std::sync::Arc;

use axum::Router;
use bytes::Bytes;
use cuebook_core::feed::FeedMessage;
use cuebook_proto::encoded::WatchReply;
use cuebook_proto::servers::feed_service_server::{FeedService, FeedServiceServer};
use cuebook_proto::status::to_status;
use cuebook_proto::v1;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use parking_lot::RwLock;
use prost::Message;
use tonic::{Request, Status};

use super::{Reply, handle};
use crate::mount_limited;
use crate::source::PromptSource;

pub(crate) fn routes<S: PromptSource>(source: Arc<S>) -> Router {
    mount_limited!(
        FeedServiceServer::new(Feed { source: source.clone(), last: Arc::default() }),
        source.limits()
    )
}

struct Feed<S> {
    source: Arc<S>,
    last: Arc<LastMessage>,
}

/// Watchers that keep up all get the same message at about the same time, so it is encoded once.
#[derive(Default)]
struct LastMessage(RwLock<(FeedMessage, Bytes)>);

impl LastMessage {
    fn encode(&self, message: FeedMessage) -> WatchReply {
        if message.events.is_empty() {
            return WatchReply { shared: Bytes::new(), rest: (&message).into() };
        }
        let known = Some(self.0.read()).filter(|last| last.0.is_copy_of(&message)).map(|last| last.1.clone());
        let shared = known.unwrap_or_else(|| {
            let bytes = Bytes::from(v1::WatchResponse::from(&message).encode_to_vec());
            *self.0.write() = (message, bytes.clone());
            bytes
        });
        WatchReply { shared, ..WatchReply::default() }
    }
}

#[tonic::async_trait]
impl<S: PromptSource> FeedService for Feed<S> {
    type WatchStream = BoxStream<'static, Result<WatchReply, Status>>;

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        handle(&*self.source, request, |caller, request| async move {
            let messages = self.source.watch(caller, request.try_into()?).await?;
            let last = self.last.clone();
            Ok(messages.map_ok(move |message| last.encode(message)).map_err(to_status).boxed())
        })
        .await
    }

    async fn list_changes(&self, request: Request<v1::ListChangesRequest>) -> Reply<v1::ListChangesResponse> {
        handle(&*self.source, request, |caller, request| async move {
            let (filter, page) = request.try_into()?;
            let page = self.source.list_changes(&caller, filter, page).await?;
            let events = page.items.iter().map(Into::into).collect();
            Ok(v1::ListChangesResponse { events, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }
}
