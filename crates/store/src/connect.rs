//! Where the database is, and how to open a connection to it.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::{Error, Result};
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::error::describe;

mod tls;

pub(crate) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

type Wire = tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

/// A parsed database URL. It holds the password, so it has no `Debug`.
#[derive(Clone)]
pub struct Database {
    pub(crate) config: Arc<Config>,
    pub(crate) tls: MakeRustlsConnect,
}

impl Database {
    /// Parses a `postgres://` URL, with libpq's `sslmode`, `sslrootcert`, `sslcert` and `sslkey`.
    pub fn parse(url: &str) -> Result<Self> {
        let (url, options) = tls::Options::split_from(url.trim())?;
        // The parser's messages name options, never their values.
        let mut config: Config = url.parse().map_err(|e| Error::invalid("", describe(&e)))?;
        if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            return Err(Error::invalid(
                "",
                "names no host; write it as postgres://user:password@host/database",
            ));
        }
        if options.verifies() {
            config.ssl_mode(SslMode::Require);
        }
        if config.get_application_name().is_none() {
            config.application_name("cuebook");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT);
        }
        config.keepalives_idle(Duration::from_secs(30));
        Ok(Self { config: Arc::new(config), tls: MakeRustlsConnect::new(options.client_config()?) })
    }

    /// Opens a connection outside any pool. The errors are for the operator, and say what Postgres said.
    pub(crate) async fn connect(&self) -> Result<(Client, Wire)> {
        let waiting = |cause: String| Error::unavailable("DATABASE_UNAVAILABLE", cause);
        match tokio::time::timeout(2 * CONNECT_TIMEOUT, self.config.connect(self.tls.clone())).await {
            Ok(Ok(connected)) => Ok(connected),
            Ok(Err(error)) if may_pass(&error) => Err(waiting(describe(&error))),
            Ok(Err(error)) => Err(Error::precondition("DATABASE_REFUSED", describe(&error))),
            Err(_) => Err(waiting("no answer from the database".into())),
        }
    }
}

/// Whether waiting can help: it does for a server that is starting, not for a wrong password or CA.
fn may_pass(error: &tokio_postgres::Error) -> bool {
    if let Some(code) = error.code() {
        return matches!(&code.code()[..2], "08" | "53" | "57");
    }
    let io = std::error::Error::source(error).and_then(|source| source.downcast_ref::<std::io::Error>());
    error.is_closed() || io.is_some_and(|io| io.kind() != std::io::ErrorKind::InvalidData)
}
