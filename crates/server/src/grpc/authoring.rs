//! `AuthoringService`.

use axum::Router;
use cuebook_core::name::parse_list;
use cuebook_core::prompt::PromptFilter;
use cuebook_core::{Error, Result, Selector, Tag};
use cuebook_edge::mount_limited;
use cuebook_proto::convert::release::warnings;
use cuebook_proto::convert::{
    parse, parse_folder, parse_optional, parse_scope, parse_version, take_definition,
};
use cuebook_proto::servers::authoring_service_server::{AuthoringService, AuthoringServiceServer};
use cuebook_proto::v1::{self, list_dependents_request};
use cuebook_registry::Registry;
use cuebook_registry::authoring::{
    CreateVersion, Delete, Rollback, SetScope, Undelete, UpdateLabels, UpdateTags,
};
use tonic::Request;

use super::{Reply, handle, page, write_options};

pub(crate) fn routes(registry: &Registry) -> Router {
    mount_limited!(AuthoringServiceServer::new(Authoring(registry.clone())), registry.limits())
}

struct Authoring(Registry);

/// Makes the response of a write that gives one version.
macro_rules! written {
    ($response:ident, $written:expr) => {{
        let written = $written;
        Ok(v1::$response {
            prompt: Some((&written.value).into()),
            revision: written.revision.0,
            effects: Some((&written.effects).into()),
            warnings: warnings(&written.warnings),
        })
    }};
}

fn parse_tags(tags: Option<v1::TagList>) -> Result<Option<Vec<Tag>>> {
    tags.map(|tags| parse_list("tags.values", &tags.values)).transpose()
}

#[tonic::async_trait]
impl AuthoringService for Authoring {
    async fn create_version(
        &self,
        request: Request<v1::CreateVersionRequest>,
    ) -> Reply<v1::CreateVersionResponse> {
        handle(&self.0, request, |caller, mut request| async move {
            let name = parse("name", &request.name)?;
            let literal = request.literal_malformed_tags;
            let mut definition = take_definition(&mut request)?;
            definition.literal_malformed_tags = literal.unwrap_or_default();
            let command = CreateVersion {
                name,
                definition,
                inherit_literal_tags: literal.is_none(),
                labels: parse_list("labels", &request.labels)?,
                tags: parse_tags(request.tags)?,
                scope: parse_scope("scope", request.scope)?,
                commit_message: request.commit_message,
            };
            written!(
                CreateVersionResponse,
                self.0.write(&caller, command, write_options!(request, delete_blocking_versions)).await?
            )
        })
        .await
    }

    async fn update_labels(
        &self,
        request: Request<v1::UpdateLabelsRequest>,
    ) -> Reply<v1::UpdateLabelsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = UpdateLabels {
                name: parse("name", &request.name)?,
                version: parse_version("version", request.version)?,
                add: parse_list("add", &request.add)?,
                remove: parse_list("remove", &request.remove)?,
            };
            let options = write_options!(request, delete_blocking_versions);
            written!(UpdateLabelsResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn update_tags(&self, request: Request<v1::UpdateTagsRequest>) -> Reply<v1::UpdateTagsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = UpdateTags { name: parse("name", &request.name)?, tags: parse_tags(request.tags)? };
            written!(UpdateTagsResponse, self.0.write(&caller, command, write_options!(request)).await?)
        })
        .await
    }

    async fn rollback(&self, request: Request<v1::RollbackRequest>) -> Reply<v1::RollbackResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = Rollback {
                name: parse("name", &request.name)?,
                version: parse_version("version", request.version)?,
                labels: parse_list("labels", &request.labels)?,
                commit_message: request.commit_message,
            };
            let options = write_options!(request, delete_blocking_versions);
            written!(RollbackResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn delete_version(
        &self,
        request: Request<v1::DeleteVersionRequest>,
    ) -> Reply<v1::DeleteVersionResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = Delete {
                name: parse("name", &request.name)?,
                selector: Some(Selector::Version(parse_version("version", request.version)?)),
                force: request.force,
            };
            let options = write_options!(request, delete_blocking_versions);
            written!(DeleteVersionResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn delete_prompt(
        &self,
        request: Request<v1::DeletePromptRequest>,
    ) -> Reply<v1::DeletePromptResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command =
                Delete { name: parse("name", &request.name)?, selector: None, force: request.force };
            let options = write_options!(request, delete_blocking_versions);
            written!(DeletePromptResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn undelete(&self, request: Request<v1::UndeleteRequest>) -> Reply<v1::UndeleteResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = Undelete {
                name: parse("name", &request.name)?,
                version: request.version.map(|number| parse_version("version", number)).transpose()?,
            };
            let options = write_options!(request, delete_blocking_versions);
            written!(UndeleteResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn purge_version(
        &self,
        request: Request<v1::PurgeVersionRequest>,
    ) -> Reply<v1::PurgeVersionResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (name, version) = (parse("name", &request.name)?, parse_version("version", request.version)?);
            let purged = self.0.purge(&caller, name, version, write_options!(request)).await?;
            Ok(v1::PurgeVersionResponse {
                prompt: Some((&purged.value.version).into()),
                revision: purged.revision.0,
                effects: Some((&purged.effects).into()),
                warnings: warnings(&purged.warnings),
                rollback_copies: purged.value.rollback_copies.iter().map(|number| number.get()).collect(),
                cache_pending: purged.value.cache_pending,
            })
        })
        .await
    }

    async fn set_scope(&self, request: Request<v1::SetScopeRequest>) -> Reply<v1::SetScopeResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = SetScope {
                name: parse("name", &request.name)?,
                scope: parse_scope("scope", request.scope)?
                    .ok_or_else(|| Error::invalid("scope", "is required"))?,
            };
            let options = write_options!(request, delete_blocking_versions);
            written!(SetScopeResponse, self.0.write(&caller, command, options).await?)
        })
        .await
    }

    async fn get_prompt(&self, request: Request<v1::GetPromptRequest>) -> Reply<v1::GetPromptResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (prompt, revision) = self.0.prompt(&caller, &parse("name", &request.name)?).await?;
            Ok(v1::GetPromptResponse { prompt: Some((&prompt).into()), revision: revision.0 })
        })
        .await
    }

    async fn list_prompts(&self, request: Request<v1::ListPromptsRequest>) -> Reply<v1::ListPromptsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let filter = PromptFilter {
                folder: parse_folder(&request.folder)?,
                label: parse_optional("label", &request.label)?,
                tag: parse_optional("tag", &request.tag)?,
                query: request.query,
                show_deleted: request.show_deleted,
            };
            let listing =
                self.0.list_prompts(&caller, &filter, &page(request.page_size, request.page_token)).await?;
            Ok(v1::ListPromptsResponse {
                prompts: listing.page.items.iter().map(Into::into).collect(),
                next_page_token: listing.page.next_token.unwrap_or_default(),
                revision: listing.revision.0,
            })
        })
        .await
    }

    async fn list_versions(
        &self,
        request: Request<v1::ListVersionsRequest>,
    ) -> Reply<v1::ListVersionsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (name, page) = (parse("name", &request.name)?, page(request.page_size, request.page_token));
            let page = self.0.list_versions(&caller, &name, request.show_deleted, &page).await?;
            let versions = page.items.iter().map(Into::into).collect();
            Ok(v1::ListVersionsResponse { versions, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }

    async fn list_dependents(
        &self,
        request: Request<v1::ListDependentsRequest>,
    ) -> Reply<v1::ListDependentsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (name, page) = (parse("name", &request.name)?, page(request.page_size, request.page_token));
            let selector = match request.selector {
                None => None,
                Some(list_dependents_request::Selector::Label(label)) => {
                    Some(Selector::Label(parse("label", &label)?))
                }
                Some(list_dependents_request::Selector::Version(n)) => {
                    Some(Selector::Version(parse_version("version", n)?))
                }
            };
            let found = self.0.list_dependents(&caller, &name, selector, request.transitive, &page).await?;
            Ok(v1::ListDependentsResponse {
                dependents: found.page.items.iter().map(|dependent| (dependent, &name).into()).collect(),
                next_page_token: found.page.next_token.unwrap_or_default(),
                other_project_count: found.other_project_count.try_into().unwrap_or(i32::MAX),
            })
        })
        .await
    }
}
