//! `ComparisonService`.

mod trials;

use axum::Router;
use cuebook_edge::mount_limited;
use cuebook_proto::servers::comparison_service_server::{ComparisonService, ComparisonServiceServer};
use cuebook_proto::v1;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::playground::Playground;
use tonic::Request;

use super::{Reply, handle};

pub(crate) fn routes(comparing: &Comparing, playground: &Playground) -> Router {
    let handler = Comparison { comparing: comparing.clone(), playground: playground.clone() };
    mount_limited!(ComparisonServiceServer::new(handler), comparing.registry().limits())
}

struct Comparison {
    comparing: Comparing,
    playground: Playground,
}

#[tonic::async_trait]
impl ComparisonService for Comparison {
    async fn record_calls(&self, request: Request<v1::RecordCallsRequest>) -> Reply<v1::RecordCallsResponse> {
        handle(self.comparing.registry(), request, |caller, request| async move {
            let calls = request.calls.into_iter().map(TryInto::try_into);
            Ok((&self.comparing.record_calls(&caller, calls).await?).into())
        })
        .await
    }

    async fn record_scores(
        &self,
        request: Request<v1::RecordScoresRequest>,
    ) -> Reply<v1::RecordScoresResponse> {
        handle(self.comparing.registry(), request, |caller, request| async move {
            let scores = request.scores.into_iter().map(TryInto::try_into);
            Ok((&self.comparing.record_scores(&caller, scores).await?).into())
        })
        .await
    }

    async fn compare_versions(
        &self,
        request: Request<v1::CompareVersionsRequest>,
    ) -> Reply<v1::CompareVersionsResponse> {
        handle(self.comparing.registry(), request, |caller, request| async move {
            let (query, page) = request.try_into()?;
            Ok((&self.comparing.compare(&caller, &query, page).await?).into())
        })
        .await
    }

    async fn list_calls(&self, request: Request<v1::ListCallsRequest>) -> Reply<v1::ListCallsResponse> {
        handle(self.comparing.registry(), request, |caller, request| async move {
            let (filter, page) = request.try_into()?;
            let page = self.comparing.list_calls(&caller, &filter, &page).await?;
            let calls = page.items.into_iter().map(Into::into).collect();
            Ok(v1::ListCallsResponse { calls, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }

    async fn diff_versions(
        &self,
        request: Request<v1::DiffVersionsRequest>,
    ) -> Reply<v1::DiffVersionsResponse> {
        trials::diff_versions(self.comparing.registry(), request).await
    }

    async fn run_playground(
        &self,
        request: Request<v1::RunPlaygroundRequest>,
    ) -> Reply<v1::RunPlaygroundResponse> {
        trials::run_playground(self.comparing.registry(), &self.playground, request).await
    }
}
