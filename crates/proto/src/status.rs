//! Errors as gRPC statuses, and back.
