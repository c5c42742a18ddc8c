//! `ExperimentService`.

use axum::Router;
use cuebook_core::reference::parse_id;
use cuebook_edge::mount_limited;
use cuebook_proto::convert::experiment::parse_promotion;
use cuebook_proto::convert::release::warnings;
use cuebook_proto::servers::experiment_service_server::{ExperimentService, ExperimentServiceServer};
use cuebook_proto::v1;
use cuebook_registry::Registry;
use cuebook_registry::experiments::Experiments;
use tonic::Request;

use super::{Reply, handle, page, write_options};

pub(crate) fn routes(registry: &Registry, experiments: Experiments) -> Router {
    let handler = Handler { registry: registry.clone(), experiments };
    mount_limited!(ExperimentServiceServer::new(handler), registry.limits())
}

struct Handler {
    registry: Registry,
    experiments: Experiments,
}

#[tonic::async_trait]
impl ExperimentService for Handler {
    async fn start_experiment(
        &self,
        request: Request<v1::StartExperimentRequest>,
    ) -> Reply<v1::StartExperimentResponse> {
        handle(&self.registry, request, |caller, request| async move {
            let plan = (&request).try_into()?;
            let written = self.experiments.start(&caller, plan, write_options!(request)).await?;
            Ok(v1::StartExperimentResponse {
                experiment: Some(written.value.into()),
                revision: written.revision.0,
                effects: Some((&written.effects).into()),
                warnings: warnings(&written.warnings),
            })
        })
        .await
    }

    async fn get_experiment(
        &self,
        request: Request<v1::GetExperimentRequest>,
    ) -> Reply<v1::GetExperimentResponse> {
        handle(&self.registry, request, |caller, request| async move {
            let experiment = self.experiments.get(&caller, parse_id("id", &request.id)?).await?;
            let results = self.experiments.results(&caller, &experiment).await?;
            Ok(v1::GetExperimentResponse {
                experiment: Some(experiment.into()),
                results: Some(results.into()),
            })
        })
        .await
    }

    async fn list_experiments(
        &self,
        request: Request<v1::ListExperimentsRequest>,
    ) -> Reply<v1::ListExperimentsResponse> {
        handle(&self.registry, request, |caller, request| async move {
            let filter = (&request).try_into()?;
            let found =
                self.experiments.list(&caller, &filter, &page(request.page_size, request.page_token)).await?;
            Ok(v1::ListExperimentsResponse {
                experiments: found.items.into_iter().map(Into::into).collect(),
                next_page_token: found.next_token.unwrap_or_default(),
            })
        })
        .await
    }

    async fn stop_experiment(
        &self,
        request: Request<v1::StopExperimentRequest>,
    ) -> Reply<v1::StopExperimentResponse> {
        handle(&self.registry, request, |caller, request| async move {
            let (id, promotion) = (parse_id("id", &request.id)?, parse_promotion(request.promotion)?);
            let options = write_options!(request, delete_blocking_versions);
            let written = self.experiments.stop(&caller, id, promotion, options).await?;
            Ok(v1::StopExperimentResponse {
                experiment: Some(written.value.into()),
                revision: written.revision.0,
                effects: Some((&written.effects).into()),
                warnings: warnings(&written.warnings),
            })
        })
        .await
    }
}
