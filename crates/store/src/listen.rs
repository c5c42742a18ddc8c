//! Wake-ups from `NOTIFY`. They can be lost, so nothing may depend on one arriving.

use std::future::poll_fn;
use std::time::Duration;

use cuebook_core::{Error, Result};
use tokio_postgres::AsyncMessage;
use uuid::Uuid;

use crate::Database;
use crate::connect::CONNECT_TIMEOUT;
use crate::error::{db_error, unreachable};

pub(crate) const CHANNEL: &str = "cuebook";

const PING_INTERVAL: Duration = Duration::from_secs(5);

impl Database {
    /// Calls `changed` with each organization that has committed a write, until the connection fails.
    pub async fn listen(&self, changed: impl Fn(Uuid)) -> Error {
        let (client, mut link) = match self.connect().await {
            Ok(connected) => connected,
            Err(error) => return error,
        };
        let receive = async {
            while let Some(message) = poll_fn(|cx| link.poll_message(cx)).await {
                if let AsyncMessage::Notification(note) = message.map_err(db_error)?
                    && let Ok(organization) = note.payload().parse()
                {
                    changed(organization);
                }
            }
            Ok(())
        };
        // Listening again does nothing, so it doubles as the ping that finds a silent connection.
        let listen = async {
            let sql = format!("LISTEN {CHANNEL}");
            while let Ok(answer) = tokio::time::timeout(CONNECT_TIMEOUT, client.batch_execute(&sql)).await {
                answer.map_err(db_error)?;
                tokio::time::sleep(PING_INTERVAL).await;
            }
            Ok(())
        };
        let ended: Result<()> = tokio::select! {
            ended = receive => ended,
            ended = listen => ended,
        };
        ended.err().unwrap_or_else(|| unreachable("the listening connection was lost"))
    }
}
