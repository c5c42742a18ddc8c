//! The registry as a cache sees it: several addresses, of which any may answer.

mod feed;
mod forward;
mod requests;
mod settings;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use cuebook_core::feed::{Position, WatchOptions};
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_proto::status::{DOMAIN, from_status};
use cuebook_proto::v1;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Response, Status};
use tonic_types::StatusExt;

pub(crate) use self::feed::{Batch, Feed};
pub use self::settings::{Credentials, Settings, normalize};

/// An operator may raise the registry's limits past the 4 MiB that stock clients take.
const MAX_MESSAGE_BYTES: usize = 64 << 20;

type Transport = InterceptedService<Channel, Credentials>;

struct Address {
    url: Arc<str>,
    endpoint: Endpoint,
    channel: Mutex<Channel>,
}

pub struct Upstream {
    addresses: Vec<Address>,
    credentials: Credentials,
    /// Where the feed is, or is tried next.
    feed_at: AtomicUsize,
    /// Where requests go first: to the feed's address, unless it has failed one.
    requests_at: AtomicUsize,
    timeout: Duration,
    silence_timeout: Duration,
}

impl Upstream {
    /// Checks the settings. Nothing connects until it is needed.
    pub fn new(settings: &Settings) -> Result<Self> {
        let (endpoints, credentials) = settings.check()?;
        let address = |(url, endpoint): (String, Endpoint)| Address {
            url: url.into(),
            channel: Mutex::new(endpoint.connect_lazy()),
            endpoint,
        };
        Ok(Self {
            addresses: endpoints.into_iter().map(address).collect(),
            credentials,
            feed_at: AtomicUsize::new(0),
            requests_at: AtomicUsize::new(0),
            timeout: settings.timeout,
            silence_timeout: settings.silence_timeout,
        })
    }

    pub fn urls(&self) -> impl Iterator<Item = &str> {
        self.addresses.iter().map(|address| &*address.url)
    }

    pub(crate) fn address_count(&self) -> usize {
        self.addresses.len()
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Moves the feed to the next address. The old connection is not used again: it may be silent.
    pub(crate) fn fail_over(&self) {
        let failed = self.feed_at.load(Ordering::Relaxed);
        let address = &self.addresses[failed];
        *address.channel.lock() = address.endpoint.connect_lazy();
        let next = (failed + 1) % self.addresses.len();
        self.feed_at.store(next, Ordering::Relaxed);
        self.requests_at.store(next, Ordering::Relaxed);
    }

    fn transport(&self, address: &Address) -> Transport {
        InterceptedService::new(address.channel.lock().clone(), self.credentials.clone())
    }

    /// Sends a request that is safe to repeat, to one address after another until one answers.
    async fn call<R: Clone, T, F>(&self, request: &R, send: impl Fn(Transport, R) -> F) -> Result<T>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let (first, count) = (self.requests_at.load(Ordering::Relaxed), self.addresses.len());
        let mut attempts = 0;
        loop {
            let index = (first + attempts) % count;
            let address = &self.addresses[index];
            let began = Instant::now();
            let error = match within(
                self.timeout,
                &address.url,
                send(self.transport(address), request.clone()),
            )
            .await
            {
                Err(error) if is_outage(&error) => error,
                answer => {
                    if attempts > 0 {
                        self.requests_at.store(index, Ordering::Relaxed);
                    }
                    return answer.map(Response::into_inner);
                }
            };
            attempts += 1;
            // Behind one address there may be a load balancer, so a broken connection gets a second try.
            let broke = error.reason() == "UNREACHABLE" && began.elapsed() < self.timeout;
            if attempts >= count.max(if broke { 2 } else { 1 }) {
                return Err(error);
            }
        }
    }

    /// Opens a Watch at the feed's address.
    pub(crate) async fn watch(&self, options: &WatchOptions) -> Result<Feed> {
        let address = &self.addresses[self.feed_at.load(Ordering::Relaxed)];
        let mut feed =
            FeedServiceClient::new(self.transport(address)).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let response =
            within(self.timeout, &address.url, feed.watch(v1::WatchRequest::from(options))).await?;
        Ok(Feed {
            stream: response.into_inner(),
            address: address.url.clone(),
            after: options.after,
            patience: self.timeout,
            silence_timeout: self.silence_timeout,
        })
    }

    /// Whether the registry's history has this position. If not, a Watch from it begins with a reset.
    pub(crate) async fn has(&self, position: Position) -> Result<bool> {
        let options = WatchOptions {
            after: Some(position.revision),
            token: Some(position.token),
            ..Default::default()
        };
        Ok(!self.watch(&options).await?.message().await?.reset)
    }
}

/// Whether an error says nothing about the request or the key, so that asking again may work.
pub(crate) fn is_outage(error: &Error) -> bool {
    use ErrorKind::{InvalidArgument, NotFound, PermissionDenied, Unauthenticated};
    !matches!(error.kind(), InvalidArgument | NotFound | PermissionDenied | Unauthenticated)
}

async fn within<T>(limit: Duration, url: &str, call: impl Future<Output = Result<T, Status>>) -> Result<T> {
    let unreachable = |cause: &str| {
        Error::unavailable("UNREACHABLE", format!("can't reach the registry at {url}: {cause}"))
    };
    let status = match timeout(limit, call).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(status)) => status,
        Err(_) => return Err(unreachable(&format!("it said nothing for {limit:?}"))),
    };
    let error = from_status(&status);
    // A proxy's 401, 403 or 404 is no word from the registry, and must not empty the cache.
    let is_ours = status.get_details_error_info().is_some_and(|info| info.domain == DOMAIN);
    Err(if is_ours || status.code() == Code::OutOfRange { error } else { unreachable(error.message()) })
}

fn malformed(error: Error) -> Error {
    Error::internal(format!("the registry's reply is malformed: {error}"))
}
