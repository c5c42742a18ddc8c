//! What a pull does about one name.

use anyhow::Result;
use cuebook_core::{PromptName, VersionNumber};
use cuebook_proto::v1;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;

use crate::connection::Channel;
use crate::sync::Entry;
use crate::trail::Trail;

#[derive(PartialEq)]
pub(super) enum Verdict {
    /// The file says all that the registry does, or neither has the prompt.
    Same,
    /// The file was edited to what the registry has, and leaves the rest to it.
    Agrees,
    Leave,
    Outdated,
    Conflict,
}

/// By the lock file alone.
pub(super) fn by_lock(entry: &Entry) -> Verdict {
    if entry.file_digest() == entry.head_digest() {
        Verdict::Same
    } else if entry.file.is_some() && !entry.changed_in_registry() {
        Verdict::Leave
    } else if entry.file.is_none() || !entry.changed_in_folder() {
        Verdict::Outdated
    } else if entry.agrees() {
        Verdict::Agrees
    } else {
        Verdict::Conflict
    }
}

/// For a folder that follows a label. A file may be ahead of that label, merged but not yet promoted, and a pull
/// that rewrote it would undo the merge. `is_new` says that the folder has followed something else until now.
pub(super) async fn by_trail(
    entry: &Entry,
    trail: &Trail,
    is_new: bool,
    channel: &Channel,
) -> Result<Verdict> {
    let Some(followed) = trail.followed() else {
        let is_lost = entry.file.is_none() && entry.seen.is_some() && entry.head.is_some();
        return Ok(if is_lost { Verdict::Outdated } else { Verdict::Leave });
    };
    let own = entry.matching(&[]);
    let is_edited = entry.changed_in_folder();
    // A file that is as the lock file has it, and is no version, is of one that was deleted.
    if entry.file.is_none() || (!is_edited && (is_new || own.is_none())) {
        return Ok(by_lock(entry));
    }
    if let Some(own) = own {
        if own.number == followed.number {
            // What is left to differ is tags and scope, in which the file has its way.
            return Ok(Some(by_lock(entry)).filter(|v| *v != Verdict::Conflict).unwrap_or(Verdict::Leave));
        }
        let is_older = own.number < followed.number;
        let was_put_back = is_older && is_edited && !entry.changed_in_registry();
        let was_overtaken = is_older && !is_edited && own.labels.is_empty() && followed.is_from_files;
        if was_overtaken || (!was_put_back && was_replaced(&entry.name, own.number, trail, channel).await?) {
            return Ok(Verdict::Outdated);
        }
    }
    Ok(if entry.has_unseen_edit() { Verdict::Conflict } else { Verdict::Leave })
}

/// Whether the followed label has been on this version and left it, and no label has come to it since.
async fn was_replaced(
    name: &PromptName,
    version: VersionNumber,
    trail: &Trail,
    channel: &Channel,
) -> Result<bool> {
    let mut feed = FeedServiceClient::new(channel.clone());
    let mut request = v1::ListChangesRequest { name: name.to_string(), page_size: 200, ..Default::default() };
    loop {
        let page = feed.list_changes(request.clone()).await?.into_inner();
        for event in page.events.iter().filter(|event| event.version == Some(version.get())) {
            if event.labels_removed.iter().any(|label| label == trail.label.as_str()) {
                return Ok(true);
            }
            if event.r#type() == v1::EventType::Created
                || event.labels_added.iter().any(|label| label != "latest")
            {
                return Ok(false);
            }
        }
        if page.next_page_token.is_empty() {
            return Ok(false);
        }
        request.page_token = page.next_page_token;
    }
}
