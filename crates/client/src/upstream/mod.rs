//! The registry as a cache sees it: several addresses, of which any may answer.

mod error;
mod feed;
mod forward;
mod reply;
mod requests;
mod settings;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use cuebook_core::Result;
use cuebook_core::feed::{Position, WatchOptions};
use cuebook_proto::v1;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use parking_lot::Mutex;
use tokio::time::Instant;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status};

pub(crate) use self::error::is_outage;
use self::error::within;
pub(crate) use self::feed::{Batch, Feed};
pub(crate) use self::reply::Reply;
pub use self::settings::{Credentials, Settings, normalize};

/// An operator may raise the registry's limits past the 4 MiB that stock clients take.
const MAX_MESSAGE_BYTES: usize = 64 << 20;

type Transport = InterceptedService<Channel, Credentials>;

struct Address {
    url: Arc<str>,
    endpoint: Endpoint,
    /// Locked only to clone or replace it, and with no other lock held.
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

    /// Moves the feed to the next address. The old connection is replaced, since it may be open but silent,
    /// and each later attempt on it would wait out its timeout.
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
        let first = self.requests_at.load(Ordering::Relaxed);
        let count = self.addresses.len();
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
            next_timeout: self.timeout,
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
