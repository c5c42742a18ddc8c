//! Looking at a version before it gets traffic: `DiffVersions` and `RunPlayground`.

use cuebook_core::answer::ReadOptions;
use cuebook_core::diff::DiffOptions;
use cuebook_core::feed::Revision;
use cuebook_core::{Error, Result};
use cuebook_proto::convert::experiment::take_run;
use cuebook_proto::convert::parse_ref;
use cuebook_proto::v1;
use cuebook_registry::Registry;
use cuebook_registry::playground::Playground;
use tonic::Request;

use crate::grpc::{Reply, handle};

pub(super) async fn diff_versions(
    registry: &Registry,
    request: Request<v1::DiffVersionsRequest>,
) -> Reply<v1::DiffVersionsResponse> {
    handle(registry, request, |caller, request| async move {
        let (from, to) = (parse_ref("from", request.from)?, parse_ref("to", request.to)?);
        let mut options = DiffOptions::default();
        if let Some(lines) = request.context_lines {
            options.context =
                lines.try_into().map_err(|_| Error::invalid("context_lines", "may not be negative"))?;
        }
        let read = ReadOptions { raw: request.raw, ..at_least(request.min_revision)? };
        let diffed = registry.diff(&caller, [&from, &to], read, options).await?;
        Ok(v1::DiffVersionsResponse {
            from: Some((&diffed.from.version).into()),
            to: Some((&diffed.to.version).into()),
            diff: Some(diffed.diff.into()),
        })
    })
    .await
}

pub(super) async fn run_playground(
    registry: &Registry,
    playground: &Playground,
    request: Request<v1::RunPlaygroundRequest>,
) -> Reply<v1::RunPlaygroundResponse> {
    handle(registry, request, |caller, mut request| async move {
        let (arguments, overrides) = take_run(&mut request)?;
        let (reference, read) = (parse_ref("ref", request.r#ref)?, at_least(request.min_revision)?);
        Ok(playground.run(&caller, &reference, read, &arguments, &overrides).await?.into())
    })
    .await
}

fn at_least(min_revision: i64) -> Result<ReadOptions<'static>> {
    Ok(ReadOptions { min_revision: Revision::parse("min_revision", min_revision)?, ..ReadOptions::default() })
}
