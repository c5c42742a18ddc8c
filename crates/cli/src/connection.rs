//! Which registry a command talks to, and with which key.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use cuebook_client::engine::{Credentials, Settings, normalize};
use cuebook_core::text::some_of;
use tonic::service::interceptor::InterceptedService;

use crate::exit::Exit;
use crate::input::Encoding;
use crate::{argument, discovery};

const DEFAULT_URL: &str = "http://127.0.0.1:50051";
const WRONG: &str = "check CUEBOOK_URL, CUEBOOK_API_KEY and the other connection settings";
const HEADING: &str = "Connection";

/// What every generated client is made from: `ResolverServiceClient::new(channel.clone())`.
pub(crate) type Channel = InterceptedService<tonic::transport::Channel, Credentials>;

#[derive(Args, Clone)]
pub(crate) struct Connection {
    /// The registry: http://HOST:PORT, https://HOST or unix:PATH, or several with commas [default: a running `cuebook dev`]
    #[arg(long, env = "CUEBOOK_URL", hide_env_values = true)]
    #[arg(global = true, help_heading = HEADING)]
    url: Option<String>,
    /// The API key. Prefer the variable: other users of this machine can see a flag
    #[arg(long, env = "CUEBOOK_API_KEY", value_name = "KEY", hide_env_values = true)]
    #[arg(global = true, help_heading = HEADING)]
    api_key: Option<String>,
    /// A file that holds the API key
    #[arg(long, env = "CUEBOOK_API_KEY_FILE", value_name = "FILE")]
    #[arg(global = true, help_heading = HEADING)]
    api_key_file: Option<String>,
    /// The project that an organization admin key acts on [default: default]
    #[arg(long, env = "CUEBOOK_PROJECT")]
    #[arg(global = true, help_heading = HEADING)]
    project: Option<String>,
    /// A PEM file of certificate authorities to trust for https, beside the system's
    #[arg(long, env = "CUEBOOK_CA_FILE", value_name = "FILE")]
    #[arg(global = true, help_heading = HEADING)]
    ca_file: Option<String>,
    /// The PEM certificate chain for a registry that asks for mutual TLS
    #[arg(long, env = "CUEBOOK_CLIENT_CERT_FILE", value_name = "FILE", requires = "client_key_file")]
    #[arg(global = true, help_heading = HEADING)]
    client_cert_file: Option<String>,
    /// That certificate's PEM private key
    #[arg(long, env = "CUEBOOK_CLIENT_KEY_FILE", value_name = "FILE", requires = "client_cert_file")]
    #[arg(global = true, help_heading = HEADING)]
    client_key_file: Option<String>,
}

impl Connection {
    pub(crate) async fn connect(&self) -> Result<Channel> {
        Ok(connect(&self.settings()?).await?.1)
    }

    /// The settings, completed from a running `cuebook dev`.
    pub(crate) fn settings(&self) -> Result<Settings> {
        let key = match (given(&self.api_key), read("CUEBOOK_API_KEY_FILE", &self.api_key_file)?) {
            (Some(_), Some(_)) => {
                return Err(Exit::Invalid.because("give CUEBOOK_API_KEY or CUEBOOK_API_KEY_FILE, not both"));
            }
            (key, from_file) => key.or(from_file.map(|key| key.trim().to_owned())),
        };
        let (urls, key) = match (given(&self.url), key) {
            (Some(urls), Some(key)) => (urls, key),
            (Some(urls), None) => {
                let url = normalize(urls.split(',').next().unwrap_or_default()).context(WRONG)?;
                let dev = discovery::running().into_iter().find(|dev| dev.url == url);
                dev.map(|dev| (dev.url, dev.key))
                    .ok_or_else(|| Exit::Denied.because(format!("no key for {url}: set CUEBOOK_API_KEY")))?
            }
            (None, Some(key)) => (only_dev()?.map_or_else(|| DEFAULT_URL.to_owned(), |dev| dev.url), key),
            (None, None) => only_dev()?.map(|dev| (dev.url, dev.key)).ok_or_else(|| {
                Exit::Unavailable.because(
                    "no registry to talk to: set CUEBOOK_URL and CUEBOOK_API_KEY, or start `cuebook dev`",
                )
            })?,
        };
        let pem = |setting, path| read(setting, path).map(|text| text.map(String::into_bytes));
        let certificate = pem("CUEBOOK_CLIENT_CERT_FILE", &self.client_cert_file)?;
        Ok(Settings {
            project: given(&self.project),
            ca_certificates: pem("CUEBOOK_CA_FILE", &self.ca_file)?,
            identity: certificate.zip(pem("CUEBOOK_CLIENT_KEY_FILE", &self.client_key_file)?),
            ..Settings::new(urls, key)
        })
    }
}

/// The first of the URLs that takes a connection, and a channel to it. Calls have no deadline, since
/// an import may take long; pings notice a dead server instead.
pub(crate) async fn connect(settings: &Settings) -> Result<(String, Channel)> {
    let (endpoints, credentials) = settings.check().context(WRONG)?;
    let mut failures = Vec::new();
    for (url, endpoint) in endpoints {
        match endpoint.connect().await {
            Ok(channel) => return Ok((url, InterceptedService::new(channel, credentials))),
            Err(error) => failures.push(format!("{url}: {}", anyhow::Error::from(error).root_cause())),
        }
    }
    Err(Exit::Unavailable.because(format!("can't reach the registry at {}", failures.join(", nor at "))))
}

fn read(setting: &'static str, path: &Option<String>) -> Result<Option<String>> {
    let read = |path: String| Encoding::default().read(Path::new(&path), argument::max_file_bytes());
    given(path).map(read).transpose().context(setting)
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
