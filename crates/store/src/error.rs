//! Postgres errors as the registry's.

use cuebook_core::{Error, ErrorKind};
use tokio_postgres::error::SqlState;

/// Sorts a failure into one that a retry may cure and one that is our fault.
///
/// Callers never see Postgres' own words, and logs never get its detail line, which quotes rows.
pub(crate) fn db_error(error: tokio_postgres::Error) -> Error {
    let cause = describe(&error);
    let passing = match error.code().map(SqlState::code) {
        // Connection, rollback, resources, operator intervention, a lock or idle timeout, a standby.
        Some(code) => {
            matches!(&code[..2], "08" | "40" | "53" | "57") || matches!(code, "55P03" | "25P03" | "25006")
        }
        None => {
            error.is_closed() || std::error::Error::source(&error).is_some_and(|e| e.is::<std::io::Error>())
        }
    };
    if passing {
        return unreachable(&cause);
    }
    match error.code() {
        Some(&SqlState::INVALID_SQL_STATEMENT_NAME | &SqlState::DUPLICATE_PSTATEMENT) => {
            tracing::error!(%cause, "a query failed, as it does through a pooler that is not in session mode");
        }
        _ => tracing::error!(%cause, "a query failed"),
    }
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
