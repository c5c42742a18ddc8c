//! What the read handlers need, so that the registry and the sidecar serve the same APIs.

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{ChangeFilter, Event, FeedMessage, WatchOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{Limits, PromptRef, Result};
use cuebook_registry::{Caller, Registry};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;

/// What a request presents to say who it is.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    pub key: Option<&'a str>,
    /// The project that an organization admin key acts on.
    pub project: Option<&'a str>,
}

/// Somewhere that prompts and their changes can be read from.
pub trait PromptSource: Send + Sync + 'static {
    /// Proof that a request was authenticated.
    type Caller: Send + Sync + 'static;

    fn limits(&self) -> &Limits;

    fn authenticate(&self, credentials: Credentials<'_>)
    -> impl Future<Output = Result<Self::Caller>> + Send;

    fn resolve(
        &self,
        caller: &Self::Caller,
        reference: &PromptRef,
        options: ReadOptions<'_>,
    ) -> impl Future<Output = Result<Answer>> + Send;

    /// The stream ends only with an error: UNAVAILABLE at shutdown, UNAUTHENTICATED on revocation.
    fn watch(
        &self,
        caller: Self::Caller,
        options: WatchOptions,
    ) -> impl Future<Output = Result<BoxStream<'static, Result<FeedMessage>>>> + Send;

    fn list_changes(
        &self,
        caller: &Self::Caller,
        filter: ChangeFilter,
        page: PageRequest,
    ) -> impl Future<Output = Result<Page<Event>>> + Send;
}

impl PromptSource for Registry {
    type Caller = Caller;

    fn limits(&self) -> &Limits {
        Registry::limits(self)
    }

    fn authenticate(&self, credentials: Credentials<'_>) -> impl Future<Output = Result<Caller>> + Send {
        Registry::authenticate(self, credentials.key, credentials.project)
    }

    fn resolve(
        &self,
        caller: &Caller,
        reference: &PromptRef,
        options: ReadOptions<'_>,
    ) -> impl Future<Output = Result<Answer>> + Send {
        Registry::resolve(self, caller, reference, options)
    }

    async fn watch(
        &self,
        caller: Caller,
        options: WatchOptions,
    ) -> Result<BoxStream<'static, Result<FeedMessage>>> {
        Ok(Registry::watch(self, caller, options).await?.boxed())
    }

    async fn list_changes(
        &self,
        caller: &Caller,
        filter: ChangeFilter,
        page: PageRequest,
    ) -> Result<Page<Event>> {
        Registry::list_changes(self, caller, &filter, &page).await
    }
}
