//! The Redis tier. `REDIS_TOPOLOGY=cluster` or `sentinel` runs these against that kind of Redis.

mod answers;
mod connecting;
mod keys;
mod outages;

use cuebook_proto::v1;
use cuebook_tests::{Api, Database, Redis, Server, ServerBuilder, eventually};
use tonic::Status;

const IN_USE: &str = "Redis is in use";
const UNAVAILABLE: &str = "Redis is unavailable";

/// A replica with no room in memory, so that every read asks Redis.
struct Replica {
    server: Server,
    api: Api,
    metrics_url: String,
}

impl Replica {
    /// The long timeout keeps a loaded machine from looking like a failing Redis.
    fn builder(url: &str) -> ServerBuilder {
        Server::builder()
            .env("CUEBOOK_REDIS_URL", url)
            .env("CUEBOOK_REDIS_TIMEOUT", "10s")
            .env("CUEBOOK_CACHE_BYTES", 0)
            .env("CUEBOOK_METRICS_LISTEN", "127.0.0.1:0")
    }

    async fn start(builder: ServerBuilder) -> Self {
        let mut server = builder.start().await;
        let line = server.process().line_with("metrics on ").await;
        let metrics_url = format!("{}/metrics", line.split_once("metrics on ").unwrap().1);
        Self { api: server.api(), server, metrics_url }
    }

    async fn on(redis: &Redis) -> Self {
        Self::sharing(redis, &Database::new().await).await
    }

    async fn sharing(redis: &Redis, database: &Database) -> Self {
        let replica = Self::start(Self::builder(&redis.url()).database(database)).await;
        replica.has_logged(IN_USE, 1).await;
        replica
    }

    async fn has_logged(&self, text: &str, times: usize) {
        eventually(&format!("it logs {text:?}"), async || self.server.logs().matches(text).count() >= times)
            .await;
    }

    async fn counter(&self, name: &str) -> u64 {
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let page = client.get(&self.metrics_url).send().await.unwrap().text().await.unwrap();
        let prefix = format!("{name}_total{{tier=\"redis\"}} ");
        page.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap().parse().unwrap()
    }

    async fn hits(&self) -> u64 {
        self.counter("prompt_cache_hit").await
    }

    /// Reads until Redis is what answers.
    async fn cached(&self, reference: &str) -> Result<v1::ResolveResponse, Status> {
        self.cached_for(&self.api, reference).await
    }

    async fn cached_for(&self, api: &Api, reference: &str) -> Result<v1::ResolveResponse, Status> {
        eventually(&format!("Redis answers {reference}"), async || {
            let (before, answer) = (self.hits().await, api.resolve(reference).await);
            (self.hits().await > before).then_some(answer)
        })
        .await
    }

    async fn cached_text(&self, reference: &str) -> String {
        text(self.cached(reference).await)
    }
}

fn text(answer: Result<v1::ResolveResponse, Status>) -> String {
    match answer.unwrap().prompt.unwrap().content {
        Some(v1::prompt_version::Content::Text(text)) => text,
        other => panic!("no text: {other:?}"),
    }
}

fn include(name: &str) -> String {
    format!("@@@langfusePrompt:name={name}|label=production@@@")
}

/// The one key of `name` that ends in `ending`.
async fn key(redis: &Redis, name: &str, ending: &str) -> String {
    let keys = redis.keys(&format!("*:{name}}}*:{ending}")).await;
    assert_eq!(keys.len(), 1, "{keys:?}");
    keys[0].clone()
}

/// Copies an entry aside. Awaiting the result puts it back, as a late fill or an old Redis would.
async fn keep<'a>(redis: &'a Redis, key: &'a str) -> impl Future<Output = ()> + 'a {
    let aside = format!("{key}:aside");
    assert_eq!(redis.cli(&["COPY", key, &aside]).await, "1");
    async move { assert_eq!(redis.cli(&["RENAME", &aside, key]).await, "OK") }
}
