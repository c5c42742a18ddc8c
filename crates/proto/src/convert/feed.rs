//! Events, and the requests and messages of the change feed.

use std::sync::Arc;

use cuebook_core::access::Author;
use cuebook_core::feed::{
    Cause, ChangeFilter, Event, EventType, FeedMessage, NameFilter, Revision, WatchOptions,
};
use cuebook_core::page::PageRequest;
use cuebook_core::reference::parse_id;
use cuebook_core::write::Effects;
use cuebook_core::{Error, PromptName, Result};

use super::{
    non_empty, parse, parse_each, parse_optional, parse_optional_time, parse_position, parse_required_time,
    parse_strings, parse_version, same_variants, string_or_empty, strings, timestamp,
};
use crate::v1;

same_variants!(EventType, v1::EventType: Created, Updated, Deleted; Unknown);
same_variants!(Cause, v1::EventCause:
    Save, Rollback, Import, Labels, Tags, Scope, Experiment, Dependency, Delete, Undelete, Purge, Environment, Hold; Unknown);

impl From<&Event> for v1::Event {
    fn from(event: &Event) -> Self {
        Self {
            r#type: v1::EventType::from(event.event_type).into(),
            name: event.name.to_string(),
            version: event.version.map(|(number, _)| number.get()),
            revision: event.revision.0,
            cause: v1::EventCause::from(event.cause).into(),
            labels_added: strings(&event.labels_added),
            labels_removed: strings(&event.labels_removed),
            dependency: string_or_empty(event.dependency.as_ref()),
            version_id: string_or_empty(event.version.map(|(_, id)| id)),
            prompt_id: event.prompt_id.to_string(),
            project_id: event.project_id.to_string(),
            author: event.author.key_name.clone(),
            on_behalf_of: event.author.on_behalf_of.clone().unwrap_or_default(),
            time: Some(timestamp(event.time)),
        }
    }
}

impl TryFrom<v1::Event> for Event {
    type Error = Error;

    fn try_from(event: v1::Event) -> Result<Self> {
        let version = match event.version {
            Some(number) => {
                Some((parse_version("version", number)?, parse_id("version_id", &event.version_id)?))
            }
            None => None,
        };
        Ok(Self {
            revision: Revision::parse("revision", event.revision)?,
            event_type: event.r#type().into(),
            cause: event.cause().into(),
            name: parse("name", &event.name)?,
            prompt_id: parse_id("prompt_id", &event.prompt_id)?,
            project_id: parse_id("project_id", &event.project_id)?,
            version,
            labels_added: parse_strings("labels_added", event.labels_added)?,
            labels_removed: parse_strings("labels_removed", event.labels_removed)?,
            dependency: parse_optional("dependency", &event.dependency)?,
            author: Author { key_name: event.author, on_behalf_of: non_empty(event.on_behalf_of) },
            time: parse_required_time("time", event.time)?,
        })
    }
}

impl From<&Effects> for v1::Effects {
    fn from(effects: &Effects) -> Self {
        Self {
            events: effects.events.iter().map(Into::into).collect(),
            event_count: effects.event_count.try_into().unwrap_or(i32::MAX),
            other_project_count: effects.other_project_count.try_into().unwrap_or(i32::MAX),
            digest: effects.digest.clone().unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::Effects> for Effects {
    type Error = Error;

    fn try_from(effects: v1::Effects) -> Result<Self> {
        Ok(Self {
            events: parse_each("events", effects.events, Event::try_from)?,
            event_count: effects.event_count.try_into().unwrap_or(0),
            other_project_count: effects.other_project_count.try_into().unwrap_or(0),
            digest: super::non_empty(effects.digest),
        })
    }
}

impl From<&FeedMessage> for v1::WatchResponse {
    fn from(message: &FeedMessage) -> Self {
        Self {
            revision: message.position.revision.0,
            events: message.events.iter().map(|event| event.as_ref().into()).collect(),
            revision_token: message.position.token.to_string(),
            more: message.more,
            reset: message.reset,
            head_revision: message.head.0,
        }
    }
}

impl TryFrom<v1::WatchResponse> for FeedMessage {
    type Error = Error;

    fn try_from(response: v1::WatchResponse) -> Result<Self> {
        Ok(Self {
            position: parse_position(response.revision, &response.revision_token)?,
            events: parse_each("events", response.events, |event| Event::try_from(event).map(Arc::new))?,
            more: response.more,
            reset: response.reset,
            head: Revision::parse("head_revision", response.head_revision)?,
        })
    }
}

impl From<&WatchOptions> for v1::WatchRequest {
    fn from(options: &WatchOptions) -> Self {
        Self {
            after_revision: options.after.map(|revision| revision.0),
            after_revision_token: string_or_empty(options.token),
            names: strings(&options.filter.names),
            folder: string_or_empty(options.filter.folder.as_ref()),
        }
    }
}

impl TryFrom<v1::WatchRequest> for WatchOptions {
    type Error = Error;

    fn try_from(request: v1::WatchRequest) -> Result<Self> {
        let after =
            request.after_revision.map(|number| Revision::parse("after_revision", number)).transpose()?;
        let token = parse_optional("after_revision_token", &request.after_revision_token)?;
        if token.is_some() && after.is_none() {
            return Err(Error::invalid("after_revision_token", "needs `after_revision`"));
        }
        let names = parse_strings("names", request.names)?.into_iter().collect();
        Ok(Self { after, token, filter: NameFilter { names, folder: parse_folder(&request.folder)? } })
    }
}

impl TryFrom<v1::ListChangesRequest> for (ChangeFilter, PageRequest) {
    type Error = Error;

    fn try_from(request: v1::ListChangesRequest) -> Result<Self> {
        let filter = ChangeFilter {
            name: parse_optional("name", &request.name)?,
            folder: parse_folder(&request.folder)?,
            label: parse_optional("label", &request.label)?,
            since: parse_optional_time("start_time", request.start_time)?,
            until: parse_optional_time("end_time", request.end_time)?,
            oldest_first: request.oldest_first,
        };
        Ok((filter, PageRequest { size: request.page_size, token: request.page_token }))
    }
}

pub fn list_changes_request(filter: &ChangeFilter, page: PageRequest) -> v1::ListChangesRequest {
    v1::ListChangesRequest {
        name: string_or_empty(filter.name.as_ref()),
        folder: string_or_empty(filter.folder.as_ref()),
        label: string_or_empty(filter.label.as_ref()),
        start_time: filter.since.map(timestamp),
        end_time: filter.until.map(timestamp),
        oldest_first: filter.oldest_first,
        page_size: page.size,
        page_token: page.token,
    }
}

/// Reads a request's `folder`, in which the empty string means none.
pub fn parse_folder(text: &str) -> Result<Option<PromptName>> {
    (!text.is_empty()).then(|| PromptName::parse_folder(text)).transpose().map_err(|e| e.at("folder"))
}
