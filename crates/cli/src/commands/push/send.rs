//! Sending a push's changes, and naming the files that the registry finds fault with.

use std::path::Path;

use anyhow::Result;
use cuebook_core::limits;
use cuebook_proto::v1::apply_changes_request::Kind;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::{status, v1};
use prost::Message;

use super::Push;
use super::plan::{Change, Plan};
use crate::connection::Channel;
use crate::exit::Exit;
use crate::sync::Entry;
use crate::{input, output, retry};

pub(super) async fn send(
    channel: &Channel,
    plan: &Plan<'_>,
    args: &Push,
) -> Result<v1::ApplyChangesResponse> {
    let path = |entry: &Entry| args.dir.join(entry.file.as_ref().map_or(Path::new(""), |file| &file.path));
    let mut requests = Vec::new();
    for Change { entry, change, .. } in &plan.changes {
        let request = v1::ApplyChangesRequest { kind: Some(change.clone().into()) };
        limits::at_most("", request.encoded_len(), limits::MAX_REPLY_BYTES, "bytes")
            .map_err(|error| input::invalid(&path(entry), error))?;
        requests.push(request);
    }
    let commit = v1::ApplyChangesCommit {
        request_id: uuid::Uuid::new_v4().to_string(),
        validate_only: args.dry_run || args.check,
        on_behalf_of: args.on_behalf_of.clone().unwrap_or_default(),
        delete_blocking_versions: args.delete_blocking_versions,
        skip_experiments: true,
        expected_digest: args.expected_digest.clone().unwrap_or_default(),
        override_reason: args.policy.reason(),
    };
    requests.push(v1::ApplyChangesRequest { kind: Some(Kind::Commit(commit)) });

    let call = || async {
        TransferServiceClient::new(channel.clone()).apply_changes(tokio_stream::iter(requests.clone())).await
    };
    let failure = match retry::while_unavailable(call).await {
        Ok(reply) => return Ok(reply.into_inner()),
        Err(failure) => failure,
    };
    // The registry knows a change by its place in the stream, and people know it by its file.
    let error = status::from_status(&failure);
    let in_file = |violation: &cuebook_core::error::Violation| {
        let (index, field) = violation.field.strip_prefix("changes[")?.split_once("].")?;
        let Change { entry, .. } = plan.changes.get(index.parse::<usize>().ok()?)?;
        let field = field.strip_prefix("definition.").unwrap_or(field);
        Some(format!("{}: {field}: {}", path(entry).display(), violation.description))
    };
    let faults: Vec<String> = error.violations().iter().filter_map(in_file).collect();
    if faults.is_empty() {
        return Err(failure.into());
    }
    faults.iter().for_each(output::error);
    Err(Exit::Invalid.because("nothing was pushed"))
}
