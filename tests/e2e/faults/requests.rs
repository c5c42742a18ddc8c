//! The RPC for each kind of write in the history.

use std::time::Duration;

use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;
use cuebook_proto::v1::transfer_service_client::TransferServiceClient;
use cuebook_proto::v1::{self, apply_changes_request::Kind};
use cuebook_tests::Api;
use cuebook_tests::history::{Acknowledgement, Change, Write};
use tonic::{Request, Status};

pub(super) struct Reply {
    pub(super) acknowledgement: Acknowledgement,
    /// The number of each version that the write created.
    pub(super) versions: Vec<i32>,
}

/// Sends write `id` once. The replica is told of a `deadline`.
pub(super) async fn send(
    api: &Api,
    id: usize,
    write: &Write,
    deadline: Option<Duration>,
) -> Result<Reply, Status> {
    // The log keeps `on_behalf_of`, and so tells which write made each revision.
    let (request_id, on_behalf_of) = (id.to_string(), id.to_string());
    let [(name, change)] = &write.changes[..] else {
        let commit = v1::ApplyChangesCommit { request_id, on_behalf_of, ..Default::default() };
        let kinds = write.changes.iter().map(pushed).chain([Kind::Commit(commit)]);
        let messages = Vec::from_iter(kinds.map(|kind| v1::ApplyChangesRequest { kind: Some(kind) }));
        let request = within(deadline, tokio_stream::iter(messages));
        let reply = TransferServiceClient::new(api.channel()).apply_changes(request).await?.into_inner();
        return Ok(Reply { versions: reply.versions, ..Reply::new(reply.revision, reply.effects) });
    };
    let name = name.clone();
    let mut authoring = api.authoring();
    let mut experiments = ExperimentServiceClient::new(api.channel());
    Ok(match *change {
        Change::Create { ref words, ref includes, deploy } => {
            let content = Some(v1::create_version_request::Content::Text(text(words, includes)));
            let labels = production_if(deploy);
            let request = v1::CreateVersionRequest {
                name,
                content,
                labels,
                request_id,
                on_behalf_of,
                ..Default::default()
            };
            let reply = authoring.create_version(within(deadline, request)).await?.into_inner();
            Reply {
                versions: vec![reply.prompt.unwrap().version],
                ..Reply::new(reply.revision, reply.effects)
            }
        }
        Change::Deploy(version) | Change::Withdraw(version) => {
            let deploy = matches!(change, Change::Deploy(_));
            let (add, remove) = (production_if(deploy), production_if(!deploy));
            let request = v1::UpdateLabelsRequest {
                name,
                version,
                add,
                remove,
                request_id,
                on_behalf_of,
                ..Default::default()
            };
            let reply = authoring.update_labels(within(deadline, request)).await?.into_inner();
            Reply::new(reply.revision, reply.effects)
        }
        Change::Delete => {
            let request =
                v1::DeletePromptRequest { name, force: true, request_id, on_behalf_of, ..Default::default() };
            let reply = authoring.delete_prompt(within(deadline, request)).await?.into_inner();
            Reply::new(reply.revision, reply.effects)
        }
        Change::Share(shared) => {
            let scope = if shared { v1::Scope::Organization } else { v1::Scope::Project }.into();
            let request = v1::SetScopeRequest { name, scope, request_id, on_behalf_of, ..Default::default() };
            let reply = authoring.set_scope(within(deadline, request)).await?.into_inner();
            Reply::new(reply.revision, reply.effects)
        }
        Change::StartExperiment { arms } => {
            let arms = arms.map(|version| v1::Arm { version, weight: 1 }).into();
            let request =
                v1::StartExperimentRequest { name, arms, request_id, on_behalf_of, ..Default::default() };
            let reply = experiments.start_experiment(within(deadline, request)).await?.into_inner();
            Reply::new(reply.revision, reply.effects)
        }
        Change::StopExperiment { ref id, promote } => {
            let promotion = promote.map(v1::stop_experiment_request::Promotion::PromoteVersion);
            let request = v1::StopExperimentRequest {
                id: id.clone(),
                promotion,
                request_id,
                on_behalf_of,
                ..Default::default()
            };
            let reply = experiments.stop_experiment(within(deadline, request)).await?.into_inner();
            Reply::new(reply.revision, reply.effects)
        }
    })
}

impl Reply {
    fn new(revision: i64, effects: Option<v1::Effects>) -> Self {
        let changed = effects.is_some_and(|effects| effects.event_count > 0);
        let acknowledgement = Acknowledgement { revision: revision.try_into().unwrap(), changed };
        Self { acknowledgement, versions: Vec::new() }
    }
}

fn pushed((name, change): &(String, Change)) -> Kind {
    let Change::Create { words, includes, deploy } = change else { panic!("a push has {change:?}") };
    let content = Some(v1::version_definition::Content::Text(text(words, includes)));
    Kind::Change(v1::PromptChange {
        name: name.clone(),
        definition: Some(v1::VersionDefinition { content, ..Default::default() }),
        labels: production_if(*deploy),
        ..Default::default()
    })
}

fn text(words: &str, includes: &[String]) -> String {
    let tags = includes.iter().map(|name| format!("@@@langfusePrompt:name={name}|label=production@@@"));
    tags.fold(words.to_owned(), |text, tag| text + &tag)
}

fn production_if(wanted: bool) -> Vec<String> {
    Vec::from_iter(wanted.then(|| "production".to_owned()))
}

fn within<T>(deadline: Option<Duration>, message: T) -> Request<T> {
    let mut request = Request::new(message);
    if let Some(deadline) = deadline {
        request.set_timeout(deadline);
    }
    request
}
