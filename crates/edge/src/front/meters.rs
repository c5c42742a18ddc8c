//! Requests and their latency, by RPC and by code.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::time::Duration;

use http::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tonic::Code;

type Latencies = Family<[(&'static str, String); 1], Histogram, fn() -> Histogram>;

pub(super) struct Meters {
    requests: Family<[(&'static str, String); 2], Counter>,
    latencies: Latencies,
    meters: Vec<Meter>,
    /// Only known paths get labels of their own, so that callers can't make new series.
    by_path: HashMap<String, MeterId, foldhash::fast::RandomState>,
}

#[derive(Clone, Copy)]
pub(super) struct MeterId(usize);

/// The series of one RPC, which appear when it is first called.
struct Meter {
    name: String,
    success: &'static str,
    latency: OnceLock<Histogram>,
    succeeded: OnceLock<Counter>,
}

impl Meters {
    pub(super) const HTTP: MeterId = MeterId(0);
    pub(super) const OTHER_GRPC: MeterId = MeterId(1);

    pub(super) fn register(metrics: &mut Registry) -> Self {
        let meter =
            |name, success| Meter { name, success, latency: OnceLock::new(), succeeded: OnceLock::new() };
        let mut meters = Self {
            requests: Family::default(),
            latencies: Latencies::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.0001, 4.0, 9))
            }),
            meters: vec![meter("http".into(), "200"), meter("other".into(), "Ok")],
            by_path: HashMap::default(),
        };
        for (service, methods) in cuebook_proto::services() {
            for method in methods {
                meters.by_path.insert(format!("/{service}/{method}"), MeterId(meters.meters.len()));
                meters.meters.push(meter(method, "Ok"));
            }
        }
        let (requests, latencies) = (meters.requests.clone(), meters.latencies.clone());
        metrics.register("cuebook_requests", "Requests by RPC and by gRPC code or HTTP status", requests);
        metrics.register("cuebook_request_duration_seconds", "Time until a reply began, by RPC", latencies);
        meters
    }

    pub(super) fn of_rpc(&self, path: &str) -> Option<MeterId> {
        self.by_path.get(path).copied()
    }

    pub(super) fn record(&self, id: MeterId, took: Duration, status: StatusCode, code: Option<Code>) {
        let meter = &self.meters[id.0];
        let rpc = || ("rpc", meter.name.clone());
        meter
            .latency
            .get_or_init(|| self.latencies.get_or_create_owned(&[rpc()]))
            .observe(took.as_secs_f64());
        let counter = |code: String| self.requests.get_or_create_owned(&[rpc(), ("code", code)]);
        match (code, status) {
            (Some(code), _) => counter(format!("{code:?}")).inc(),
            (None, StatusCode::OK) => meter.succeeded.get_or_init(|| counter(meter.success.into())).inc(),
            (None, status) => counter(status.as_str().into()).inc(),
        };
    }
}
