//! `TransferService`.

mod upload;

use axum::Router;
use cuebook_core::access::Role;
use cuebook_core::transfer::{ExportFilter, History};
use cuebook_core::write::WriteOptions;
use cuebook_core::{Result, VersionNumber, syntax};
use cuebook_edge::{Ticket, mount_limited};
use cuebook_proto::convert::release::warnings;
use cuebook_proto::convert::transfer::parse_change;
use cuebook_proto::convert::{non_empty, parse_each, parse_folder, runs_jinja};
use cuebook_proto::servers::transfer_service_server::{TransferService, TransferServiceServer};
use cuebook_proto::status::to_status;
use cuebook_proto::v1;
use cuebook_registry::Registry;
use cuebook_registry::transfer::{ApplyChanges, Export, ImportVersions};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::common_options;
use super::{Reply, handle};

pub(crate) fn routes(registry: &Registry) -> Router {
    let transfer = Transfer { registry: registry.clone() };
    mount_limited!(TransferServiceServer::new(transfer), registry.limits())
}

struct Transfer {
    registry: Registry,
}

#[tonic::async_trait]
impl TransferService for Transfer {
    type ExportStream = BoxStream<'static, Result<v1::ExportResponse, Status>>;

    async fn apply_changes(
        &self,
        request: Request<Streaming<v1::ApplyChangesRequest>>,
    ) -> Reply<v1::ApplyChangesResponse> {
        let (caller, upload) = upload::receive(&self.registry, Role::Reader, request).await?;
        let changes = parse_each("changes", upload.items, parse_change).map_err(to_status)?;
        let options = WriteOptions {
            override_reason: non_empty(upload.commit.override_reason),
            skip_experiments: upload.commit.skip_experiments,
            delete_blocking_versions: upload.commit.delete_blocking_versions,
            ..common_options!(upload.commit)
        };
        let written =
            self.registry.write(&caller, ApplyChanges(changes), options).await.map_err(to_status)?;
        Ok(Response::new(v1::ApplyChangesResponse {
            versions: written.value.into_iter().map(|latest| latest.map_or(0, VersionNumber::get)).collect(),
            revision: written.revision.0,
            effects: Some((&written.effects).into()),
            warnings: warnings(&written.warnings),
        }))
    }

    async fn import_versions(
        &self,
        request: Request<Streaming<v1::ImportVersionsRequest>>,
    ) -> Reply<v1::ImportVersionsResponse> {
        let (caller, upload) = upload::receive(&self.registry, Role::Admin, request).await?;
        let command = parse_each("prompts", upload.items, History::try_from)
            .and_then(|pieces| ImportVersions::new(pieces, upload.commit.delete_unresolved))
            .map_err(to_status)?;
        let options = WriteOptions {
            override_reason: non_empty(upload.commit.override_reason),
            ..common_options!(upload.commit)
        };
        let written = self.registry.write(&caller, command, options).await.map_err(to_status)?;
        Ok(Response::new(v1::ImportVersionsResponse {
            revision: written.revision.0,
            effects: Some((&written.effects).into()),
            warnings: warnings(&written.warnings),
            ..written.value.into()
        }))
    }

    async fn export(&self, request: Request<v1::ExportRequest>) -> Reply<Self::ExportStream> {
        /// A longer list counts for this, which is all of a tenant's share, so that any project can be exported.
        const MOST_CHARGED: usize = 40 << 20;
        let ticket = Ticket::of(request.extensions());
        handle(&self.registry, request, |caller, request| async move {
            let filter =
                ExportFilter { folder: parse_folder(&request.folder)?, latest_only: request.latest_only };
            let export = self.registry.export(&caller, &filter).await?;
            ticket.hold(export.size().min(MOST_CHARGED))?;
            let project = caller.tenant().project;
            let knows_jinja = runs_jinja(&request.syntaxes);
            // Even an empty export has a first page, which says its revision.
            let pages = stream::try_unfold(Some(export), move |export: Option<Export>| async move {
                let Some(mut export) = export else { return Ok(None) };
                let prompts = export.next_page().await?;
                if !knows_jinja {
                    refuse_jinja(&prompts)?;
                }
                let page = v1::ExportResponse {
                    prompts: prompts.into_iter().map(Into::into).collect(),
                    revision: export.revision.0,
                    project_id: project.to_string(),
                    withheld_count: export.withheld.try_into().unwrap_or(i32::MAX),
                };
                Ok(Some((page, (!export.is_done()).then_some(export))))
            });
            Ok(pages.map_err(to_status).boxed())
        })
        .await
    }
}

/// An older command line would write Jinja to a file as plain text, and save it as that from there.
fn refuse_jinja(prompts: &[History]) -> Result<()> {
    let uses_jinja =
        |history: &&History| history.versions.iter().any(|version| version.definition.uses_jinja());
    let advice = "upgrade cuebook, or put TEMPLATE_SYNTAX_JINJA in `syntaxes`";
    let found = prompts.iter().find(uses_jinja);
    found.map_or(Ok(()), |history| Err(syntax::unsupported(history.prompt.name.as_str(), advice)))
}
