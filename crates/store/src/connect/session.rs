//! One open connection, and what is at its other end.

use std::future::poll_fn;
use std::io;

use cuebook_core::{Error, Result};
use tokio::sync::mpsc;
use tokio_postgres::config::TargetSessionAttrs;
use tokio_postgres::{AsyncMessage, Client, Notification};
use tokio_util::task::AbortOnDropHandle;

use super::Database;
use super::cancel::CancelRequest;
use super::socket::Address;
use crate::error::describe;

/// True on a standby, and on a former primary that has been fenced off.
pub(crate) const IS_READ_ONLY: &str =
    "pg_is_in_recovery() OR current_setting('default_transaction_read_only')::boolean";

/// Notifications that nobody has taken yet. More are lost, as any may be.
const NOTIFICATIONS: usize = 1024;

/// Dropping it closes the socket, whatever is still unanswered.
pub(crate) struct Session {
    pub(crate) client: Client,
    /// If so, each transaction may run on another of the pooler's server connections, which others use too. Then
    /// nothing may outlive a transaction: no setting, prepared statement, lock or `LISTEN`.
    pub(crate) through_pooler: bool,
    pub(super) opened_read_only: bool,
    pub(super) generation: u64,
    pub(super) address: Address,
    pub(super) cancel_request: CancelRequest,
    notifications: Option<mpsc::Receiver<Notification>>,
    _driver: AbortOnDropHandle<()>,
}

impl Session {
    pub(super) async fn open(database: &Database, address: Address) -> Result<Self> {
        // Read before connecting: a session that races with a switch-over must count as older than it.
        let generation = database.primary.generation();
        let socket = database.open_socket(&address).await.map_err(|error| not_connected(&error))?;
        let (client, mut wire) =
            database.config.connect_raw(socket, database.tls_for(&address)).await.map_err(refused)?;
        let (notify, notifications) = mpsc::channel(NOTIFICATIONS);
        let driver = AbortOnDropHandle::new(tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| wire.poll_message(cx)).await {
                if let AsyncMessage::Notification(notification) = message {
                    let _ = notify.try_send(notification);
                }
            }
        }));

        let cancel_request = CancelRequest::of(&client).await.map_err(refused)?;
        let sql = format!("SELECT pg_backend_pid(), {IS_READ_ONLY}");
        let server = client.query_typed_one(&sql, &[]).await.map_err(refused)?;
        let read_only: bool = server.get(1);
        match (database.config.get_target_session_attrs(), read_only) {
            (TargetSessionAttrs::ReadWrite, true) => Err(not_connected(&"database does not allow writes")),
            (TargetSessionAttrs::ReadOnly, false) => Err(not_connected(&"database is not read only")),
            _ => Ok(Self {
                client,
                // Postgres greets a client with its process's id. A pooler has to make one up.
                through_pooler: cancel_request.process_id() != server.get::<_, i32>(0),
                opened_read_only: read_only,
                generation,
                address,
                cancel_request,
                notifications: Some(notifications),
                _driver: driver,
            }),
        }
    }

    /// Gives them to the first caller. They end when the connection does.
    pub(crate) fn take_notifications(&mut self) -> Option<mpsc::Receiver<Notification>> {
        self.notifications.take()
    }
}

pub(super) fn not_connected(cause: &impl std::fmt::Display) -> Error {
    Error::unavailable("DATABASE_UNAVAILABLE", format!("error connecting to server: {cause}"))
}

fn refused(error: tokio_postgres::Error) -> Error {
    if may_pass(&error) {
        Error::unavailable("DATABASE_UNAVAILABLE", describe(&error))
    } else {
        Error::precondition("DATABASE_REFUSED", describe(&error))
    }
}

/// Whether waiting can help: it does for a server that is starting, not for a wrong password or CA.
fn may_pass(error: &tokio_postgres::Error) -> bool {
    if let Some(code) = error.code() {
        return matches!(&code.code()[..2], "08" | "53" | "57");
    }
    let io = std::error::Error::source(error).and_then(|source| source.downcast_ref::<io::Error>());
    error.is_closed() || io.is_some_and(|io| io.kind() != io::ErrorKind::InvalidData)
}
