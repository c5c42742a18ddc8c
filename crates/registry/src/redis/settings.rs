//! Where Redis is, and how long to wait for it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fred::rustls::pki_types::CertificateDer;
use fred::rustls::pki_types::pem::PemObject;
use fred::rustls::{ClientConfig, RootCertStore, crypto};
use fred::types::config::Config;
use url::Url;

const SCHEMES: [&str; 6] =
    ["redis", "rediss", "redis-sentinel", "rediss-sentinel", "redis-cluster", "rediss-cluster"];
const PARAMETERS: [&str; 5] = ["ca", "node", "sentinelServiceName", "sentinelUsername", "sentinelPassword"];

#[derive(Clone)]
pub struct Settings {
    /// May hold passwords.
    pub url: String,
    /// How long an entry stays after it was last read.
    pub ttl: Duration,
    /// How long to wait for the reply to one command.
    pub timeout: Duration,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("ttl", &self.ttl)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

/// Says what is wrong with a Redis URL, without connecting.
pub fn check_url(url: &str) -> Result<(), String> {
    parse_url(url).map(drop)
}

/// No error quotes the URL: when it is malformed, a password could be in any part of it.
pub(super) fn parse_url(text: &str) -> Result<Config, String> {
    const ESCAPE: &str = "percent-encode any of / ? # @ in a password";
    let mut url = Url::parse(text.trim())
        .map_err(|error| format!("is not a URL such as redis://host:6379 ({error}); {ESCAPE}"))?;
    if !SCHEMES.contains(&url.scheme()) {
        return Err(format!("must have one of the schemes {}", SCHEMES.join(", ")));
    }
    if url.host_str().is_none_or(str::is_empty) {
        return Err("has no host".into());
    }
    if url.fragment().is_some() || url.query_pairs().any(|(name, _)| !PARAMETERS.contains(&&*name)) {
        return Err(format!("may have only the parameters {}; {ESCAPE}", PARAMETERS.join(", ")));
    }
    let database = url.path().trim_start_matches('/');
    if !database.is_empty() && database.parse::<u8>().is_err() {
        return Err(format!("may have only a database number from 0 to 255 as its path; {ESCAPE}"));
    }
    let parameter = |wanted| url.query_pairs().find(|(name, _)| name == wanted).map(|(_, value)| value);
    if url.scheme().ends_with("-sentinel") && parameter("sentinelServiceName").is_none() {
        return Err("needs the parameter sentinelServiceName, the name that the sentinels monitor".into());
    }

    let tls = match (url.scheme().starts_with("rediss"), parameter("ca")) {
        (true, ca) => Some(tls(ca.as_deref())?),
        (false, Some(_)) => return Err("has the parameter ca, which needs a rediss scheme".into()),
        (false, None) => None,
    };
    // Given a TLS scheme, fred insists on the system's certificates, which a small image may lack.
    let plain = url.scheme().replacen("rediss", "redis", 1);
    url.set_scheme(&plain).map_err(|()| "has a scheme that can't be used")?;
    let config = Config::from_url(url.as_str())
        .map_err(|_| "has a node that is not host:port, or a user or password that is not UTF-8")?;
    Ok(Config { tls: tls.map(Into::into), ..config })
}

/// Trusts the certificates in the PEM file `ca`, or else the system's.
fn tls(ca: Option<&str>) -> Result<ClientConfig, String> {
    let certificates = match ca {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|error| format!("has a ca file, {path:?}, that can't be read: {error}"))?,
        None => fred::rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    if roots.is_empty() {
        return Err(match ca {
            Some(path) => format!("has a ca file, {path:?}, that holds no PEM certificate"),
            None => "needs the parameter ca, as this system has no trusted certificates".into(),
        });
    }
    let builder = ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("can't be used with TLS: {error}"))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_picks_the_topology() {
        let standalone = parse_url("redis://app:p%40ss@cache/2\n").unwrap();
        assert!(standalone.server.is_centralized());
        assert_eq!((standalone.password.as_deref(), standalone.database), (Some("p@ss"), Some(2)));

        let cluster = parse_url("redis-cluster://a:1?node=b:2&node=c:3").unwrap();
        assert!(cluster.server.is_clustered());
        assert_eq!(cluster.server.hosts().len(), 3);

        assert!(parse_url("redis-sentinel://a?sentinelServiceName=main").unwrap().server.is_sentinel());
    }

    #[test]
    fn a_wrong_url_is_explained_without_its_password() {
        for (url, cause) in [
            ("cache:6379", "schemes"),
            ("http://:hunter2@cache", "schemes"),
            ("redis://:hunter2@cache:port", "not a URL"),
            ("redis://", "no host"),
            ("redis://app:1?hunter2@cache", "only the parameters"),
            ("redis://app:1#hunter2@cache", "only the parameters"),
            ("redis://app:1/hunter2@cache", "database number"),
            ("redis-sentinel://:hunter2@cache", "sentinelServiceName"),
            ("redis-cluster://cache?node=:hunter2@other:1", "host:port"),
            ("redis://:hunter2@cache?ca=ca.pem", "rediss"),
            ("rediss://:hunter2@cache?ca=no-such.pem", "can't be read"),
            ("rediss://:hunter2@cache?ca=Cargo.toml", "no PEM certificate"),
        ] {
            let error = check_url(url).unwrap_err();
            assert!(error.contains(cause) && !error.contains("hunter2"), "{url}: {error}");
        }
    }

    #[test]
    fn settings_print_without_the_password() {
        let second = Duration::from_secs(1);
        let settings = Settings { url: "redis://:hunter2@cache".into(), ttl: second, timeout: second };
        assert!(!format!("{settings:?}").contains("hunter2"));
    }
}
