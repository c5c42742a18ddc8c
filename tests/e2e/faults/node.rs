//! Calls through a replica, a sidecar or a client, in the history's terms.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use cuebook_client::Client;
use cuebook_core::feed::Token;
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::from_status;
use cuebook_proto::v1;
use cuebook_tests::Api;
use cuebook_tests::history::{Answer, Found, Position, Project};
use parking_lot::Mutex;
use tonic::Status;

use super::prompts::{self, SIBLING};
use super::recorder::Query;

/// A replica, a sidecar or a client, across its restarts.
pub(super) struct Node {
    name: String,
    projects: Vec<Project>,
    restarts: AtomicU32,
    patience: Duration,
    access: Access,
}

enum Access {
    Grpc(Box<Mutex<Api>>),
    Client(Client),
}

impl Node {
    pub(super) fn replica(name: &str, api: Api, patience: Duration) -> Self {
        Self { projects: vec![Project::Home, Project::Sibling], ..Self::sidecar(name, api, patience) }
    }

    pub(super) fn sidecar(name: &str, api: Api, patience: Duration) -> Self {
        let access = Access::Grpc(Mutex::new(api).into());
        Self { name: name.into(), projects: vec![Project::Home], restarts: 0.into(), patience, access }
    }

    pub(super) fn client(name: &str, project: Project, client: Client) -> Self {
        let access = Access::Client(client);
        Self {
            name: name.into(),
            projects: vec![project],
            restarts: 0.into(),
            patience: Duration::MAX,
            access,
        }
    }

    /// All that is read through it.
    pub(super) fn queries(&self) -> Vec<Query<'static>> {
        self.projects.iter().copied().flat_map(prompts::queries).collect()
    }

    /// To be called between the end of one process and the start of the next.
    pub(super) fn note_restart(&self) {
        self.restarts.fetch_add(1, Ordering::SeqCst);
    }

    pub(super) fn process(&self) -> String {
        format!("{} #{}", self.name, self.restarts.load(Ordering::SeqCst))
    }

    pub(super) fn api(&self, project: Project) -> Api {
        let Access::Grpc(api) = &self.access else { panic!("{} serves no API", self.name) };
        match project {
            Project::Home => api.lock().clone(),
            Project::Sibling => api.lock().in_project(SIBLING),
        }
    }

    /// After a call that gets no reply, the next one has a new connection.
    pub(super) async fn call<T>(&self, call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
        if let Ok(result) = tokio::time::timeout(self.patience, call).await {
            return result;
        }
        if let Access::Grpc(api) = &self.access {
            let mut api = api.lock();
            *api = api.at(api.url());
        }
        Err(Status::unavailable("no reply"))
    }

    pub(super) async fn resolve(&self, query: Query<'_>) -> Result<Answer, Error> {
        let Query { project, name, label, subject, .. } = query;
        let min_revision = query.min_revision.try_into().unwrap();
        let answer = match &self.access {
            Access::Client(client) => {
                let get = client.get(name).label(label).min_revision(min_revision);
                subject.map_or(get, |subject| get.subject(subject)).await.map(|prompt| Answer {
                    found: Some(Found {
                        version: prompt.version().unwrap(),
                        text: prompt.text().unwrap().into(),
                        experiment_id: prompt.experiment_id().map(|id| id.to_string()),
                    }),
                    position: position(prompt.revision().unwrap(), &prompt.revision_token().unwrap()),
                    stale: prompt.is_stale(),
                })
            }
            Access::Grpc(_) => {
                let r#ref = cuebook_tests::short(&format!("{name}@{label}"));
                let subject = subject.unwrap_or_default().into();
                let request = v1::ResolveRequest { r#ref, min_revision, subject, ..Default::default() };
                let reply = self.call(self.api(project).resolver().resolve(request)).await;
                reply.map(|reply| answer(reply.into_inner())).map_err(|status| from_status(&status))
            }
        };
        answer.or_else(|error| match error.position() {
            Some(at) if error.kind() == ErrorKind::NotFound => {
                let position = position(at.revision.0, &at.token.to_string());
                Ok(Answer { found: None, position, stale: error.is_stale() })
            }
            _ => Err(error),
        })
    }
}

fn answer(reply: v1::ResolveResponse) -> Answer {
    let prompt = reply.prompt.unwrap();
    let Some(v1::prompt_version::Content::Text(text)) = prompt.content else { unreachable!() };
    let experiment_id = reply.assignment.map(|assignment| assignment.experiment_id);
    Answer {
        found: Some(Found { version: prompt.version, text, experiment_id }),
        position: position(reply.revision, &reply.revision_token),
        stale: reply.stale,
    }
}

pub(super) fn position(revision: i64, token: &str) -> Position {
    Position { revision: revision.try_into().unwrap(), token: token.parse::<Token>().unwrap().0 }
}
