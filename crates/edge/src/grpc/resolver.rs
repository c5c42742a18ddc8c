//! `ResolverService`, over any source of prompts.

use std::sync::Arc;

use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::Revision;
use cuebook_core::limits::{PAGE_BYTES, at_most};
use cuebook_core::{Error, ErrorKind, Result, syntax};
use cuebook_proto::convert::{compile_response, parse_ref, runs_jinja, take_arguments};
use cuebook_proto::encoded::{BatchItem, BatchReply, ResolveReply};
use cuebook_proto::servers::resolver_service_server::{ResolverService, ResolverServiceServer};
use cuebook_proto::v1;
use futures_util::StreamExt;
use prost::Message;
use tonic::Request;
use uuid::Uuid;

use super::compile::compile;
use super::{Reply, handle};
use crate::admission::SMALL_REPLY;
use crate::limited;
use crate::sending::{LARGE_BYTES, Payer, Prefix};
use crate::source::PromptSource;

pub(crate) const PATHS: &str = "/cuebook.v1.ResolverService/";

pub(crate) type Server<S> = ResolverServiceServer<Resolver<S>>;

pub(crate) fn server<S: PromptSource>(source: Arc<S>) -> Server<S> {
    limited!(ResolverServiceServer::new(Resolver(source.clone())), source.limits())
}

pub(crate) struct Resolver<S>(Arc<S>);

fn read_options(raw: bool, min_revision: i64, subject: &str) -> Result<ReadOptions<'_>> {
    let min_revision = Revision::parse("min_revision", min_revision)?;
    cuebook_core::routing::check_subject(subject)?;
    Ok(ReadOptions { raw, min_revision, subject: Some(subject) })
}

/// Refuses a reader that would fill Jinja as if it were plain text.
fn reply(answer: &Answer, syntaxes: &[i32]) -> Result<ResolveReply> {
    let version = &answer.prompt.version;
    if version.definition.uses_jinja() && !runs_jinja(syntaxes) {
        let advice = "upgrade it, call Compile on the registry, or put TEMPLATE_SYNTAX_JINJA in `syntaxes`";
        return Err(syntax::unsupported(version.name.as_str(), advice));
    }
    Ok(answer.into())
}

impl<S: PromptSource> Resolver<S> {
    /// As [`handle`], and names the tenant of a large reply, since the front may not have asked.
    async fn handle<T: prost::Name, U: Message, F: Future<Output = Result<U>>>(
        &self,
        request: Request<T>,
        work: impl FnOnce(S::Caller, T) -> F,
    ) -> Reply<U> {
        let mut tenant = Uuid::nil();
        let mut response = handle(&*self.0, request, |caller, request| {
            tenant = self.0.party(&caller).tenant;
            work(caller, request)
        })
        .await?;
        if response.get_ref().encoded_len() > SMALL_REPLY {
            response.extensions_mut().insert(Payer(tenant));
        }
        Ok(response)
    }
}

#[tonic::async_trait]
impl<S: PromptSource> ResolverService for Resolver<S> {
    async fn resolve(&self, request: Request<v1::ResolveRequest>) -> Reply<ResolveReply> {
        let mut response: tonic::Response<ResolveReply> = self
            .handle(request, |caller, request| async move {
                let options = read_options(request.raw, request.min_revision, &request.subject)?;
                let answer = self.0.resolve(&caller, &parse_ref("ref", request.r#ref)?, options).await?;
                reply(&answer, &request.syntaxes)
            })
            .await?;
        if response.get_ref().shared.len() >= LARGE_BYTES {
            let shared = std::mem::take(&mut response.get_mut().shared);
            response.extensions_mut().insert(Prefix(shared));
        }
        Ok(response)
    }

    async fn batch_resolve(&self, request: Request<v1::BatchResolveRequest>) -> Reply<BatchReply> {
        /// Enough to hide the round trips of misses, and too few to take the whole pool.
        const AT_ONCE: usize = 4;
        self.handle(request, |caller, request| async move {
            at_most("refs", request.refs.len(), self.0.limits().batch_refs, "references")?;
            let options = read_options(request.raw, request.min_revision, &request.subject)?;
            let (caller, count) = (&caller, request.refs.len());
            let mut answers = futures_util::stream::iter(request.refs.into_iter().enumerate())
                .map(|(i, reference)| async move {
                    self.0.resolve(caller, &parse_ref(&format!("refs[{i}]"), Some(reference))?, options).await
                })
                .buffered(AT_ONCE);
            let mut batch = Batch::new(count);
            while let Some(answer) = answers.next().await {
                match answer {
                    // Every other item would wait as long, and fail the same way.
                    Err(error) if error.reason() == "REVISION_NOT_REACHED" => return Err(error),
                    answer => batch.push(answer.and_then(|answer| reply(&answer, &request.syntaxes))),
                }
            }
            Ok(BatchReply { results: batch.results })
        })
        .await
    }

    async fn compile(&self, request: Request<v1::CompileRequest>) -> Reply<v1::CompileResponse> {
        self.handle(request, |caller, mut request| async move {
            let arguments = take_arguments(&mut request)?;
            let options = read_options(false, request.min_revision, &request.subject)?;
            let answer = self.0.resolve(&caller, &parse_ref("ref", request.r#ref)?, options).await?;
            let tenant = self.0.party(&caller).tenant;
            compile_response(&answer, compile(&answer.prompt, &arguments, self.0.limits(), tenant).await?)
        })
        .await
    }
}

/// Results that fit in one message. One that does not is replaced by word of that.
struct Batch {
    results: Vec<BatchItem>,
    room: usize,
}

impl Batch {
    /// What is set aside for each item, which its framing and a REPLY_FULL error fit in.
    const RESERVED: usize = 96;

    fn new(count: usize) -> Self {
        Self { results: Vec::with_capacity(count), room: PAGE_BYTES.saturating_sub(count * Self::RESERVED) }
    }

    fn push(&mut self, answer: Result<ResolveReply>) {
        let mut result = BatchItem::from(answer);
        match self.room.checked_sub(result.encoded_len()) {
            Some(room) => self.room = room,
            None => {
                let full = Error::new(
                    ErrorKind::ResourceExhausted,
                    "REPLY_FULL",
                    "the reply is full; ask for this one again",
                );
                result = Err(full).into();
            }
        }
        self.results.push(result);
    }
}
