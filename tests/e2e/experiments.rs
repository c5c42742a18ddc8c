//! Starting and stopping experiments, what they route, and what they hold in place.

mod results;

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use cuebook_proto::v1;
use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;
use cuebook_proto::v1::stop_experiment_request::Promotion;
use cuebook_tests::{Api, Server, Sidecar, eventually, reason, short};
use futures_util::future::join_all;
use tonic::{Code, Status};

/// Saves three versions of `greet`, with `production` on the first.
async fn seed(api: &Api) {
    api.create("greet", "one", &["production"]).await;
    api.create("greet", "two", &[]).await;
    api.create("greet", "three", &[]).await;
}

/// Splits `production` evenly between versions 1 and 2.
fn plan() -> v1::StartExperimentRequest {
    let arms = [1, 2].map(|version| v1::Arm { version, weight: 50 }).into();
    v1::StartExperimentRequest { name: "greet".into(), arms, ..Default::default() }
}

async fn start(api: &Api, request: v1::StartExperimentRequest) -> Result<v1::Experiment, Status> {
    let reply = ExperimentServiceClient::new(api.channel()).start_experiment(request).await?;
    Ok(reply.into_inner().experiment.unwrap())
}

fn stopping(id: &str, promotion: Option<Promotion>) -> v1::StopExperimentRequest {
    v1::StopExperimentRequest { id: id.into(), promotion, ..Default::default() }
}

async fn stop(api: &Api, request: v1::StopExperimentRequest) -> Result<v1::StopExperimentResponse, Status> {
    Ok(ExperimentServiceClient::new(api.channel()).stop_experiment(request).await?.into_inner())
}

async fn get(api: &Api, id: &str) -> Result<v1::GetExperimentResponse, Status> {
    let request = v1::GetExperimentRequest { id: id.into() };
    Ok(ExperimentServiceClient::new(api.channel()).get_experiment(request).await?.into_inner())
}

async fn state(api: &Api, id: &str) -> v1::ExperimentState {
    get(api, id).await.unwrap().experiment.unwrap().state()
}

async fn list(api: &Api, request: v1::ListExperimentsRequest) -> v1::ListExperimentsResponse {
    ExperimentServiceClient::new(api.channel()).list_experiments(request).await.unwrap().into_inner()
}

/// The version that each of 40 subjects gets.
async fn routed(api: &Api) -> Vec<i32> {
    let resolve = async |number| {
        let request = v1::ResolveRequest {
            r#ref: short("greet"),
            subject: format!("user-{number}"),
            ..Default::default()
        };
        api.resolver().resolve(request).await.unwrap().into_inner().prompt.unwrap().version
    };
    join_all((0..40).map(resolve)).await
}

async fn served(api: &Api) -> Vec<i32> {
    BTreeSet::from_iter(routed(api).await).into_iter().collect()
}

async fn delete(api: &Api, version: i32) -> Result<(), Status> {
    let request =
        v1::DeleteVersionRequest { name: "greet".into(), version, force: true, ..Default::default() };
    api.authoring().delete_version(request).await.map(drop)
}

#[tokio::test]
async fn subjects_keep_their_arm_on_replicas_and_sidecars_until_a_stop_promotes_one_in_a_single_revision() {
    let server = Server::start().await;
    let (api, replica) = (server.api(), server.replica().await);
    seed(&api).await;
    api.create("parent", "@@@langfusePrompt:name=greet|label=production@@@", &["production"]).await;
    let sidecar = Sidecar::start(&api).await;
    let others = [replica.api(), sidecar.api()];
    assert_eq!((served(&api).await, served(&sidecar.api()).await), (vec![1], vec![1]));
    let mut watcher = api.watch(None).await;

    let experiment = start(&api, plan()).await.unwrap();
    assert_eq!((experiment.control_version, experiment.state()), (1, v1::ExperimentState::Running));
    assert_eq!(served(&api).await, [1, 2]);
    let arms = routed(&api).await;
    for other in &others {
        eventually("the others route alike", async || routed(other).await == arms).await;
    }
    assert_eq!([api.text("greet").await, api.text("parent").await], ["one", "one"]);

    let stopped = stop(&api, stopping(&experiment.id, Some(Promotion::PromoteVersion(2)))).await.unwrap();
    assert_eq!(get(&api, &experiment.id).await.unwrap().experiment, stopped.experiment);
    assert_eq!(stopped.experiment.unwrap().promoted_version, Some(2));
    assert_eq!((served(&api).await, api.text("parent").await), (vec![2], "two".into()));
    for other in &others {
        eventually("the others stop routing", async || served(other).await == [2]).await;
    }

    let events = watcher.events_until(stopped.revision).await;
    let revisions = |wanted: fn(&v1::Event) -> bool| {
        events
            .iter()
            .filter(|event| wanted(event))
            .map(|event| stopped.revision - event.revision)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        revisions(|event| event.cause() == v1::EventCause::Experiment && event.version.is_none()),
        [1, 0]
    );
    assert_eq!(revisions(|event| event.labels_added == ["production"]), [0]);
    assert_eq!(revisions(|event| event.name == "parent"), [0]);
    assert_eq!(reason(&stop(&api, stopping(&experiment.id, None)).await.unwrap_err()), "EXPERIMENT_STOPPED");
}

#[tokio::test]
async fn a_running_experiment_holds_its_label_and_its_arms_and_only_one_of_racing_starts_wins() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let (won, lost): (Vec<_>, Vec<_>) =
        join_all((0..6).map(|_| start(&api, plan()))).await.into_iter().partition(Result::is_ok);
    assert_eq!(won.len(), 1);
    let id = &won[0].as_ref().unwrap().id;
    let mut refusals: Vec<_> = lost.into_iter().map(Result::unwrap_err).collect();
    refusals.extend([
        api.try_label("greet", 3, "production").await.unwrap_err(),
        delete(&api, 2).await.unwrap_err(),
    ]);
    for status in refusals {
        assert_eq!(
            (status.code(), reason(&status).as_str()),
            (Code::FailedPrecondition, "EXPERIMENT_RUNNING")
        );
    }

    let no_arm = stop(&api, stopping(id, Some(Promotion::PromoteVersion(3)))).await.unwrap_err();
    assert!(no_arm.message().starts_with("promote_version"), "{no_arm}");
    stop(&api, stopping(id, None)).await.unwrap();
    assert_eq!(served(&api).await, [1]);
    delete(&api, 2).await.unwrap();
    api.label("greet", 3, "production").await;
}

#[tokio::test]
async fn past_its_end_time_an_experiment_routes_nobody_holds_nothing_and_can_still_be_promoted() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let brief = async || {
        let end_time = Some((SystemTime::now() + Duration::from_secs(1)).into());
        start(&api, v1::StartExperimentRequest { end_time, ..plan() }).await.ok()
    };
    let first = eventually("a start arrives before its end time", brief).await;
    routed(&api).await;
    eventually("it ends", async || state(&api, &first.id).await == v1::ExperimentState::Ended).await;
    assert_eq!(served(&api).await, [1]);
    api.label("greet", 3, "production").await;

    let second = start(&api, plan()).await.unwrap();
    assert_eq!((second.control_version, state(&api, &first.id).await), (1, v1::ExperimentState::Ended));
    let promote_first = stopping(&first.id, Some(Promotion::PromoteVersion(2)));
    assert_eq!(reason(&stop(&api, promote_first.clone()).await.unwrap_err()), "EXPERIMENT_RUNNING");
    stop(&api, stopping(&second.id, None)).await.unwrap();
    stop(&api, promote_first).await.unwrap();
    assert_eq!(api.text("greet").await, "two");
}

#[tokio::test]
async fn a_writer_cannot_get_around_a_protected_label_through_an_experiment() {
    let server = Server::start().await;
    let admin = server.api();
    let writer = admin.new_key("writer", v1::Role::Writer).await;
    admin.create("tone", "kind", &["draft"]).await;
    admin.create("greet", "one", &["production", "staging"]).await;
    admin.create("greet", "@@@langfusePrompt:name=tone|label=draft@@@", &[]).await;
    admin.create("parent", "@@@langfusePrompt:name=greet|label=staging@@@", &["production"]).await;
    let protect = v1::UpdateProtectedLabelsRequest { add: vec!["production".into()], remove: vec![] };
    admin.admin().update_protected_labels(protect).await.unwrap();
    let denied = |status: Status| assert_eq!(status.code(), Code::PermissionDenied, "{status}");

    denied(start(&writer, plan()).await.unwrap_err());
    let id = start(&admin, plan()).await.unwrap().id;
    denied(stop(&writer, stopping(&id, None)).await.unwrap_err());
    denied(stop(&writer, stopping(&id, Some(Promotion::PromoteVersion(2)))).await.unwrap_err());
    denied(writer.try_create("tone", "rude", &["draft"]).await.unwrap_err());

    // The label is open to writers, but a protected version includes it.
    let staging = v1::StartExperimentRequest { label: "staging".into(), ..plan() };
    denied(start(&admin.new_key("reader", v1::Role::Reader).await, staging.clone()).await.unwrap_err());
    let id = start(&writer, staging).await.unwrap().id;
    denied(stop(&writer, stopping(&id, Some(Promotion::PromoteVersion(2)))).await.unwrap_err());
    assert_eq!(
        (state(&writer, &id).await, admin.text("parent").await),
        (v1::ExperimentState::Running, "one".into())
    );
    stop(&writer, stopping(&id, None)).await.unwrap();
}

#[tokio::test]
async fn an_experiment_on_a_shared_prompt_is_its_owners_alone() {
    let server = Server::start().await;
    let owner = server.api();
    seed(&owner).await;
    let share = v1::SetScopeRequest {
        name: "greet".into(),
        scope: v1::Scope::Organization.into(),
        ..Default::default()
    };
    owner.authoring().set_scope(share).await.unwrap();
    let sibling = owner.new_project("sibling").await;
    assert_eq!(start(&sibling, plan()).await.unwrap_err().code(), Code::PermissionDenied);

    let id = start(&owner, plan()).await.unwrap().id;
    assert_eq!((served(&owner).await, served(&sibling).await), (vec![1, 2], vec![1]));
    assert_eq!(sibling.resolve("greet").await.unwrap().experiment, None);
    assert_eq!(get(&sibling, &id).await.unwrap_err().code(), Code::NotFound);
    assert_eq!(stop(&sibling, stopping(&id, None)).await.unwrap_err().code(), Code::NotFound);
    assert_eq!(list(&sibling, Default::default()).await.experiments, []);
}

#[tokio::test]
async fn a_wrong_plan_is_refused_by_its_field_and_starts_nothing() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    delete(&api, 3).await.unwrap();
    let arms = |arms: &[(i32, i32)]| v1::StartExperimentRequest {
        arms: arms.iter().map(|&(version, weight)| v1::Arm { version, weight }).collect(),
        ..plan()
    };
    let past = Some(SystemTime::UNIX_EPOCH.into());
    for (request, code, part) in [
        (arms(&[(1, 1)]), Code::InvalidArgument, "arms: "),
        (arms(&[(1, 1), (1, 1)]), Code::InvalidArgument, "arms[1].version"),
        (arms(&[(1, -1), (2, 1)]), Code::InvalidArgument, "arms[0].weight"),
        (arms(&[(1, 1), (2, i32::MAX)]), Code::InvalidArgument, "arms[1].weight"),
        (arms(&[(1, 1), (3, 1)]), Code::NotFound, "3"),
        (v1::StartExperimentRequest { label: "latest".into(), ..plan() }, Code::InvalidArgument, "label"),
        (v1::StartExperimentRequest { label: "canary".into(), ..plan() }, Code::NotFound, "canary"),
        (v1::StartExperimentRequest { name: "other".into(), ..plan() }, Code::NotFound, "other"),
        (
            v1::StartExperimentRequest { primary_metric: 99, ..plan() },
            Code::InvalidArgument,
            "primary_metric",
        ),
        (
            v1::StartExperimentRequest { score_name: "a\0".into(), ..plan() },
            Code::InvalidArgument,
            "score_name",
        ),
        (v1::StartExperimentRequest { end_time: past, ..plan() }, Code::InvalidArgument, "end_time"),
        (v1::StartExperimentRequest { etag: "old".into(), ..plan() }, Code::Aborted, "etag"),
    ] {
        let status = start(&api, request).await.unwrap_err();
        assert!(status.code() == code && status.message().contains(part), "{part}: {status}");
    }
    start(&api, v1::StartExperimentRequest { validate_only: true, ..plan() }).await.unwrap();
    assert_eq!((list(&api, Default::default()).await.experiments, served(&api).await), (vec![], vec![1]));
    assert_eq!(get(&api, "junk").await.unwrap_err().code(), Code::InvalidArgument);
}

#[tokio::test]
async fn retries_return_the_first_result_and_the_list_pages_newest_first() {
    let server = Server::start().await;
    let api = server.api();
    seed(&api).await;
    let mut ids = Vec::new();
    for number in 0..3 {
        let starting = v1::StartExperimentRequest { request_id: format!("start-{number}"), ..plan() };
        let experiment = start(&api, starting.clone()).await.unwrap();
        assert_eq!(start(&api, starting).await.unwrap(), experiment);
        let stopping = v1::StopExperimentRequest {
            request_id: format!("stop-{number}"),
            ..stopping(&experiment.id, None)
        };
        assert_eq!(stop(&api, stopping.clone()).await.unwrap(), stop(&api, stopping).await.unwrap());
        ids.insert(0, experiment.id);
    }
    start(&api, plan()).await.unwrap();

    let state = v1::ExperimentState::Stopped.into();
    let request =
        v1::ListExperimentsRequest { name: "greet".into(), state, page_size: 2, ..Default::default() };
    let first = list(&api, request.clone()).await;
    let second =
        list(&api, v1::ListExperimentsRequest { page_token: first.next_page_token, ..request }).await;
    let listed: Vec<_> =
        first.experiments.into_iter().chain(second.experiments).map(|found| found.id).collect();
    assert_eq!((listed, second.next_page_token), (ids, String::new()));
}
