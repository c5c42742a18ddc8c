//! `FeedService`, over any source of prompts.

use std::sync::Arc;

use axum::Router;
use cuebook_proto::servers::feed_service_server::{FeedService, FeedServiceServer};
use cuebook_proto::status::to_status;
use cuebook_proto::v1;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Status};

use super::{Reply, handle};
use crate::mount_limited;
use crate::source::PromptSource;

pub(crate) fn routes<S: PromptSource>(source: Arc<S>) -> Router {
    mount_limited!(FeedServiceServer::new(Feed(source.clone())), source.limits())
}

struct Feed<S>(Arc<S>);

#[tonic::async_trait]
impl<S: PromptSource> FeedService for Feed<S> {
    type WatchStream = BoxStream<'static, Result<v1::WatchResponse, Status>>;

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        handle(&*self.0, request, |caller, request| async move {
            let messages = self.0.watch(caller, request.try_into()?).await?;
            Ok(messages.map_ok(|message| (&message).into()).map_err(to_status).boxed())
        })
        .await
    }

    async fn list_changes(&self, request: Request<v1::ListChangesRequest>) -> Reply<v1::ListChangesResponse> {
        handle(&*self.0, request, |caller, request| async move {
            let (filter, page) = request.try_into()?;
            let page = self.0.list_changes(&caller, filter, page).await?;
            let events = page.items.iter().map(Into::into).collect();
            Ok(v1::ListChangesResponse { events, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }
}
