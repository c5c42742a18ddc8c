//! Where the registry is and how to talk to it, checked before anything connects.

use std::time::Duration;

use cuebook_core::error::Violations;
use cuebook_core::{Error, Result};
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};
use url::Url;

/// It has no `Debug`, so that the keys can't reach a log.
#[derive(Clone)]
pub struct Settings {
    /// One URL, or several with commas between them.
    pub urls: String,
    pub key: String,
    pub project: Option<String>,
    /// In PEM. Trusted beside the system's authorities.
    pub ca_certificates: Option<Vec<u8>>,
    /// A certificate chain and its private key, in PEM.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
    /// For one request to one address.
    pub timeout: Duration,
    /// How long the feed may say nothing.
    pub silence_timeout: Duration,
}

impl Settings {
    pub fn new(urls: String, key: String) -> Self {
        Self {
            urls,
            key,
            project: None,
            ca_certificates: None,
            identity: None,
            timeout: Duration::from_secs(5),
            // Two of the registry's heartbeats, and a margin.
            silence_timeout: Duration::from_secs(12),
        }
    }

    /// Each URL with its endpoint, and the credentials. Reports every wrong setting at once.
    pub fn check(&self) -> Result<(Vec<(String, Endpoint)>, Credentials)> {
        let mut violations = Violations::default();
        let urls: Vec<_> = self.urls.split(',').map(str::trim).filter(|url| !url.is_empty()).collect();
        if urls.is_empty() {
            violations.add("url", "is empty");
        }
        let endpoints = urls.iter().filter_map(|url| violations.check(self.endpoint(url))).collect();
        for (field, timeout) in [("timeout", self.timeout), ("silence_timeout", self.silence_timeout)] {
            if timeout.is_zero() || timeout > Duration::from_secs(86_400) {
                violations.add(field, "must be above zero, and at most a day");
            }
        }
        let credentials = violations.check(self.credentials());
        violations.finish()?;
        Ok((endpoints, credentials.ok_or_else(|| Error::invalid("key", "is not valid"))?))
    }

    fn endpoint(&self, url: &str) -> Result<(String, Endpoint)> {
        let url = normalize(url)?;
        let endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| Error::invalid("url", "is not a URL"))?
            .connect_timeout(self.timeout)
            .http2_keep_alive_interval(self.silence_timeout)
            .keep_alive_timeout(self.timeout);
        if !url.starts_with("https:") {
            if self.ca_certificates.is_some() || self.identity.is_some() {
                return Err(Error::invalid("url", format!("{url} is not https, but certificates are given")));
            }
            return Ok((url, endpoint));
        }
        let mut tls = ClientTlsConfig::new();
        if let Some(pem) = &self.ca_certificates {
            if !String::from_utf8_lossy(pem).contains("-----BEGIN CERTIFICATE-----") {
                return Err(Error::invalid("ca_certificates", "has no certificate in PEM"));
            }
            tls = tls.ca_certificate(Certificate::from_pem(pem));
        }
        if let Some((certificate, key)) = &self.identity {
            tls = tls.identity(Identity::from_pem(certificate, key));
        }
        // A small container image may have no authorities of its own, and need none.
        let secured = endpoint.clone().tls_config(tls.clone().with_native_roots()).or_else(|error| {
            if self.ca_certificates.is_some() { endpoint.tls_config(tls) } else { Err(error) }
        });
        let cause =
            |error: &tonic::transport::Error| std::error::Error::source(error).map(ToString::to_string);
        Ok((url, secured.map_err(|error| Error::invalid("tls", cause(&error).unwrap_or_default()))?))
    }

    fn credentials(&self) -> Result<Credentials> {
        let header = |field, value: &str| {
            MetadataValue::try_from(value).map_err(|_| Error::invalid(field, "has a control character"))
        };
        let mut authorization = header("key", &format!("Bearer {}", self.key.trim()))?;
        authorization.set_sensitive(true);
        let project = self.project.as_deref().map(|name| header("project", name)).transpose()?;
        Ok(Credentials { authorization, project })
    }
}

/// The URL as `unix:PATH` or `scheme://host[:port]`. A wrong one is not repeated: it may hold a key.
pub fn normalize(url: &str) -> Result<String> {
    let wrong = |cause: &str| {
        Error::invalid("url", format!("{cause}; use http://HOST:PORT, https://HOST or unix:PATH"))
    };
    if url.starts_with("unix:") {
        return Ok(url.to_owned());
    }
    if !url.starts_with("http://") && !url.starts_with("https://") {
        return Err(wrong("has no known scheme"));
    }
    let url = Url::parse(url).map_err(|error| wrong(&format!("is not a URL ({error})")))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(wrong("has a user or a password, but the key is given apart"));
    }
    if url.path() != "/" || url.query().is_some() {
        return Err(wrong("has a path"));
    }
    Ok(url.origin().ascii_serialization())
}

/// Puts the key and the project on every request.
#[derive(Clone)]
pub struct Credentials {
    authorization: MetadataValue<Ascii>,
    project: Option<MetadataValue<Ascii>>,
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.authorization.clone());
        if let Some(project) = &self.project {
            request.metadata_mut().insert(cuebook_proto::PROJECT_HEADER, project.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn problems(settings: &Settings) -> String {
        settings.check().map(drop).unwrap_err().to_string()
    }

    #[test]
    fn every_wrong_setting_is_reported_and_no_secret_is_repeated() {
        let settings = Settings::new("http://me:s3cret@host, s3cret".into(), "s3\ncret".into());
        let message = problems(&Settings { timeout: Duration::ZERO, ..settings });
        for part in ["url: has a user", "url: has no known scheme", "timeout: must be", "key: has a control"]
        {
            assert!(message.contains(part), "{message}");
        }
        assert!(!message.contains("cret"), "{message}");
    }

    #[test]
    fn certificates_are_never_silently_ignored() {
        let with_ca = |url: &str| Settings {
            ca_certificates: Some(b"x".into()),
            ..Settings::new(url.into(), "k".into())
        };
        assert!(problems(&with_ca("http://127.0.0.1:1")).contains("is not https"));
        assert!(problems(&with_ca("https://127.0.0.1:1")).contains("has no certificate"));
    }
}
