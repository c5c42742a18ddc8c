//! Traces, logs and the metrics that the shipped alerts and dashboard use.

use std::sync::Arc;

use cuebook_proto::v1;
use cuebook_tests::{BOOTSTRAP_KEY, Database, Proxy, RedisNode, Server, Sidecar, eventually, short, tools};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::trace::v1::Span;
use parking_lot::Mutex;
use prost::Message;
use tonic::{Request, Response, Status};

use super::metrics_of;

const TEXT: &str = "words that belong in no telemetry";

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<Span>>>);

impl Collector {
    fn take(&self, request: ExportTraceServiceRequest) {
        self.0.lock().extend(
            request.resource_spans.into_iter().flat_map(|r| r.scope_spans).flat_map(|scope| scope.spans),
        );
    }

    /// Serves OTLP over gRPC and over HTTP, and gives its URL.
    async fn listen(&self) -> String {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let collector = self.clone();
        let over_http = async move |body: bytes::Bytes| collector.take(Message::decode(body).unwrap());
        let routes = tonic::service::Routes::new(TraceServiceServer::new(self.clone())).into_axum_router();
        tokio::spawn(
            axum::serve(listener, routes.route("/v1/traces", axum::routing::post(over_http))).into_future(),
        );
        url
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.take(request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

#[tokio::test]
async fn a_callers_trace_goes_on_through_redis_and_postgres_and_nothing_secret_is_traced_or_logged() {
    let redis = RedisNode::start().await;
    for protocol in ["grpc", "http/protobuf"] {
        let (collector, database) = (Collector::default(), Database::new().await);
        let settings = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", collector.listen().await),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol.into()),
            ("OTEL_BSP_SCHEDULE_DELAY", "20".into()),
            ("CUEBOOK_REDIS_URL", redis.url()),
            ("CUEBOOK_REDIS_TIMEOUT", "10s".into()),
            ("CUEBOOK_LOG", "trace".into()),
            ("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0".into()),
            ("CUEBOOK_DATABASE_URL", format!("{}?password=hunter2", database.url())),
        ];
        let mut server = settings
            .into_iter()
            .fold(Server::builder().database(&database), |server, (name, value)| server.env(name, value))
            .start()
            .await;
        eventually("Redis is in use", async || server.logs().contains("Redis is in use")).await;
        server.api().create("p", TEXT, &["production"]).await;
        server.api().try_create("p", &format!("{TEXT}\0"), &[]).await.unwrap_err();
        server.api().with_key("a-wrong-key").resolve("p").await.unwrap_err();

        let mut request = Request::new(v1::ResolveRequest { r#ref: short("p"), ..Default::default() });
        let parent = format!("00-{}-{}-01", "ab".repeat(16), "cd".repeat(8));
        request.metadata_mut().insert("traceparent", parent.parse().unwrap());
        server.api().resolver().resolve(request).await.unwrap();

        let traced = |name: &str| {
            collector.0.lock().iter().find(|span| span.trace_id == [0xab; 16] && span.name == name).cloned()
        };
        let root =
            eventually("the request's span arrives", async || traced("cuebook.v1.ResolverService/Resolve"))
                .await;
        assert_eq!(root.parent_span_id, [0xcd; 8]);
        for name in ["redis.get", "postgres"] {
            assert_eq!(traced(name).unwrap().parent_span_id, root.span_id);
        }
        let metrics = metrics_of(server.process()).await;
        let told = format!("{:?} {} {metrics}", collector.0.lock(), server.logs());
        for secret in [TEXT, BOOTSTRAP_KEY, "a-wrong-key", "hunter2"] {
            assert!(!told.contains(secret), "{secret}");
        }
    }
}

#[tokio::test]
async fn a_collector_that_never_answers_holds_up_neither_requests_nor_shutdown() {
    let silent =
        Proxy::to(Collector::default().listen().await.trim_start_matches("http://").parse().unwrap()).await;
    silent.silence();
    let server = Server::builder()
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", silent.url())
        .env("OTEL_EXPORTER_OTLP_TIMEOUT", 3_600_000);
    let mut server = server.env("OTEL_BSP_SCHEDULE_DELAY", 1).env("OTEL_BSP_MAX_QUEUE_SIZE", 8).start().await;
    let api = server.api();
    api.create("p", TEXT, &["production"]).await;
    eventually("an export hangs", async || silent.accepted() > 0).await;
    for _ in 0..50 {
        assert_eq!(api.text("p").await, TEXT);
    }
    assert!(server.terminate().await.success());
}

#[tokio::test]
async fn every_metric_that_the_alerts_and_the_dashboard_use_is_served() {
    let mut server = Server::builder().env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0").start().await;
    server.api().create("p", "", &[]).await;
    let mut sidecar = Sidecar::start(&server.api()).await;
    let served = metrics_of(server.process()).await + &metrics_of(sidecar.process()).await;
    let is_name = |c: char| c.is_ascii_lowercase() || c == '_';
    for file in ["alerts.yaml", "dashboard.json"] {
        let text = std::fs::read_to_string(tools::repository().join("deploy/monitoring").join(file)).unwrap();
        let used: Vec<_> = text
            .split(|c| !is_name(c))
            .filter(|word| word.starts_with("cuebook_") || word.starts_with("prompt_"))
            .collect();
        assert!(used.len() > 5, "{file}");
        for name in used {
            assert!(
                served.lines().any(|line| line.split(['{', ' ']).next() == Some(name)),
                "{file} uses {name}"
            );
        }
    }
}
