//! Wake-ups from `NOTIFY`. They can be lost, so nothing may depend on one arriving.

use std::sync::Once;
use std::time::Duration;

use cuebook_core::{Error, Result};
use tokio::time::{sleep, timeout};
use uuid::Uuid;

use crate::Database;
use crate::connect::{CONNECT_TIMEOUT, IS_READ_ONLY, Session};
use crate::error::{db_error, unreachable};
use crate::migrate::latest_migration;

pub(crate) const CHANNEL: &str = "cuebook";

/// Follows `LISTEN`, with a number, so that `pg_stat_activity` shows how new each replica is.
pub(crate) const KNOWS_MIGRATION: &str = " -- knows migration ";

const PING_INTERVAL: Duration = Duration::from_secs(2);

/// How long to go without listening before looking again at a pooler that shares its connections.
const POOLER_INTERVAL: Duration = Duration::from_secs(60);

/// On a busy pooler, one round may miss the sharing by chance.
const SHARING_ROUNDS: usize = 8;

impl Database {
    /// Calls `changed` with each organization that has committed a write, until the connection fails.
    pub async fn listen(&self, changed: impl Fn(Uuid)) -> Error {
        let ended = self.listen_until_lost(changed).await;
        ended.err().unwrap_or_else(|| unreachable("the listening connection was lost"))
    }

    async fn listen_until_lost(&self, changed: impl Fn(Uuid)) -> Result<()> {
        let mut session = self.connect().await?;
        // The LISTEN would stay on a server connection that others use, and its notifications would go to them.
        if session.through_pooler && self.shares_server_connections(&session).await? {
            drop(session);
            static SAID: Once = Once::new();
            SAID.call_once(|| {
                tracing::info!(
                    "the pooler is in transaction mode, so other replicas' changes are found by polling; \
                     set CUEBOOK_DATABASE_LISTEN_URL to a direct URL to hear of them at once"
                );
            });
            sleep(POOLER_INTERVAL).await;
            return Ok(());
        }
        let Some(mut notifications) = session.take_notifications() else { return Ok(()) };
        let receive = async {
            while let Some(notification) = notifications.recv().await {
                if let Ok(organization) = notification.payload().parse() {
                    changed(organization);
                }
            }
        };
        tokio::select! {
            () = receive => Ok(()),
            () = self.moved_since(&session) => Ok(()),
            ended = self.keep_listening(&session) => ended,
        }
    }

    /// Listening again does nothing, so it doubles as the ping that finds a silent connection.
    async fn keep_listening(&self, session: &Session) -> Result<()> {
        let check = format!("SELECT {IS_READ_ONLY}");
        let listen = format!("LISTEN {CHANNEL}{KNOWS_MIGRATION}{}", latest_migration());
        loop {
            let ping = async {
                let client = &session.client;
                tokio::try_join!(biased; client.query_typed_one(&check, &[]), client.batch_execute(&listen))
            };
            let Ok(answers) = timeout(CONNECT_TIMEOUT, ping).await else { return Ok(()) };
            if answers.map_err(db_error)?.0.get(0) {
                self.look_for_primary();
            }
            sleep(PING_INTERVAL).await;
        }
    }

    /// Tells transaction mode from session mode, in which a client has one server connection all to itself.
    ///
    /// A pooler that reuses its latest connection gives ours to the second client. One that takes them in turn
    /// gives us another from one statement to the next.
    async fn shares_server_connections(&self, ours: &Session) -> Result<bool> {
        let process_id = async |session: &Session| -> Result<i32> {
            Ok(session.client.query_typed_one("SELECT pg_backend_pid()", &[]).await.map_err(db_error)?.get(0))
        };
        let probe = async {
            let other = self.connect().await?;
            let first = process_id(ours).await?;
            for _ in 0..SHARING_ROUNDS {
                if process_id(ours).await? != first || process_id(&other).await? == first {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        timeout(2 * CONNECT_TIMEOUT, probe).await.map_err(|_| unreachable("the pooler did not answer"))?
    }
}
