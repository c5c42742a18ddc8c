//! Getting one prompt, from the registry or from a cache of it.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use cuebook_core::answer::ReadOptions;
use cuebook_core::reference::Target;
use cuebook_core::{Error, PromptName, syntax};
use cuebook_proto::convert::{parse, required};
use http::request::Parts;
use http::{HeaderValue, Method};
use serde::Deserialize;

use super::error::Reply;
use super::{OLD_PROMPTS, PROMPTS, request, row};
use crate::admission::SMALL_REPLY;
use crate::sending::Payer;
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
    request.method() == Method::GET
        && (name().is_some_and(|name| !name.is_empty()) || request.uri().path() == OLD_PROMPTS)
}

pub(crate) async fn read<S: PromptSource>(source: Arc<S>, request: Parts) -> Response {
    let source = &*source;
    let reply = async {
        let caller = caller(source, &request.headers).await?;
        let in_path = (request.uri.path() != OLD_PROMPTS).then(|| request::name(request::tail(&request.uri)));
        let in_path = in_path.transpose()?;
        let query: Query = request::query(&request.uri)?;
        let name = match in_path {
            Some(name) => name,
            // The first version of the API has the name in the query.
            None => parse("name", required("name", query.name.as_deref())?)?,
        };
        answer(source, &caller, name, query).await
    };
    reply.await.unwrap_or_else(IntoResponse::into_response)
}

pub(super) async fn get<S: PromptSource>(State(source): State<Arc<S>>, request: Parts) -> Response {
    read(source, request).await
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
    if !raw && answer.prompt.version.definition.uses_jinja() {
        let advice = "use Cuebook's Compile, or ask for the text as written with resolve=false";
        return Err(syntax::unsupported(answer.prompt.version.name.as_str(), advice).into());
    }
    let json = answer.prompt.json(row::encode);
    let mut response = row::json_response(json.clone());
    if json.len() > SMALL_REPLY {
        response.extensions_mut().insert(Payer(source.party(caller).tenant));
    }
    if answer.stale {
        response.headers_mut().insert(STALE_HEADER, HeaderValue::from_static("true"));
    }
    Ok(response)
}
