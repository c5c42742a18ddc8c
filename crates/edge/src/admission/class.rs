//! The classes of request, and what each may hold. docs/operations.md has the same table, with its sums.

use http::{Method, Request};

use crate::grpc::resolver;
use crate::langfuse;

const MIB: usize = 1 << 20;

/// What an open stream takes, besides its messages.
pub(super) const STREAM_BYTES: usize = 12 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    /// Resolving and compiling, which memory can mostly answer.
    Read,
    /// Label moves and revocations, which people reach for when something is wrong.
    Urgent,
    Write,
    Upload,
    Intake,
    /// Lists, searches, comparisons and every other read that is never cached.
    Query,
    Export,
    Watch,
    Console,
    /// Health checks, signing in and out, and whatever comes without a valid key.
    Keyless,
    /// Health watches and reflection. They need no key and stay open, so they must not use up `Keyless`.
    Probing,
}

impl Class {
    pub(super) const ALL: [Self; 11] = [
        Self::Read,
        Self::Urgent,
        Self::Write,
        Self::Upload,
        Self::Intake,
        Self::Query,
        Self::Export,
        Self::Watch,
        Self::Console,
        Self::Keyless,
        Self::Probing,
    ];

    pub(crate) fn of<B>(request: &Request<B>) -> Self {
        let path = request.uri().path();
        if path.starts_with(resolver::PATHS) || langfuse::is_read(request) {
            return Self::Read;
        }
        if let Some((_, method)) = path.strip_prefix("/cuebook.").and_then(|rpc| rpc.split_once('/')) {
            return Self::of_rpc(method);
        }
        if path.ends_with("/v1/traces") || path.starts_with("/opentelemetry.") {
            return Self::Intake;
        }
        if path == "/grpc.health.v1.Health/Watch" || path.starts_with("/grpc.reflection.") {
            return Self::Probing;
        }
        match *request.method() {
            // The pages that read a body before they know whose it is.
            Method::POST if matches!(path, "/console/sign-in" | "/console/sign-out") => Self::Keyless,
            _ if path == "/" || path.starts_with("/console") => Self::Console,
            _ if !path.starts_with("/api/") => Self::Keyless,
            Method::GET | Method::HEAD => Self::Query,
            Method::PATCH => Self::Urgent,
            _ => Self::Write,
        }
    }

    /// An RPC that isn't known to be a read counts as a write, whose reply is never thrown away. So does a
    /// playground run, which has been paid for.
    fn of_rpc(method: &str) -> Self {
        const QUERIES: [&str; 4] = ["Get", "List", "Compare", "Diff"];
        match method {
            "UpdateLabels" | "Rollback" | "Promote" | "Revert" | "StopExperiment" | "RevokeKey" => {
                Self::Urgent
            }
            "ApplyChanges" | "ImportVersions" => Self::Upload,
            "RecordCalls" | "RecordScores" => Self::Intake,
            "Export" => Self::Export,
            "Watch" => Self::Watch,
            _ if QUERIES.iter().any(|start| method.starts_with(start)) => Self::Query,
            _ => Self::Write,
        }
    }

    /// As refusals and metrics name it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Read => "reads",
            Self::Urgent => "moves and revocations",
            Self::Write => "writes",
            Self::Upload => "uploads",
            Self::Intake => "intake",
            Self::Query => "queries",
            Self::Export => "exports",
            Self::Watch => "watches",
            Self::Console => "the console",
            Self::Keyless => "callers without a key",
            Self::Probing => "health watches and reflection",
        }
    }

    /// How many requests one tenant may have in flight.
    pub(super) fn places(self, max_in_flight: usize) -> usize {
        match self {
            // Half of these may be waiting for a miss, which leaves as many to the reads that memory answers.
            Self::Read => 2 * max_in_flight,
            Self::Upload | Self::Export | Self::Console | Self::Keyless | Self::Probing => {
                max_in_flight.min(128)
            }
            _ => max_in_flight,
        }
    }

    /// How many bytes of requests and of unsent replies one tenant may hold.
    pub(super) fn bytes(self, request_bytes: usize, watchers: usize) -> usize {
        let largest = request_bytes.max(4 * MIB);
        match self {
            // The largest request takes five times its length once decoded.
            Self::Read | Self::Query => 6 * largest,
            // The largest form is eight times as long as the largest request.
            Self::Write | Self::Intake | Self::Console => 9 * largest,
            Self::Urgent | Self::Keyless => 6 * MIB,
            // The largest stream that the API allows, decoded.
            Self::Upload => 192 * MIB,
            Self::Export => 48 * MIB,
            Self::Probing => 24 * MIB,
            Self::Watch => watchers * STREAM_BYTES,
        }
    }

    /// What a request holds until its reply has ended, if that may be a stream.
    pub(crate) fn stream_bytes(self) -> usize {
        match self {
            // A page being sent, the next one encoded, and the one after it being read.
            Self::Export => 6 * MIB,
            Self::Watch | Self::Console | Self::Probing => STREAM_BYTES,
            _ => 0,
        }
    }

    /// Whether a reply may be thrown away, and its caller told to ask again.
    pub(crate) fn is_repeatable(self) -> bool {
        matches!(self, Self::Read | Self::Query)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_is_in_the_class_of_what_it_does() {
        for (method, path, class) in [
            ("POST", "/cuebook.v1.ResolverService/Compile", Class::Read),
            ("GET", "/api/public/v2/prompts/a/v1/traces", Class::Read),
            ("GET", "/api/public/prompts", Class::Read),
            ("GET", "/api/public/v2/prompts", Class::Query),
            ("POST", "/api/public/prompts", Class::Write),
            ("PATCH", "/api/public/v2/prompts/p/versions/2", Class::Urgent),
            ("POST", "/cuebook.v1.AdminService/RevokeKey", Class::Urgent),
            ("POST", "/cuebook.v1.AdminService/SomethingNew", Class::Write),
            ("POST", "/cuebook.v1.FeedService/ListChanges", Class::Query),
            ("POST", "/cuebook.v1.TransferService/Export", Class::Export),
            ("POST", "/opentelemetry.proto.collector.trace.v1.TraceService/Export", Class::Intake),
            ("POST", "/api/public/otel/v1/traces", Class::Intake),
            ("GET", "/console/sign-in", Class::Console),
            ("POST", "/grpc.health.v1.Health/Check", Class::Keyless),
            ("POST", "/grpc.health.v1.Health/Watch", Class::Probing),
            ("POST", "/console/sign-out", Class::Keyless),
            ("POST", "/cuebook.v1.ComparisonService/RunPlayground", Class::Write),
        ] {
            let request = Request::builder().method(method).uri(path).body(()).unwrap();
            assert_eq!(Class::of(&request), class, "{method} {path}");
        }
        assert!(Class::ALL.iter().enumerate().all(|(index, class)| *class as usize == index));
    }
}
