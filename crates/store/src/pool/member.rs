//! The sessions that a pool holds: how one is set up, what it remembers, and when it is no longer fit to lend.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cuebook_core::{Error, Result};
use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use parking_lot::Mutex;
use tokio_postgres::Statement;

use crate::Database;
use crate::connect::Session;
use crate::error::db_error;

/// Some SQL has values written into it, and would fill the server's memory over time.
const MOST_PREPARED: usize = 500;

const READ_ONLY_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Members {
    pub(super) database: Database,
    pub(super) timeout: Duration,
    /// Sets up a direct connection, once.
    set_for_session: String,
    /// The same settings, for each transaction that goes through a pooler.
    pub(super) set_for_transaction: String,
}

impl Members {
    pub(super) fn new(database: Database, timeout: Duration, planner: &[&str]) -> Self {
        let statement_timeout = format!("statement_timeout = {}", timeout.as_millis());
        // A stalled replica must not keep its organization's write lock.
        let idle_timeout = format!("idle_in_transaction_session_timeout = {}", timeout.as_millis());
        // JIT costs more than our queries take.
        let settings = [&[statement_timeout.as_str(), idle_timeout.as_str(), "jit = off"], planner].concat();
        let set = |scope| {
            Vec::from_iter(settings.iter().map(|setting| format!("SET {scope} {setting}"))).join("; ")
        };
        Self { database, timeout, set_for_session: set("SESSION"), set_for_transaction: set("LOCAL") }
    }
}

impl Manager for Members {
    type Type = Member;
    type Error = Error;

    async fn create(&self) -> Result<Member> {
        let session = self.database.connect().await?;
        if !session.through_pooler {
            session.client.batch_execute(&self.set_for_session).await.map_err(db_error)?;
        }
        Ok(Member {
            session,
            prepared: Mutex::default(),
            checked_at: Mutex::new(Instant::now()),
            must_close: AtomicBool::new(false),
        })
    }

    async fn recycle(&self, member: &mut Member, _: &Metrics) -> RecycleResult<Error> {
        if member.session.client.is_closed() || self.database.has_moved_since(&member.session) {
            return Err(RecycleError::message("closed, or open to a former primary"));
        }
        Ok(())
    }
}

pub(super) struct Member {
    pub(super) session: Session,
    /// By their SQL. Planning one of our queries takes longer than running it.
    prepared: Mutex<HashMap<String, Statement>>,
    checked_at: Mutex<Instant>,
    /// Set while a pooler's server connection may hold something of ours that a `ROLLBACK` would leave behind.
    /// A pooler discards a server connection whose client goes away in the middle of a transaction.
    must_close: AtomicBool,
}

impl Member {
    pub(super) fn prepared(&self, sql: &str) -> Option<Statement> {
        self.prepared.lock().get(sql).cloned()
    }

    pub(super) fn may_keep_prepared(&self) -> bool {
        !self.session.through_pooler && self.prepared.lock().len() < MOST_PREPARED
    }

    pub(super) fn keep_prepared(&self, sql: &str, statement: Statement) {
        self.prepared.lock().insert(sql.to_owned(), statement);
    }

    /// For `COPY`, which the driver runs only from a named statement. Through a pooler this must be called in a
    /// transaction, and the statement dropped before that ends, which removes it from the server.
    pub(super) async fn prepare_now(&self, sql: &str) -> Result<Statement, tokio_postgres::Error> {
        if let Some(statement) = self.prepared(sql) {
            return Ok(statement);
        }
        self.must_close.store(self.session.through_pooler, Ordering::Relaxed);
        let statement = self.session.client.prepare(sql).await?;
        self.must_close.store(false, Ordering::Relaxed);
        if self.may_keep_prepared() {
            self.keep_prepared(sql, statement.clone());
        }
        Ok(statement)
    }

    pub(super) fn must_close(&self) -> bool {
        self.must_close.load(Ordering::Relaxed)
    }

    /// Whether it is time to ask again if the server is read-only. It says yes once for each interval.
    pub(super) fn take_read_only_check(&self) -> bool {
        let mut checked_at = self.checked_at.lock();
        let due = checked_at.elapsed() >= READ_ONLY_CHECK_INTERVAL;
        if due {
            *checked_at = Instant::now();
        }
        due
    }
}
