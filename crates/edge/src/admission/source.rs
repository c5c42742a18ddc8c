//! A source of prompts in which whatever has to wait takes a place to do so.

use std::hash::{BuildHasher, RandomState};
use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::task::Poll;

use cuebook_admission::Held;
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{ChangeFilter, Event, FeedMessage, WatchOptions};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{Limits, PromptRef, Result};
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use http::HeaderMap;
use http::header::COOKIE;
use uuid::Uuid;

use super::{Class, Rooms};
use crate::source::{Credentials, Party, PromptSource, caller};

pub(crate) struct Admitted<S> {
    pub(crate) source: Arc<S>,
    pub(crate) rooms: Arc<Rooms>,
}

/// Runs `work`, and takes a place for it only if it has to wait.
fn placed<T>(
    mut work: std::pin::Pin<&mut impl Future<Output = Result<T>>>,
    take: impl Fn() -> Result<Held>,
) -> impl Future<Output = Result<T>> {
    let mut place = None;
    std::future::poll_fn(move |context| {
        let polled = work.as_mut().poll(context);
        if polled.is_pending() && place.is_none() {
            place = Some(take()?);
        }
        Poll::Ready(std::task::ready!(polled))
    })
}

/// A tenant for a secret that has not been checked. The hash is keyed, so nobody can pick another's.
fn stand_in(secret: impl std::hash::Hash) -> Uuid {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    Uuid::from_u64_pair(0, HASHER.hash_one(secret))
}

impl<S: PromptSource> PromptSource for Admitted<S> {
    type Caller = S::Caller;

    fn limits(&self) -> &Limits {
        self.source.limits()
    }

    async fn authenticate(&self, credentials: Credentials<'_>) -> Result<S::Caller> {
        let take = || self.rooms.key_checks.take(stand_in(credentials.key), 1);
        placed(pin!(self.source.authenticate(credentials)), take).await
    }

    fn party(&self, caller: &S::Caller) -> Party {
        self.source.party(caller)
    }

    async fn resolve(
        &self,
        caller: &S::Caller,
        reference: &PromptRef,
        options: ReadOptions<'_>,
    ) -> Result<Answer> {
        let take = || self.rooms.misses.take(self.party(caller).tenant, 1);
        placed(pin!(self.source.resolve(caller, reference, options)), take).await
    }

    async fn watch(
        &self,
        caller: S::Caller,
        options: WatchOptions,
    ) -> Result<BoxStream<'static, Result<FeedMessage>>> {
        self.source.watch(caller, options).await
    }

    async fn list_changes(
        &self,
        caller: &S::Caller,
        filter: ChangeFilter,
        page: PageRequest,
    ) -> Result<Page<Event>> {
        self.source.list_changes(caller, filter, page).await
    }
}

/// Finds whose share a request comes out of, before its body is read. It hides the type of the source.
pub(crate) trait Identify: Send + Sync {
    fn identify<'a>(&'a self, class: Class, headers: &'a HeaderMap) -> BoxFuture<'a, Result<Party>>;
}

impl<S: PromptSource> Identify for Admitted<S> {
    fn identify<'a>(&'a self, class: Class, headers: &'a HeaderMap) -> BoxFuture<'a, Result<Party>> {
        Box::pin(async move {
            match class {
                Class::Keyless | Class::Probing => Ok(Party::default()),
                // Only Postgres knows whose a session is, so each browser has a share.
                Class::Console => Ok(Party { tenant: stand_in(headers.get(COOKIE)), is_admin: false }),
                _ => Ok(self.party(&caller(self, headers).await?)),
            }
        })
    }
}
