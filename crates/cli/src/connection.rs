//! Which registry a command talks to, and with which key.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use cuebook_core::text::some_of;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};
use url::Url;

use crate::discovery;
use crate::exit::Exit;

const DEFAULT_URL: &str = "http://127.0.0.1:50051";
const HEADING: &str = "Connection";

/// What every generated client is made from: `ResolverServiceClient::new(channel.clone())`.
pub(crate) type Channel = InterceptedService<tonic::transport::Channel, Credentials>;

#[derive(Args, Clone)]
pub(crate) struct Connection {
    /// The registry: http://HOST:PORT, https://HOST or unix:PATH [default: a running `cuebook dev`]
    #[arg(long, env = "CUEBOOK_URL", hide_env_values = true)]
    #[arg(global = true, help_heading = HEADING)]
    url: Option<String>,
    /// The API key. Prefer the variable: other users of this machine can see a flag
    #[arg(long, env = "CUEBOOK_API_KEY", value_name = "KEY", hide_env_values = true)]
    #[arg(global = true, help_heading = HEADING)]
    api_key: Option<String>,
    /// The project that an organization admin key acts on [default: default]
    #[arg(long, env = "CUEBOOK_PROJECT")]
    #[arg(global = true, help_heading = HEADING)]
    project: Option<String>,
    /// A PEM file of certificate authorities to trust for https, beside the system's
    #[arg(long, env = "CUEBOOK_CA_FILE", value_name = "FILE")]
    #[arg(global = true, help_heading = HEADING)]
    ca_file: Option<PathBuf>,
}

/// A registry and a key for it. It has no `Debug`, so that the key can't reach a log.
#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) url: String,
    pub(crate) key: String,
    pub(crate) project: Option<String>,
    pub(crate) ca_file: Option<PathBuf>,
}

impl Connection {
    pub(crate) async fn connect(&self) -> Result<Channel> {
        self.target()?.connect().await
    }

    /// The settings, completed from a running `cuebook dev`.
    pub(crate) fn target(&self) -> Result<Target> {
        let (url, key) = match (given(&self.url), given(&self.api_key)) {
            (Some(url), key) => {
                let url = normalize(&url)?;
                let of_dev =
                    || discovery::running().into_iter().find(|dev| dev.url == url).map(|dev| dev.key);
                let no_key = || Exit::Denied.because(format!("no key for {url}: set CUEBOOK_API_KEY"));
                let key = key.or_else(of_dev).ok_or_else(no_key)?;
                (url, key)
            }
            (None, Some(key)) => (only_dev()?.map_or_else(|| DEFAULT_URL.to_owned(), |dev| dev.url), key),
            (None, None) => only_dev()?.map(|dev| (dev.url, dev.key)).ok_or_else(|| {
                Exit::Unavailable.because(
                    "no registry to talk to: set CUEBOOK_URL and CUEBOOK_API_KEY, or start `cuebook dev`",
                )
            })?,
        };
        Ok(Target { url, key, project: given(&self.project), ca_file: self.ca_file.clone() })
    }
}

/// An empty variable is an unset one, and a secret read from a file often ends in a newline.
fn given(value: &Option<String>) -> Option<String> {
    value.as_deref().map(str::trim).filter(|value| !value.is_empty()).map(str::to_owned)
}

fn only_dev() -> Result<Option<discovery::Dev>> {
    let mut running = discovery::running();
    if running.len() > 1 {
        let urls = some_of(running.iter().map(|dev| &dev.url), 5);
        return Err(Exit::Invalid
            .because(format!("more than one `cuebook dev` is running: set CUEBOOK_URL to one of {urls}")));
    }
    Ok(running.pop())
}

/// The URL as `unix:PATH` or `scheme://host[:port]`. A wrong one is not repeated: it may hold a key.
fn normalize(url: &str) -> Result<String> {
    if url.starts_with("unix:") {
        return Ok(url.to_owned());
    }
    let wrong = |cause: &str| {
        Exit::Invalid.because(format!("CUEBOOK_URL {cause}; use http://HOST:PORT, https://HOST or unix:PATH"))
    };
    if !url.starts_with("http://") && !url.starts_with("https://") {
        return Err(wrong("has no known scheme"));
    }
    let url = Url::parse(url).map_err(|error| wrong(&format!("is not a URL ({error})")))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(wrong("has a user or a password, but the key goes in CUEBOOK_API_KEY"));
    }
    if url.path() != "/" || url.query().is_some() {
        return Err(wrong("has a path"));
    }
    Ok(url.origin().ascii_serialization())
}

impl Target {
    /// Connects now, so that a wrong address is reported as such.
    pub(crate) async fn connect(&self) -> Result<Channel> {
        let credentials = self.credentials()?;
        let channel = self.endpoint()?.connect().await.map_err(|error| {
            let cause = anyhow::Error::from(error).root_cause().to_string();
            Exit::Unavailable.because(format!("can't reach the registry at {}: {cause}", self.url))
        })?;
        Ok(InterceptedService::new(channel, credentials))
    }

    /// Calls have no deadline, since an import may take long. Pings notice a dead server instead.
    pub(crate) fn endpoint(&self) -> Result<Endpoint> {
        let endpoint = Endpoint::from_shared(self.url.clone())?
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(Duration::from_secs(10))
            .keep_alive_timeout(Duration::from_secs(20));
        if !self.url.starts_with("https:") {
            return Ok(endpoint);
        }
        let mut tls = ClientTlsConfig::new().with_native_roots();
        if let Some(path) = &self.ca_file {
            let pem = std::fs::read(path)
                .map_err(|error| Exit::Invalid.because(format!("can't read {}: {error}", path.display())))?;
            tls = tls.ca_certificate(Certificate::from_pem(pem));
        }
        Ok(endpoint.tls_config(tls)?)
    }

    fn credentials(&self) -> Result<Credentials> {
        let header = |setting: &str, value: &str| {
            MetadataValue::try_from(value)
                .map_err(|_| Exit::Invalid.because(format!("{setting} has a character that it can't have")))
        };
        let mut authorization = header("CUEBOOK_API_KEY", &format!("Bearer {}", self.key))?;
        authorization.set_sensitive(true);
        let project = self.project.as_deref().map(|name| header("CUEBOOK_PROJECT", name)).transpose()?;
        Ok(Credentials { authorization, project })
    }
}

#[derive(Clone)]
pub(crate) struct Credentials {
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

    #[test]
    fn a_url_loses_its_last_slash() {
        assert_eq!(normalize("http://[::1]:50051/").unwrap(), "http://[::1]:50051");
        assert_eq!(normalize("unix:/run/a b.sock").unwrap(), "unix:/run/a b.sock");
    }

    #[test]
    fn a_wrong_url_is_refused_without_repeating_it() {
        for url in ["s3cret", "http://me:s3cret@host", "https://host/s3cret", "http://host:s3cret"] {
            let message = normalize(url).unwrap_err().to_string();
            assert!(message.starts_with("CUEBOOK_URL") && !message.contains("s3cret"), "{message}");
        }
    }
}
