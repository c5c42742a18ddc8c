//! The connection to Redis, and the breaker that takes a failing one out of use.
//!
//! A connection that fails is thrown away whole, with whatever was queued on it, and a new one is
//! made in the background. That also asks the sentinels, or the cluster, where the data is now.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use fred::prelude::{Client, ClientLike, Config, Error, EventInterface, LuaInterface, Value};
use fred::types::ConnectHandle;
use fred::types::config::{ConnectionConfig, TcpConfig};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);

/// Fails on all that would fail our other scripts: a read-only node, an old server, a narrow ACL.
const PROBE: &str = "return redis.call('GETEX', KEYS[1], 'PX', 1)";

pub(super) struct RedisConnection {
    current: Arc<ArcSwapOption<Connection>>,
    timeout: Duration,
    reconnector: AbortOnDropHandle<()>,
}

struct Connection {
    client: Client,
    breaker: Breaker,
    /// Tells the [`Reconnector`] why to replace this connection. Each has its own channel and breaker, so that
    /// commands that time out late on an old connection can't take its healthy successor out of use.
    tripped: mpsc::Sender<String>,
}

impl RedisConnection {
    pub(super) fn open(config: Config, probe_key: String, timeout: Duration) -> Self {
        let current = Arc::new(ArcSwapOption::empty());
        let reconnector = Reconnector { config, probe_key, timeout, current: current.clone() };
        Self { current, timeout, reconnector: AbortOnDropHandle::new(tokio::spawn(reconnector.run())) }
    }

    /// Runs `commands` within the timeout. None if they fail, and at once while Redis is out of use.
    pub(super) async fn call<T, F>(&self, commands: impl FnOnce(Client) -> F) -> Option<T>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let connection = self.current.load_full()?;
        match within(self.timeout, commands(connection.client.clone())).await {
            Ok(value) => {
                connection.breaker.succeed();
                Some(value)
            }
            // A full Redis still answers reads and deletes, and promptly.
            Err(cause) if cause.contains("OOM ") => None,
            Err(cause) => {
                tracing::debug!(cause, "a Redis command failed");
                if connection.breaker.fail() {
                    connection.tripped.try_send(cause).ok();
                }
                None
            }
        }
    }

    pub(super) fn close(&self) {
        self.reconnector.abort();
        self.current.store(None);
    }
}

async fn within<T>(limit: Duration, reply: impl Future<Output = Result<T, Error>>) -> Result<T, String> {
    match timeout(limit, reply).await {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err(format!("no reply within {limit:?}")),
    }
}

/// Keeps a working connection in `current`, whenever there can be one.
struct Reconnector {
    config: Config,
    probe_key: String,
    timeout: Duration,
    current: Arc<ArcSwapOption<Connection>>,
}

impl Reconnector {
    async fn run(self) {
        let mut first = true;
        loop {
            let client = self.client();
            let mut errors = client.error_rx();
            let router = async { AbortOnDropHandle::new(client.connect()).await };
            let cause = tokio::select! {
                // Poll in this order, so that we wait for the connection before `router` starts to make it.
                // Otherwise it could connect and announce that before we listen, and we would wait out the
                // timeout and throw a good connection away.
                biased;
                Err(cause) = self.use_until_tripped(&client) => cause,
                Ok((error, _)) = errors.recv() => error.to_string(),
                ended = router => describe_end(ended),
            };
            if self.current.swap(None).is_some() || first {
                tracing::warn!(cause, "Redis is unavailable; going on without it");
            }
            first = false;
            sleep(RECONNECT_DELAY).await;
        }
    }

    fn client(&self) -> Client {
        let connection = ConnectionConfig {
            // Short enough to get past a dead sentinel or seed node and try the next.
            connection_timeout: CONNECT_TIMEOUT,
            internal_command_timeout: CONNECT_TIMEOUT,
            tcp: TcpConfig { nodelay: Some(true), ..TcpConfig::default() },
            ..ConnectionConfig::default()
        };
        Client::new(self.config.clone(), None, Some(connection), None)
    }

    /// Puts `client` to use once it has proved itself, until it is no good.
    async fn use_until_tripped(&self, client: &Client) -> Result<Infallible, String> {
        let addresses = u32::try_from(self.config.server.hosts().len()).unwrap_or(u32::MAX);
        within(CONNECT_TIMEOUT * addresses.saturating_add(1), client.wait_for_connect()).await?;
        within(self.timeout, client.eval::<Value, _, _, _>(PROBE, &*self.probe_key, ())).await?;
        let (tripped, mut causes) = mpsc::channel(1);
        let connection = Connection { client: client.clone(), breaker: Breaker::default(), tripped };
        self.current.store(Some(Arc::new(connection)));
        tracing::info!("Redis is in use");
        Err(causes.recv().await.unwrap_or_default())
    }
}

fn describe_end(ended: <ConnectHandle as Future>::Output) -> String {
    match ended {
        Ok(Ok(())) => "the connection was closed".into(),
        Ok(Err(error)) => error.to_string(),
        Err(error) => error.to_string(),
    }
}

/// Trips on three failures close together. A success makes up for only a part of a failure, so one
/// frozen node of a cluster trips it too.
#[derive(Default)]
struct Breaker(AtomicU32);

impl Breaker {
    const FAILURE: u32 = 10;

    fn succeed(&self) {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |score| score.checked_sub(1)).ok();
    }

    /// Whether the breaker is now tripped.
    fn fail(&self) -> bool {
        self.0.fetch_add(Self::FAILURE, Ordering::Relaxed) >= 2 * Self::FAILURE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trips_when_failing_one_in(calls: u32) -> bool {
        let breaker = Breaker::default();
        (0..100).any(|_| {
            (1..calls).for_each(|_| breaker.succeed());
            breaker.fail()
        })
    }

    #[test]
    fn the_third_failure_in_a_row_trips_the_breaker() {
        let breaker = Breaker::default();
        assert_eq!([breaker.fail(), breaker.fail(), breaker.fail()], [false, false, true]);
    }

    #[test]
    fn one_bad_node_of_three_trips_the_breaker_and_a_rare_failure_does_not() {
        assert!(trips_when_failing_one_in(3));
        assert!(!trips_when_failing_one_in(20));
    }
}
