//! Receiving a client stream whole, so that no lock is held while a client takes its time.

use std::time::Duration;

use cuebook_core::access::Role;
use cuebook_core::limits::at_most;
use cuebook_core::transfer::{MAX_STREAM_BYTES, MAX_STREAM_FIELDS, MAX_STREAM_ITEMS};
use cuebook_core::{Error, ErrorKind};
use cuebook_edge::Ticket;
use cuebook_proto::codec::item_count;
use cuebook_proto::status::to_status;
use cuebook_proto::v1::{self, apply_changes_request, import_versions_request};
use cuebook_registry::{Caller, Registry};
use tokio::time::{Instant, timeout_at};
use tonic::{Request, Status, Streaming};

use crate::source::caller;

/// How long a stream may keep its memory while it arrives.
const PATIENCE: Duration = Duration::from_secs(600);

/// A message of a stream of items that ends with a commit.
pub(super) trait Framed: prost::Name {
    type Item;
    type Commit;

    fn frame(self) -> Option<Frame<Self::Item, Self::Commit>>;
}

pub(super) enum Frame<Item, Commit> {
    /// With how many changes or versions it counts for.
    Item(Item, usize),
    Commit(Commit),
}

impl Framed for v1::ApplyChangesRequest {
    type Commit = v1::ApplyChangesCommit;
    /// With the version that it is for, if it names one.
    type Item = (v1::PromptChange, Option<i32>);

    fn frame(self) -> Option<Frame<Self::Item, Self::Commit>> {
        Some(match self.kind? {
            apply_changes_request::Kind::Change(change) => Frame::Item((change, None), 1),
            apply_changes_request::Kind::VersionChange(change) => {
                Frame::Item((change.change?, Some(change.version)), 1)
            }
            apply_changes_request::Kind::Commit(commit) => Frame::Commit(commit),
        })
    }
}

impl Framed for v1::ImportVersionsRequest {
    type Commit = v1::ImportVersionsCommit;
    type Item = v1::PromptHistory;

    fn frame(self) -> Option<Frame<Self::Item, Self::Commit>> {
        Some(match self.kind? {
            import_versions_request::Kind::Prompt(prompt) => {
                let count = prompt.versions.len().max(1);
                Frame::Item(prompt, count)
            }
            import_versions_request::Kind::Commit(commit) => Frame::Commit(commit),
        })
    }
}

pub(super) struct Upload<M: Framed> {
    pub(super) items: Vec<M::Item>,
    pub(super) commit: M::Commit,
}

/// Gives the whole stream with its caller. As with [any body](cuebook_edge::body::read), the key is checked again
/// once all has arrived.
pub(super) async fn receive<M: Framed>(
    registry: &Registry,
    role: Role,
    request: Request<Streaming<M>>,
) -> Result<(Caller, Upload<M>), Status> {
    let (metadata, extensions, stream) = request.into_parts();
    let authenticate = || caller(registry, metadata.as_ref());
    let sender = authenticate().await.map_err(to_status)?;
    sender.require(role).map_err(to_status)?;
    let upload = collect(&sender, &Ticket::of(&extensions), stream).await?;
    Ok((authenticate().await.map_err(to_status)?, upload))
}

async fn collect<M: Framed>(
    caller: &Caller,
    ticket: &Ticket,
    mut stream: Streaming<M>,
) -> Result<Upload<M>, Status> {
    let deadline = Instant::now() + PATIENCE;
    let mut items = Vec::new();
    let mut commit = None;
    let (mut count, mut bytes, mut fields) = (0, 0, 0);
    loop {
        let message = tokio::select! {
            biased;
            error = caller.lapsed() => return Err(to_status(error)),
            message = timeout_at(deadline, stream.message()) => message.map_err(|_| too_slow())??,
        };
        // A cancelled call looks like the end of its stream, so only a commit says that all has come.
        let Some(message) = message else {
            let commit = commit.ok_or_else(|| misframed("is missing from the end of the stream"))?;
            return Ok(Upload { items, commit });
        };
        let (size, own_fields) = (message.encoded_len(), item_count(&message));
        match message.frame() {
            _ if commit.is_some() => return Err(misframed("must be the last message of the stream")),
            None => return Err(to_status(Error::invalid("kind", "is required in every message"))),
            Some(Frame::Commit(last)) => {
                ticket.hold_decoded(bytes + size, fields + own_fields).map_err(to_status)?;
                commit = Some(last);
            }
            Some(Frame::Item(item, counts_for)) => {
                (count, bytes, fields) = (count + counts_for, bytes + size, fields + own_fields);
                at_most("the stream", count, MAX_STREAM_ITEMS, "changes or versions so far")
                    .and_then(|()| at_most("the stream", bytes, MAX_STREAM_BYTES, "bytes so far"))
                    .and_then(|()| {
                        at_most("the stream", fields, MAX_STREAM_FIELDS, "strings and nested messages so far")
                    })
                    .and_then(|()| ticket.hold_decoded(bytes, fields))
                    .map_err(to_status)?;
                items.push(item);
            }
        }
    }
}

fn misframed(cause: &str) -> Status {
    to_status(Error::invalid("commit", format!("{cause}; nothing was changed")))
}

fn too_slow() -> Status {
    let message = format!("the stream did not end within the limit of {} seconds", PATIENCE.as_secs());
    to_status(Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", message))
}
