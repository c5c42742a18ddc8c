//! The registry as the read handlers see it.

use cuebook_core::access::Role;
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{ChangeFilter, Event, FeedMessage, WatchOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{Limits, PromptRef, Result};
use cuebook_edge::source::{Credentials, Party, PromptSource};
use cuebook_registry::{Caller, Registry};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use http::HeaderMap;

pub(crate) struct RegistrySource(pub(crate) Registry);

/// Authenticates a request by its headers.
pub(crate) async fn caller(registry: &Registry, headers: &HeaderMap) -> Result<Caller> {
    cuebook_edge::source::caller(&RegistrySource(registry.clone()), headers).await
}

impl PromptSource for RegistrySource {
    type Caller = Caller;

    fn limits(&self) -> &Limits {
        self.0.limits()
    }

    fn authenticate(&self, credentials: Credentials<'_>) -> impl Future<Output = Result<Caller>> + Send {
        self.0.authenticate(credentials.key, credentials.project)
    }

    fn party(&self, caller: &Caller) -> Party {
        Party { tenant: caller.tenant().organization, is_admin: caller.has(Role::Admin) }
    }

    fn resolve(
        &self,
        caller: &Caller,
        reference: &PromptRef,
        options: ReadOptions<'_>,
    ) -> impl Future<Output = Result<Answer>> + Send {
        self.0.resolve(caller, reference, options)
    }

    async fn watch(
        &self,
        caller: Caller,
        options: WatchOptions,
    ) -> Result<BoxStream<'static, Result<FeedMessage>>> {
        Ok(self.0.watch(caller, options).await?.boxed())
    }

    async fn list_changes(
        &self,
        caller: &Caller,
        filter: ChangeFilter,
        page: PageRequest,
    ) -> Result<Page<Event>> {
        self.0.list_changes(caller, &filter, &page).await
    }
}
