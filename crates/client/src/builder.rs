//! A client's settings, and the two ways to start it.

use std::fmt;
use std::time::Duration;

use cuebook_core::answer::ReadOptions;
use cuebook_core::reference::Target;
use cuebook_core::{Error, Label, Result};
use cuebook_proto::convert::parse;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::Client;
use crate::cache::{FeedState, Key};
use crate::upstream::{Settings, Upstream};

/// Sets up a [`Client`]. Made by [`Client::builder`] or [`Builder::from_env`].
#[derive(Clone)]
#[must_use = "a builder does nothing until it connects"]
pub struct Builder {
    settings: Settings,
    cache_bytes: usize,
    record_capacity: usize,
    preload: Vec<(String, String)>,
}

impl Client {
    /// Connects with the default settings. See [`Client::builder`] and [`Builder::connect`].
    pub async fn connect(urls: impl Into<String>, key: impl Into<String>) -> Result<Self> {
        Self::builder(urls, key).connect().await
    }

    /// Starts setting up a client.
    ///
    /// `urls` is `http://HOST:PORT`, `https://HOST` or `unix:PATH`, or several of these with commas
    /// between them: replicas of one registry, which are tried in order.
    pub fn builder(urls: impl Into<String>, key: impl Into<String>) -> Builder {
        Builder::new(urls.into(), key.into())
    }
}

impl Builder {
    fn new(urls: String, key: String) -> Self {
        Self {
            settings: Settings::new(urls, key),
            cache_bytes: 64 << 20,
            record_capacity: 10_000,
            preload: Vec::new(),
        }
    }

    /// Starts from `CUEBOOK_URL`, `CUEBOOK_API_KEY` and, if it is set, `CUEBOOK_PROJECT`.
    pub fn from_env() -> Result<Self> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.trim().is_empty());
        let required = |name| variable(name).ok_or_else(|| Error::invalid(name, "is not set"));
        let mut builder = Self::new(required("CUEBOOK_URL")?, required("CUEBOOK_API_KEY")?);
        builder.settings.project = variable("CUEBOOK_PROJECT");
        Ok(builder)
    }

    /// The project that an organization admin key acts on. Other keys have their own.
    pub fn project(mut self, name: impl Into<String>) -> Self {
        self.settings.project = Some(name.into());
        self
    }

    /// Loads the `production` version of `name` at the start, and keeps it loaded.
    pub fn preload(self, name: impl Into<String>) -> Self {
        self.preload_label(name, Label::production().as_str())
    }

    /// Loads the version of `name` that has `label` at the start, and keeps it loaded.
    pub fn preload_label(mut self, name: impl Into<String>, label: impl Into<String>) -> Self {
        self.preload.push((name.into(), label.into()));
        self
    }

    /// Certificate authorities in PEM, to trust for `https` beside the system's.
    pub fn ca_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.settings.ca_certificates = Some(pem.into());
        self
    }

    /// The certificate chain and private key, in PEM, for a registry that asks for mutual TLS.
    pub fn identity(mut self, certificate_pem: impl Into<Vec<u8>>, key_pem: impl Into<Vec<u8>>) -> Self {
        self.settings.identity = Some((certificate_pem.into(), key_pem.into()));
        self
    }

    /// How long one address may take over one request before the next is tried. 5 seconds by default.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = timeout;
        self
    }

    /// How long the feed may be silent before the client calls it an outage and reconnects.
    ///
    /// 12 seconds by default. Keep it above twice the registry's heartbeat interval, which is 5 seconds at most.
    pub fn silence_timeout(mut self, timeout: Duration) -> Self {
        self.settings.silence_timeout = timeout;
        self
    }

    /// The most memory that cached prompts may take. 64 MiB by default.
    pub fn cache_bytes(mut self, bytes: usize) -> Self {
        self.cache_bytes = bytes;
        self
    }

    /// How many calls and scores may wait to be sent. More are dropped and counted. 10,000 by default.
    pub fn record_capacity(mut self, records: usize) -> Self {
        self.record_capacity = records;
        self
    }

    /// Connects, and loads what is to be preloaded.
    ///
    /// It fails if a setting is wrong, no address answers, the key is refused or a preloaded prompt
    /// does not exist. To start in an outage too, use [`Builder::connect_lazy`].
    pub async fn connect(self) -> Result<Client> {
        const AT_ONCE: usize = 16;
        let targets = self.targets()?;
        let client = self.connect_lazy()?;
        let cache = client.cache();
        cache
            .until_health(|health| !matches!(health.feed, FeedState::Connecting | FeedState::CatchingUp))
            .await;
        if let Some(error) = client.status().error {
            return Err(error);
        }
        let load = |target: Target| async move {
            cache.read(&target.into(), ReadOptions::default()).await.map(drop)
        };
        stream::iter(targets).map(Ok).try_for_each_concurrent(AT_ONCE, load).await?;
        Ok(client)
    }

    /// Returns at once, and connects and preloads in the background for as long as it takes.
    ///
    /// It fails only if a setting is wrong, or if it is called outside a Tokio runtime.
    pub fn connect_lazy(self) -> Result<Client> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(Error::precondition("NO_RUNTIME", "a client must be started in a Tokio runtime"));
        }
        let targets = self.targets()?;
        let client = Client::start(Upstream::new(&self.settings)?, self.cache_bytes, self.record_capacity);
        for target in targets {
            client.cache().pin(Key { target, raw: false });
        }
        Ok(client)
    }

    fn targets(&self) -> Result<Vec<Target>> {
        let target = |(name, label): &(String, String)| {
            Ok(Target::label(parse("preload", name)?, parse("preload", label)?))
        };
        self.preload.iter().map(target).collect()
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("project", &self.settings.project)
            .field("preload", &self.preload)
            .finish_non_exhaustive()
    }
}
