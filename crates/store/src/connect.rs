//! Where the database is, and how to open a connection to it.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::{Error, Result};
use tokio_postgres::Config;
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use self::primary::Primary;
pub(crate) use self::session::{IS_READ_ONLY, Session};
use crate::error::describe;

mod cancel;
mod hosts;
mod primary;
mod session;
mod socket;
mod tls;

pub(crate) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A parsed database URL. It holds the password, so it has no `Debug`. Clones follow a failover together.
#[derive(Clone)]
pub struct Database {
    config: Arc<Config>,
    tls: MakeRustlsConnect,
    primary: Arc<Primary>,
}

/// What `pg_stat_activity` calls our connections, unless the URL says otherwise.
pub(crate) const APPLICATION_NAME: &str = "cuebook";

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
        hosts::check(&config)?;
        if options.verifies() {
            config.ssl_mode(SslMode::Require);
        }
        if config.get_application_name().is_none() {
            config.application_name(APPLICATION_NAME);
        }
        config.keepalives_idle(Duration::from_secs(30));
        let tls = MakeRustlsConnect::new(options.client_config()?);
        Ok(Self { config: Arc::new(config), tls, primary: Arc::default() })
    }
}
