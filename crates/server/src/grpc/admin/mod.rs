//! `AdminService`.

mod prices;

use axum::Router;
use cuebook_core::name::parse_list;
use cuebook_core::reference::parse_id;
use cuebook_edge::mount_limited;
use cuebook_proto::convert::parse_role;
use cuebook_proto::servers::admin_service_server::{AdminService, AdminServiceServer};
use cuebook_proto::v1;
use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use tonic::Request;

use super::{Reply, handle, page};

pub(crate) fn routes(comparing: &Comparing) -> Router {
    let registry = comparing.registry();
    mount_limited!(AdminServiceServer::new(Admin(registry.clone(), comparing.clone())), registry.limits())
}

struct Admin(Registry, Comparing);

#[tonic::async_trait]
impl AdminService for Admin {
    async fn get_caller(&self, request: Request<v1::GetCallerRequest>) -> Reply<v1::GetCallerResponse> {
        handle(&self.0, request, |caller, _| async move {
            let project = self.0.project(&caller).await?;
            Ok(v1::GetCallerResponse { key: Some(caller.key().into()), project: Some((&project).into()) })
        })
        .await
    }

    async fn create_project(
        &self,
        request: Request<v1::CreateProjectRequest>,
    ) -> Reply<v1::CreateProjectResponse> {
        handle(&self.0, request, |caller, request| async move {
            let project = self.0.create_project(&caller, &request.name).await?;
            Ok(v1::CreateProjectResponse { project: Some((&project).into()) })
        })
        .await
    }

    async fn list_projects(
        &self,
        request: Request<v1::ListProjectsRequest>,
    ) -> Reply<v1::ListProjectsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let page = self.0.list_projects(&caller, &page(request.page_size, request.page_token)).await?;
            let projects = page.items.iter().map(Into::into).collect();
            Ok(v1::ListProjectsResponse { projects, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }

    async fn delete_project(
        &self,
        request: Request<v1::DeleteProjectRequest>,
    ) -> Reply<v1::DeleteProjectResponse> {
        handle(&self.0, request, |caller, request| async move {
            self.0.delete_project(&caller, &request.name).await?;
            Ok(v1::DeleteProjectResponse {})
        })
        .await
    }

    async fn update_protected_labels(
        &self,
        request: Request<v1::UpdateProtectedLabelsRequest>,
    ) -> Reply<v1::UpdateProtectedLabelsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (add, remove) = (parse_list("add", &request.add)?, parse_list("remove", &request.remove)?);
            let project = self.0.update_protected_labels(&caller, add, remove).await?;
            Ok(v1::UpdateProtectedLabelsResponse { project: Some((&project).into()) })
        })
        .await
    }

    async fn create_key(&self, request: Request<v1::CreateKeyRequest>) -> Reply<v1::CreateKeyResponse> {
        handle(&self.0, request, |caller, request| async move {
            let (key, secret) =
                self.0.create_key(&caller, &request.name, parse_role("role", request.role)?).await?;
            Ok(v1::CreateKeyResponse { key: Some((&key).into()), secret })
        })
        .await
    }

    async fn list_keys(&self, request: Request<v1::ListKeysRequest>) -> Reply<v1::ListKeysResponse> {
        handle(&self.0, request, |caller, request| async move {
            let page = self
                .0
                .list_keys(&caller, request.show_revoked, &page(request.page_size, request.page_token))
                .await?;
            let keys = page.items.iter().map(Into::into).collect();
            Ok(v1::ListKeysResponse { keys, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }

    async fn revoke_key(&self, request: Request<v1::RevokeKeyRequest>) -> Reply<v1::RevokeKeyResponse> {
        handle(&self.0, request, |caller, request| async move {
            let key = self.0.revoke_key(&caller, parse_id("id", &request.id)?).await?;
            Ok(v1::RevokeKeyResponse { key: Some((&key).into()) })
        })
        .await
    }

    async fn list_setting_changes(
        &self,
        request: Request<v1::ListSettingChangesRequest>,
    ) -> Reply<v1::ListSettingChangesResponse> {
        handle(&self.0, request, |caller, request| async move {
            let page =
                self.0.list_setting_changes(&caller, &page(request.page_size, request.page_token)).await?;
            let changes = page.items.into_iter().map(Into::into).collect();
            Ok(v1::ListSettingChangesResponse {
                changes,
                next_page_token: page.next_token.unwrap_or_default(),
            })
        })
        .await
    }

    async fn update_model_prices(
        &self,
        request: Request<v1::UpdateModelPricesRequest>,
    ) -> Reply<v1::UpdateModelPricesResponse> {
        prices::update(&self.1, request).await
    }

    async fn import_model_prices(
        &self,
        request: Request<v1::ImportModelPricesRequest>,
    ) -> Reply<v1::ImportModelPricesResponse> {
        prices::import(&self.1, request).await
    }

    async fn list_model_prices(
        &self,
        request: Request<v1::ListModelPricesRequest>,
    ) -> Reply<v1::ListModelPricesResponse> {
        prices::list(&self.1, request).await
    }
}
