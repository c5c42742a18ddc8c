//! The requests that a cache makes. Each is safe to repeat.

use cuebook_core::answer::Answer;
use cuebook_core::feed::{ChangeFilter, Event, Revision};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::{ErrorKind, Label, PromptName, PromptRef, Result};
use cuebook_proto::convert::{known_syntaxes, list_changes_request, non_empty, parse_each};
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use super::error::malformed;
use super::reply::Reply;
use super::{MAX_MESSAGE_BYTES, Upstream};

impl Upstream {
    pub(crate) async fn resolve(
        &self,
        reference: &PromptRef,
        raw: bool,
        min_revision: Revision,
    ) -> Result<Reply> {
        let request = v1::ResolveRequest {
            r#ref: Some(reference.into()),
            raw,
            min_revision: min_revision.0,
            subject: String::new(),
            syntaxes: known_syntaxes(),
        };
        let send = |transport, request: v1::ResolveRequest| async move {
            ResolverServiceClient::new(transport)
                .max_decoding_message_size(MAX_MESSAGE_BYTES)
                .resolve(request)
                .await
        };
        match self.call(&request, send).await {
            Ok(response) => {
                let Answer { prompt, position, stale, .. } = response.try_into().map_err(malformed)?;
                Ok(Reply::new(Ok(prompt), position, stale))
            }
            Err(error) => match error.position().filter(|_| error.kind() == ErrorKind::NotFound) {
                Some(position) => Ok(Reply::new(Err(error.clone()), position, error.is_stale())),
                None => Err(error),
            },
        }
    }

    /// A page of the project's names, each with each of its labels.
    pub(crate) async fn labels(&self, page_token: String) -> Result<Page<(PromptName, Label)>> {
        // Each prompt comes with its latest text, so small pages keep the memory low.
        let request = v1::ListPromptsRequest { page_size: 100, page_token, ..Default::default() };
        let send = |transport, request: v1::ListPromptsRequest| async move {
            AuthoringServiceClient::new(transport)
                .max_decoding_message_size(MAX_MESSAGE_BYTES)
                .list_prompts(request)
                .await
        };
        let page = self.call(&request, send).await?;
        let pairs = page
            .prompts
            .iter()
            .flat_map(|prompt| prompt.labels.keys().map(move |label| (&prompt.name, label)));
        let items = pairs.map(|(name, label)| Ok((name.parse()?, label.parse()?))).collect::<Result<_>>();
        Ok(Page { items: items.map_err(malformed)?, next_token: non_empty(page.next_page_token) })
    }

    pub async fn list_changes(&self, filter: &ChangeFilter, page: PageRequest) -> Result<Page<Event>> {
        let send = |transport, request: v1::ListChangesRequest| async move {
            FeedServiceClient::new(transport).list_changes(request).await
        };
        let page = self.call(&list_changes_request(filter, page), send).await?;
        let items = parse_each("events", page.events, Event::try_from).map_err(malformed)?;
        Ok(Page { items, next_token: non_empty(page.next_page_token) })
    }

    pub async fn record_calls(&self, request: &v1::RecordCallsRequest) -> Result<v1::RecordCallsResponse> {
        let send = |transport, request: v1::RecordCallsRequest| async move {
            ComparisonServiceClient::new(transport).record_calls(request).await
        };
        self.call(request, send).await
    }

    /// A version's score must have an id, or a repeat counts it twice.
    pub async fn record_scores(&self, request: &v1::RecordScoresRequest) -> Result<v1::RecordScoresResponse> {
        let send = |transport, request: v1::RecordScoresRequest| async move {
            ComparisonServiceClient::new(transport).record_scores(request).await
        };
        self.call(request, send).await
    }
}
