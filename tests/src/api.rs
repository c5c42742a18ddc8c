//! Calling a server with one key, and shortcuts for the calls that set a test up.

use cuebook_proto::v1::admin_service_client::AdminServiceClient;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;
use cuebook_proto::{PROJECT_HEADER, v1};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Endpoint;
use tonic::{Request, Status, Streaming};
use tonic_types::StatusExt;

use crate::{Cli, DEADLINE, within_deadline};

pub type Channel = InterceptedService<tonic::transport::Channel, Credentials>;

#[derive(Clone)]
pub struct Credentials {
    key: String,
    project: Option<String>,
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let headers = request.metadata_mut();
        if !self.key.is_empty() {
            headers.insert("authorization", format!("Bearer {}", self.key).parse().unwrap());
        }
        if let Some(project) = &self.project {
            headers.insert(PROJECT_HEADER, project.parse().unwrap());
        }
        Ok(request)
    }
}

/// A server, or a sidecar, as one key sees it.
#[derive(Clone)]
pub struct Api {
    url: String,
    channel: tonic::transport::Channel,
    credentials: Credentials,
}

impl Api {
    /// An empty key sends no `authorization` header. `unix:` URLs work too.
    pub fn new(url: &str, key: &str) -> Self {
        let channel = Endpoint::from_shared(url.to_owned()).unwrap().timeout(DEADLINE).connect_lazy();
        Self { url: url.to_owned(), channel, credentials: Credentials { key: key.to_owned(), project: None } }
    }

    /// The same server with another key, and no project header.
    pub fn with_key(&self, key: &str) -> Self {
        Self { credentials: Credentials { key: key.to_owned(), project: None }, ..self.clone() }
    }

    pub fn in_project(&self, project: &str) -> Self {
        let mut api = self.clone();
        api.credentials.project = Some(project.to_owned());
        api
    }

    /// The same key and project at another replica, a sidecar or a proxy.
    pub fn at(&self, url: &str) -> Self {
        Self { credentials: self.credentials.clone(), ..Self::new(url, "") }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn key(&self) -> &str {
        &self.credentials.key
    }

    /// The command line with this server, key and project.
    pub fn cli(&self) -> Cli {
        let cli = Cli::default().env("CUEBOOK_URL", &self.url).env("CUEBOOK_API_KEY", self.key());
        match &self.credentials.project {
            Some(project) => cli.env("CUEBOOK_PROJECT", project),
            None => cli,
        }
    }

    /// For any generated client: `ComparisonServiceClient::new(api.channel())`.
    pub fn channel(&self) -> Channel {
        InterceptedService::new(self.channel.clone(), self.credentials.clone())
    }

    pub fn admin(&self) -> AdminServiceClient<Channel> {
        AdminServiceClient::new(self.channel())
    }

    pub fn authoring(&self) -> AuthoringServiceClient<Channel> {
        AuthoringServiceClient::new(self.channel())
    }

    pub fn feed(&self) -> FeedServiceClient<Channel> {
        FeedServiceClient::new(self.channel())
    }

    pub fn resolver(&self) -> ResolverServiceClient<Channel> {
        ResolverServiceClient::new(self.channel())
    }

    /// Saves the next version of a text prompt.
    pub async fn create(&self, name: &str, text: &str, labels: &[&str]) -> v1::CreateVersionResponse {
        self.try_create(name, text, labels).await.unwrap()
    }

    pub async fn try_create(
        &self,
        name: &str,
        text: &str,
        labels: &[&str],
    ) -> Result<v1::CreateVersionResponse, Status> {
        let request = v1::CreateVersionRequest {
            name: name.to_owned(),
            content: Some(v1::create_version_request::Content::Text(text.to_owned())),
            labels: labels.iter().map(ToString::to_string).collect(),
            ..Default::default()
        };
        Ok(self.authoring().create_version(request).await?.into_inner())
    }

    /// Moves a label to a version.
    pub async fn label(&self, name: &str, version: i32, label: &str) -> v1::UpdateLabelsResponse {
        self.try_label(name, version, label).await.unwrap()
    }

    pub async fn try_label(
        &self,
        name: &str,
        version: i32,
        label: &str,
    ) -> Result<v1::UpdateLabelsResponse, Status> {
        let (name, add) = (name.to_owned(), vec![label.to_owned()]);
        let request = v1::UpdateLabelsRequest { name, version, add, ..Default::default() };
        Ok(self.authoring().update_labels(request).await?.into_inner())
    }

    /// Resolves a short reference, such as `greet@2`.
    pub async fn resolve(&self, reference: &str) -> Result<v1::ResolveResponse, Status> {
        let request = v1::ResolveRequest { r#ref: short(reference), ..Default::default() };
        Ok(self.resolver().resolve(request).await?.into_inner())
    }

    /// The composed text of a text prompt.
    pub async fn text(&self, reference: &str) -> String {
        match self.resolve(reference).await.unwrap().prompt.unwrap().content {
            Some(v1::prompt_version::Content::Text(text)) => text,
            other => panic!("{reference} is no text prompt: {other:?}"),
        }
    }

    /// Makes a project, and returns this key acting on it.
    pub async fn new_project(&self, name: &str) -> Self {
        self.admin().create_project(v1::CreateProjectRequest { name: name.to_owned() }).await.unwrap();
        self.in_project(name)
    }

    /// Makes a key in this project, and returns a handle that uses it.
    pub async fn new_key(&self, name: &str, role: v1::Role) -> Self {
        let request = v1::CreateKeyRequest { name: name.to_owned(), role: role.into() };
        self.with_key(&self.admin().create_key(request).await.unwrap().into_inner().secret)
    }

    /// Watches every name. With no cursor, it returns once the stream has said where it starts.
    pub async fn watch(&self, after_revision: Option<i64>) -> Watcher {
        let request = v1::WatchRequest { after_revision, ..Default::default() };
        let mut watcher = self.try_watch(request).await.unwrap();
        if after_revision.is_none() {
            watcher.next().await;
        }
        watcher
    }

    pub async fn try_watch(&self, request: v1::WatchRequest) -> Result<Watcher, Status> {
        Ok(Watcher(self.feed().watch(request).await?.into_inner()))
    }
}

/// An open `Watch`. Every wait has a deadline.
#[derive(Debug)]
pub struct Watcher(pub Streaming<v1::WatchResponse>);

impl Watcher {
    /// The next message, heartbeats included.
    pub async fn next(&mut self) -> v1::WatchResponse {
        within_deadline("the feed sends a message", self.0.message()).await.unwrap().expect("the feed ended")
    }

    /// The events still to come up to `revision`, and any later ones in the last message.
    pub async fn events_until(&mut self, revision: i64) -> Vec<v1::Event> {
        within_deadline(&format!("the feed reaches revision {revision}"), async {
            let mut events = Vec::new();
            loop {
                let message = self.next().await;
                events.extend(message.events);
                if message.revision >= revision {
                    return events;
                }
            }
        })
        .await
    }

    /// Skips to the end of the stream, and returns its error if it has one.
    pub async fn end(&mut self) -> Option<Status> {
        within_deadline("the feed ends", async {
            loop {
                match self.0.message().await {
                    Ok(Some(_)) => {}
                    end => return end.err(),
                }
            }
        })
        .await
    }
}

/// The `ref` of a request, from a short reference.
pub fn short(reference: &str) -> Option<v1::PromptRef> {
    let selector = Some(v1::prompt_ref::Selector::Short(reference.to_owned()));
    Some(v1::PromptRef { name: String::new(), selector })
}

/// The `ErrorInfo.reason` of a status, or an empty text.
pub fn reason(status: &Status) -> String {
    status.get_details_error_info().map(|info| info.reason).unwrap_or_default()
}
