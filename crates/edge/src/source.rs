//! What the read handlers need, so that the registry and the sidecar serve the same APIs.

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{ChangeFilter, Event, FeedMessage, WatchOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{Limits, PromptRef, Result};
use futures_util::stream::BoxStream;
use http::HeaderMap;
use uuid::Uuid;

pub use crate::credentials::Credentials;
use crate::credentials::credentials;

/// Whose share of the server a request comes out of.
#[derive(Debug, Clone, Copy, Default)]
pub struct Party {
    pub tenant: Uuid,
    /// Whether the key may revoke others.
    pub is_admin: bool,
}

/// Somewhere that prompts and their changes can be read from.
pub trait PromptSource: Send + Sync + 'static {
    /// Proof that a request was authenticated.
    type Caller: Send + Sync + 'static;

    fn limits(&self) -> &Limits;

    fn authenticate(&self, credentials: Credentials<'_>)
    -> impl Future<Output = Result<Self::Caller>> + Send;

    fn party(&self, caller: &Self::Caller) -> Party;

    /// It must not wait if memory has the answer. A read that waits takes a place, and may be refused.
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

/// Authenticates a request by its headers.
pub async fn caller<S: PromptSource>(source: &S, headers: &HeaderMap) -> Result<S::Caller> {
    source.authenticate(credentials(headers).get()).await
}
