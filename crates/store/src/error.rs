//! Postgres errors as the registry's.

use cuebook_core::{Error, ErrorKind};
use tokio_postgres::error::SqlState;

const BUSY: &str = "DATABASE_BUSY";

/// What the SQL function `require_key` raises.
const KEY_REVOKED: &str = "CB001";

/// Whether another transaction was in the way. Nothing was committed, so it is safe to start over.
pub fn is_contention(error: &Error) -> bool {
    error.reason() == BUSY
}

/// Sorts a failure into one that a retry may cure and one that is our fault.
///
/// Callers never see Postgres' own words, and logs never get its detail line, which quotes rows.
pub(crate) fn db_error(error: tokio_postgres::Error) -> Error {
    let cause = describe(&error);
    match error.code() {
        Some(
            &SqlState::LOCK_NOT_AVAILABLE | &SqlState::T_R_DEADLOCK_DETECTED | &SqlState::UNIQUE_VIOLATION,
        ) => {
            tracing::debug!(%cause, "another transaction was in the way");
            return Error::unavailable(BUSY, "a table or a row that this needs is in use; try again");
        }
        Some(code) if code.code() == KEY_REVOKED => return cuebook_core::access::key_refused(),
        _ => {}
    }
    let passing = match error.code().map(SqlState::code) {
        // Connection, rollback, resources, operator intervention, an idle timeout, a standby.
        Some(code) => matches!(&code[..2], "08" | "40" | "53" | "57") || matches!(code, "25P03" | "25006"),
        None => {
            error.is_closed() || std::error::Error::source(&error).is_some_and(|e| e.is::<std::io::Error>())
        }
    };
    if passing {
        return unreachable(&cause);
    }
    tracing::error!(%cause, "a query failed");
    Error::internal("a database query failed; the server's log has the cause")
}

pub(crate) fn unreachable(cause: &str) -> Error {
    tracing::debug!(%cause, "the database did not answer");
    Error::new(
        ErrorKind::Unavailable,
        "DATABASE_UNAVAILABLE",
        "the registry can't reach its database; try again",
    )
}

/// For stored data that no release writes.
pub(crate) fn damaged(what: &str) -> Error {
    tracing::error!(what, "the database holds a value that can't be read");
    Error::internal(format!("the database holds {what} that can't be read"))
}

pub(crate) fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(db), _) => format!("{} ({})", db.message(), db.code().code()),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}
