//! One read: what it asks for, and the future that answers it.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::content::{ChatItem, Content};
use cuebook_core::feed::Revision;
use cuebook_core::reference::Target;
use cuebook_core::routing::check_subject;
use cuebook_core::{Error, PromptRef, Result, Selector};
use cuebook_proto::convert::{parse, parse_version};
use futures_util::future::BoxFuture;
use uuid::Uuid;

use crate::Prompt;
use crate::cache::{Cache, SelectorRef};
use crate::upstream::is_outage;

/// A read, made by [`Client::get`](crate::Client::get). Await it for the [`Prompt`].
///
/// A hit waits for nothing and allocates nothing, unless it is its thread's first or an experiment assigns the subject.
/// A prompt that was deleted or has no such label is [`NotFound`](crate::ErrorKind::NotFound).
#[derive(Clone, Copy)]
#[must_use = "a read does nothing until it is awaited"]
pub struct Get<'a> {
    cache: &'a Arc<Cache>,
    which: Which<'a>,
    pick: Option<SelectorRef<'a>>,
    options: ReadOptions<'a>,
    fallback: Option<Fallback<'a>>,
}

#[derive(Debug, Clone, Copy)]
enum Which<'a> {
    Name(&'a str),
    Id(Uuid),
}

#[derive(Clone, Copy)]
enum Fallback<'a> {
    Text(&'a str),
    Chat(&'a [ChatItem]),
}

impl<'a> Get<'a> {
    const DEFAULT_PICK: SelectorRef<'static> = SelectorRef::Label("production");

    pub(crate) fn named(cache: &'a Arc<Cache>, name: &'a str) -> Self {
        Self { cache, which: Which::Name(name), pick: None, options: ReadOptions::default(), fallback: None }
    }

    pub(crate) fn by_id(cache: &'a Arc<Cache>, id: Uuid) -> Self {
        Self { which: Which::Id(id), ..Self::named(cache, "") }
    }

    /// Reads the version that has this label.
    pub fn label(self, label: &'a str) -> Self {
        Self { pick: Some(SelectorRef::Label(label)), ..self }
    }

    /// Reads the version with this number.
    pub fn version(self, number: i32) -> Self {
        Self { pick: Some(SelectorRef::Version(number)), ..self }
    }

    /// Who the prompt is for, such as a user's id. If an experiment runs on the label, this picks the arm.
    pub fn subject(mut self, subject: &'a str) -> Self {
        self.options.subject = Some(subject);
        self
    }

    /// Makes the answer reflect the write that returned this revision, or fail as unavailable.
    pub fn min_revision(mut self, revision: i64) -> Self {
        self.options.min_revision = Revision(revision);
        self
    }

    /// Reads the content as it was written, with its include tags.
    pub fn raw(mut self) -> Self {
        self.options.raw = true;
        self
    }

    /// A template to use when the registry is unreachable and the client holds no answer.
    ///
    /// It does not stand in for a prompt that does not exist, nor for a refused key.
    pub fn fallback(self, text: &'a str) -> Self {
        Self { fallback: Some(Fallback::Text(text)), ..self }
    }

    /// As [`Get::fallback`], for a chat prompt.
    pub fn fallback_chat(self, items: &'a [ChatItem]) -> Self {
        Self { fallback: Some(Fallback::Chat(items)), ..self }
    }

    fn hit(&self) -> Option<Result<Answer>> {
        match (self.which, self.pick) {
            _ if self.check().is_err() => None,
            (Which::Name(name), pick) => {
                self.cache.hit(name, pick.unwrap_or(Self::DEFAULT_PICK), self.options)
            }
            (Which::Id(id), None) => self.cache.hit_reference(&PromptRef::Id(id), self.options),
            (Which::Id(_), Some(_)) => None,
        }
    }

    async fn miss(self) -> Result<Prompt> {
        let reference = self.reference()?;
        match (self.cache.read(&reference, self.options).await, self.fallback) {
            (Err(error), Some(fallback)) if is_outage(&error) => Ok(Prompt::fallback(match fallback {
                Fallback::Text(text) => Content::Text(text.to_owned()),
                Fallback::Chat(items) => Content::Chat(items.to_vec()),
            })),
            (result, _) => Ok(Prompt::new(result?, self.options.subject)),
        }
    }

    fn check(&self) -> Result<()> {
        Revision::parse("min_revision", self.options.min_revision.0)?;
        self.options.subject.map_or(Ok(()), check_subject)
    }

    fn reference(&self) -> Result<PromptRef> {
        self.check()?;
        let name = match (self.which, self.pick) {
            (Which::Name(name), _) => parse("name", name)?,
            (Which::Id(id), None) => return Ok(PromptRef::Id(id)),
            (Which::Id(_), Some(_)) => {
                return Err(Error::invalid("id", "takes neither a label nor a version"));
            }
        };
        let selector = match self.pick.unwrap_or(Self::DEFAULT_PICK) {
            SelectorRef::Label(label) => Selector::Label(parse("label", label)?),
            SelectorRef::Version(number) => Selector::Version(parse_version("version", number)?),
        };
        Ok(Target { name, selector }.into())
    }
}

impl<'a> IntoFuture for Get<'a> {
    type Output = Result<Prompt>;
    type IntoFuture = GetFuture<'a>;

    fn into_future(self) -> GetFuture<'a> {
        GetFuture { get: self, miss: None }
    }
}

/// The future of a [`Get`].
#[must_use = "a future does nothing until it is awaited"]
pub struct GetFuture<'a> {
    get: Get<'a>,
    miss: Option<BoxFuture<'a, Result<Prompt>>>,
}

impl Future for GetFuture<'_> {
    type Output = Result<Prompt>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<Prompt>> {
        let get = self.get;
        if self.miss.is_none()
            && let Some(result) = get.hit()
        {
            return Poll::Ready(result.map(|answer| Prompt::new(answer, get.options.subject)));
        }
        self.miss.get_or_insert_with(|| Box::pin(get.miss())).as_mut().poll(context)
    }
}

impl fmt::Debug for Get<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Get").field("which", &self.which).field("pick", &self.pick).finish_non_exhaustive()
    }
}

impl fmt::Debug for GetFuture<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get.fmt(f)
    }
}
