//! Reading and writing through a replica, a sidecar or a client, in the history's terms.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use cuebook_client::Client;
use cuebook_core::feed::Token;
use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::from_status;
use cuebook_proto::v1;
use cuebook_tests::Api;
use cuebook_tests::history::{Acknowledgement, Answer, Change, Found, Position, Write};
use parking_lot::Mutex;
use tonic::{Response, Status};

/// A replica, a sidecar or a client, across its restarts.
pub(super) struct Node {
    name: String,
    restarts: AtomicU32,
    patience: Duration,
    access: Access,
}

enum Access {
    Grpc(Box<Mutex<Api>>),
    Client(Client),
}

impl Node {
    pub(super) fn grpc(name: &str, api: Api, patience: Duration) -> Self {
        Self { name: name.into(), restarts: 0.into(), patience, access: Access::Grpc(Mutex::new(api).into()) }
    }

    pub(super) fn client(name: &str, client: Client) -> Self {
        Self {
            name: name.into(),
            restarts: 0.into(),
            patience: Duration::MAX,
            access: Access::Client(client),
        }
    }

    /// To be called between the end of one process and the start of the next.
    pub(super) fn note_restart(&self) {
        self.restarts.fetch_add(1, Ordering::SeqCst);
    }

    pub(super) fn process(&self) -> String {
        format!("{} #{}", self.name, self.restarts.load(Ordering::SeqCst))
    }

    pub(super) fn api(&self) -> Api {
        match &self.access {
            Access::Grpc(api) => api.lock().clone(),
            Access::Client(_) => panic!("{} serves no API", self.name),
        }
    }

    /// After a call that gets no reply, the next one has a new connection.
    async fn call<T>(&self, call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T, Error> {
        if let Ok(result) = tokio::time::timeout(self.patience, call).await {
            return result.map(Response::into_inner).map_err(|status| from_status(&status));
        }
        if let Access::Grpc(api) = &self.access {
            let mut api = api.lock();
            *api = api.at(api.url());
        }
        Err(Error::unavailable("NO_REPLY", "no reply"))
    }

    pub(super) async fn resolve(&self, name: &str, label: &str, min_revision: i64) -> Result<Answer, Error> {
        let answer = match &self.access {
            Access::Client(client) => {
                client.get(name).label(label).min_revision(min_revision).await.map(|prompt| Answer {
                    found: Some(Found {
                        version: prompt.version().unwrap(),
                        text: prompt.text().unwrap().into(),
                    }),
                    position: position(prompt.revision().unwrap(), &prompt.revision_token().unwrap()),
                    stale: prompt.is_stale(),
                })
            }
            Access::Grpc(_) => {
                let r#ref = cuebook_tests::short(&format!("{name}@{label}"));
                let request = v1::ResolveRequest { r#ref, min_revision, ..Default::default() };
                self.call(self.api().resolver().resolve(request)).await.map(|reply| {
                    let prompt = reply.prompt.unwrap();
                    let Some(v1::prompt_version::Content::Text(text)) = prompt.content else {
                        unreachable!()
                    };
                    let position = position(reply.revision, &reply.revision_token);
                    Answer {
                        found: Some(Found { version: prompt.version, text }),
                        position,
                        stale: reply.stale,
                    }
                })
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

    pub(super) async fn write(
        &self,
        id: usize,
        write: &Write,
    ) -> Result<(Acknowledgement, Option<i32>), Error> {
        let mut authoring = self.api().authoring();
        // The log keeps `on_behalf_of`, and so tells which write made each revision.
        let (name, request_id, on_behalf_of) = (write.name.clone(), id.to_string(), id.to_string());
        let production = |wanted| Vec::from_iter(bool::then(wanted, || "production".to_owned()));
        let (revision, effects, created) = match write.change {
            Change::Create { ref words, ref includes, deploy } => {
                let tags =
                    includes.iter().map(|name| format!("@@@langfusePrompt:name={name}|label=production@@@"));
                let text = tags.fold(words.clone(), |text, tag| text + &tag);
                let (content, labels) =
                    (Some(v1::create_version_request::Content::Text(text)), production(deploy));
                let request = v1::CreateVersionRequest {
                    name,
                    content,
                    labels,
                    request_id,
                    on_behalf_of,
                    ..Default::default()
                };
                let reply = self.call(authoring.create_version(request)).await?;
                (reply.revision, reply.effects, reply.prompt.map(|prompt| prompt.version))
            }
            Change::Deploy(version) | Change::Withdraw(version) => {
                let deploy = matches!(write.change, Change::Deploy(_));
                let (add, remove) = (production(deploy), production(!deploy));
                let request = v1::UpdateLabelsRequest {
                    name,
                    version,
                    add,
                    remove,
                    request_id,
                    on_behalf_of,
                    ..Default::default()
                };
                let reply = self.call(authoring.update_labels(request)).await?;
                (reply.revision, reply.effects, None)
            }
            Change::Delete => {
                let request = v1::DeletePromptRequest {
                    name,
                    force: true,
                    request_id,
                    on_behalf_of,
                    ..Default::default()
                };
                let reply = self.call(authoring.delete_prompt(request)).await?;
                (reply.revision, reply.effects, None)
            }
        };
        let changed = effects.is_some_and(|effects| effects.event_count > 0);
        Ok((Acknowledgement { revision: revision.try_into().unwrap(), changed }, created))
    }
}

pub(super) fn position(revision: i64, token: &str) -> Position {
    Position { revision: revision.try_into().unwrap(), token: token.parse::<Token>().unwrap().0 }
}
