//! Getting one prompt, from the registry or from a cache of it.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use cuebook_core::answer::ReadOptions;
use cuebook_core::reference::Target;
use cuebook_core::{Error, PromptName};
use cuebook_proto::convert::{parse, required};
use http::request::Parts;
use http::{HeaderValue, Method};
use serde::Deserialize;

use super::error::Reply;
use super::{PROMPTS, request, row};
use crate::source::{PromptSource, caller};

/// Marks an answer from a cache that is cut off from its source.
const STALE_HEADER: &str = "cuebook-stale";

#[derive(Deserialize)]
struct Query {
    name: Option<String>,
    version: Option<String>,
    label: Option<String>,
    resolve: Option<String>,
}

/// Whether this is a GET of one prompt, for [`read`] to answer.
pub(crate) fn is_read<B>(request: &http::Request<B>) -> bool {
    let name = || request.uri().path().strip_prefix(PROMPTS)?.strip_prefix('/');
    request.method() == Method::GET && name().is_some_and(|name| !name.is_empty())
}

pub(crate) async fn read<S: PromptSource>(source: Arc<S>, request: Parts) -> Response {
    let source = &*source;
    let reply = async {
        let caller = caller(source, &request.headers).await?;
        let name = request::name(request::tail(&request.uri))?;
        answer(source, &caller, name, request::query(&request.uri)?).await
    };
    reply.await.unwrap_or_else(IntoResponse::into_response)
}

pub(super) async fn get<S: PromptSource>(State(source): State<Arc<S>>, request: Parts) -> Response {
    read(source, request).await
}

/// The first version of the API has the name in the query.
pub(super) async fn get_old<S: PromptSource>(State(source): State<Arc<S>>, request: Request) -> Reply {
    let (request, _) = request.into_parts();
    let caller = caller(&*source, &request.headers).await?;
    let query: Query = request::query(&request.uri)?;
    let name = parse("name", required("name", query.name.as_deref())?)?;
    answer(&*source, &caller, name, query).await
}

async fn answer<S: PromptSource>(source: &S, caller: &S::Caller, name: PromptName, query: Query) -> Reply {
    let selector = request::selector(query.version.as_deref(), query.label.as_deref())?.unwrap_or_default();
    let raw = match query.resolve.as_deref() {
        None | Some("true") => false,
        Some("false") => true,
        Some(_) => return Err(Error::invalid("resolve", "must be true or false").into()),
    };
    let reference = Target { name, selector }.into();
    let answer = source.resolve(caller, &reference, ReadOptions { raw, ..ReadOptions::default() }).await?;
    let mut response = row::json_response(answer.prompt.json(row::encode).clone());
    if answer.stale {
        response.headers_mut().insert(STALE_HEADER, HeaderValue::from_static("true"));
    }
    Ok(response)
}
