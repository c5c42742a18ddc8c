//! The gRPC services that only a replica serves, one file or folder each.

pub(crate) mod admin;
pub(crate) mod authoring;
pub(crate) mod comparison;
pub(crate) mod experiments;
pub(crate) mod releases;
pub(crate) mod transfer;

use cuebook_core::Result;
use cuebook_core::page::PageRequest;
use cuebook_edge::grpc::Reply;
use cuebook_registry::{Caller, Registry};
use tonic::Request;

use crate::source::RegistrySource;

/// [`cuebook_edge::grpc::handle`], with the registry's keys.
pub(crate) async fn handle<T: prost::Name, U, F: Future<Output = Result<U>>>(
    registry: &Registry,
    request: Request<T>,
    work: impl FnOnce(Caller, T) -> F,
) -> Reply<U> {
    cuebook_edge::grpc::handle(&RegistrySource(registry.clone()), request, work).await
}

fn page(size: i32, token: String) -> PageRequest {
    PageRequest { size, token }
}

/// Reads the fields that every write request has.
macro_rules! common_options {
    ($request:expr) => {
        cuebook_core::write::WriteOptions {
            request_id: cuebook_proto::convert::non_empty($request.request_id),
            validate_only: $request.validate_only,
            on_behalf_of: cuebook_proto::convert::non_empty($request.on_behalf_of),
            expected_digest: cuebook_proto::convert::non_empty($request.expected_digest),
            ..Default::default()
        }
    };
}
use common_options;

/// Reads the fields of a write to one prompt, and `delete_blocking_versions` if it is named.
macro_rules! write_options {
    ($request:ident $(, $delete_blocking:ident)?) => {
        cuebook_core::write::WriteOptions {
            precondition: cuebook_core::write::Precondition {
                etag: cuebook_proto::convert::non_empty($request.etag),
                expected_version: $request.expected_version,
            },
            override_reason: cuebook_proto::convert::non_empty($request.override_reason),
            delete_blocking_versions: false $(|| $request.$delete_blocking)?,
            ..$crate::grpc::common_options!($request)
        }
    };
}
use write_options;
