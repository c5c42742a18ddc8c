//! Choosing among the URL's hosts, and among the addresses of each.

use std::time::Duration;

use cuebook_core::{Error, ErrorKind, Result};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use rand::seq::SliceRandom;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, LoadBalanceHosts};

use super::session::{Session, not_connected};
use super::socket::Address;
use super::{CONNECT_TIMEOUT, Database};

/// How long an attempt has to itself before the next one starts beside it.
const HEAD_START: Duration = Duration::from_millis(500);

fn count(config: &Config) -> usize {
    config.get_hosts().len().max(config.get_hostaddrs().len())
}

/// Refuses lists of hosts, addresses and ports that don't pair up.
pub(super) fn check(config: &Config) -> Result<()> {
    let pairs_up = |length: usize| length == 0 || length == count(config);
    if !pairs_up(config.get_hosts().len()) || !pairs_up(config.get_hostaddrs().len()) {
        return Err(Error::invalid("", "must have one hostaddr for each host"));
    }
    if config.get_ports().len() > 1 && !pairs_up(config.get_ports().len()) {
        return Err(Error::invalid("", "must have one port, or one for each host"));
    }
    Ok(())
}

impl Database {
    /// Opens a connection outside any pool. The errors are for the operator, and say what Postgres said.
    pub(crate) async fn connect(&self) -> Result<Session> {
        let mut hosts = Vec::from_iter(0..count(&self.config));
        hosts.rotate_left(self.primary.last_host());
        self.balance(&mut hosts);
        let session =
            first_writable(hosts.into_iter().map(|host| self.connect_to_host(host)).collect()).await?;
        if session.opened_read_only {
            self.look_for_primary();
        }
        Ok(session)
    }

    async fn connect_to_host(&self, host: usize) -> Result<Session> {
        let connect = async {
            let mut addresses = self.addresses(host).await.map_err(|error| not_connected(&error))?;
            self.balance(&mut addresses);
            first_writable(addresses.into_iter().map(|address| Session::open(self, address)).collect()).await
        };
        let silent = |_| Error::unavailable("DATABASE_UNAVAILABLE", "no answer from the database");
        let session = tokio::time::timeout(2 * CONNECT_TIMEOUT, connect).await.map_err(silent)??;
        if !session.opened_read_only {
            self.primary.found_at(host);
        }
        Ok(session)
    }

    async fn addresses(&self, host: usize) -> std::io::Result<Vec<Address>> {
        let ports = self.config.get_ports();
        let port = ports.get(host).or(ports.first()).copied().unwrap_or(5432);
        let tcp = |address, name: &str| Address::Tcp { address, name: name.to_owned() };
        Ok(match (self.config.get_hosts().get(host), self.config.get_hostaddrs().get(host)) {
            (Some(Host::Tcp(name)), Some(ip)) => vec![tcp((*ip, port).into(), name)],
            (_, Some(ip)) => vec![tcp((*ip, port).into(), &ip.to_string())],
            (Some(Host::Tcp(name)), None) => {
                tokio::net::lookup_host((name.as_str(), port)).await?.map(|found| tcp(found, name)).collect()
            }
            (Some(Host::Unix(folder)), None) => vec![Address::Unix(folder.join(format!(".s.PGSQL.{port}")))],
            (None, None) => Vec::new(),
        })
    }

    fn balance<T>(&self, choices: &mut [T]) {
        if self.config.get_load_balance_hosts() == LoadBalanceHosts::Random {
            choices.shuffle(&mut rand::rng());
        }
    }
}

/// Starts the attempts in order, each when the one before has failed or had its head start.
///
/// A read-only server is taken only once every other attempt has failed. Otherwise a primary that was slow to
/// answer would lose to a standby, and a standby that is behind looks like a restore.
async fn first_writable(attempts: Vec<impl Future<Output = Result<Session>>>) -> Result<Session> {
    let mut waiting = attempts.into_iter();
    let mut running = FuturesUnordered::new();
    let mut read_only = None;
    let mut errors = Vec::new();
    loop {
        running.extend(waiting.next());
        match tokio::time::timeout(HEAD_START, running.next()).await {
            Ok(Some(Ok(session))) if session.opened_read_only => read_only = read_only.or(Some(session)),
            Ok(Some(Ok(session))) => return Ok(session),
            Ok(Some(Err(error))) => errors.push(error),
            Ok(None) => return read_only.ok_or_else(|| all_of(&errors)),
            Err(_still_running) => {}
        }
    }
}

/// Waiting can help if it can for any of them.
fn all_of(errors: &[Error]) -> Error {
    let mut causes = Vec::from_iter(errors.iter().map(Error::message));
    causes.dedup();
    match errors.iter().find(|error| error.kind() == ErrorKind::Unavailable).or(errors.first()) {
        Some(error) => Error::new(error.kind(), error.reason().to_owned(), causes.join("; ")),
        None => Error::unavailable("DATABASE_UNAVAILABLE", "the database's host has no address"),
    }
}
