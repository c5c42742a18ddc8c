//! Taking back a connection whose borrower left in the middle of something.
//!
//! A connection keeps its place in the pool until its statement has stopped. Postgres doesn't notice that a client
//! has gone while it waits for a lock. So if we only closed the socket, each caller that gave up would leave a
//! waiting process behind, and the pool would open another beside it, until Postgres had no connections left.

use std::pin::pin;
use std::time::Duration;

use deadpool::managed::{Object, Pool};
use tokio::time::timeout;

use super::member::Members;
use crate::connect::CONNECT_TIMEOUT;

/// Most statements end by themselves within this time, which is cheaper than a cancel and a new connection.
const GRACE: Duration = Duration::from_millis(100);

/// A cancel stops only what runs when it arrives, and the next statement of the flight may wait in its turn.
const CANCEL_INTERVAL: Duration = Duration::from_millis(250);

/// A connection that is still silent after being cancelled for this long is taken to be dead.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Leftovers {
    /// Some may still be running.
    pub(super) statements: bool,
    /// One may be open.
    pub(super) transaction: bool,
}

pub(super) async fn reclaim(member: Object<Members>, pool: Pool<Members>, leftovers: Leftovers) {
    if !make_idle(&member, &pool, leftovers).await {
        drop(Object::take(member));
    }
}

/// Says whether the connection may be lent again.
async fn make_idle(member: &Object<Members>, pool: &Pool<Members>, leftovers: Leftovers) -> bool {
    let patience = if leftovers.statements { GRACE } else { CONNECT_TIMEOUT };
    // Answers come in order, so the answer to this, even if it is empty, shows that all before it have ended.
    let last = if leftovers.transaction && !member.must_close() { "ROLLBACK" } else { "" };
    let mut ended = pin!(member.session.client.batch_execute(last));
    if let Ok(ended) = timeout(patience, &mut ended).await {
        return ended.is_ok() && !member.must_close();
    }

    let cancel_until_ended = async {
        loop {
            pool.manager().database.cancel(&member.session).await;
            if timeout(CANCEL_INTERVAL, &mut ended).await.is_ok() {
                break;
            }
        }
    };
    if timeout(CANCEL_TIMEOUT, cancel_until_ended).await.is_err() {
        close_idle(pool);
    }
    // A cancelled connection is never lent again. A cancel names a connection, not a statement, and travels apart
    // from it: one that arrived late would stop the statement of the next borrower.
    false
}

/// Whatever broke or silenced one connection has likely done the same to the idle ones.
pub(super) fn close_idle(pool: &Pool<Members>) {
    pool.retain(|_, _| false);
}
