//! Experiments, as the client and the sidecar route them.

use std::collections::BTreeSet;
use std::time::Duration;

use cuebook_client::Call;
use cuebook_proto::v1;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_proto::v1::experiment_service_client::ExperimentServiceClient;
use cuebook_tests::{Api, Proxy, Server, Sidecar, eventually, short};

use super::connect;

/// Splits `production` of `p`, which is on version 1, between versions 2 and 3.
async fn start(api: &Api) -> String {
    for (text, labels) in [("one", &["production"][..]), ("two", &[]), ("three", &[]), ("four", &[])] {
        api.create("p", text, labels).await;
    }
    let request = v1::StartExperimentRequest {
        name: "p".into(),
        label: "production".into(),
        arms: [2, 3].map(|version| v1::Arm { version, weight: 1 }).into(),
        primary_metric: v1::ExperimentMetric::Latency.into(),
        ..Default::default()
    };
    let started = ExperimentServiceClient::new(api.channel()).start_experiment(request).await.unwrap();
    started.into_inner().experiment.unwrap().id
}

async fn arm(api: &Api, subject: &str) -> (i32, Option<v1::Assignment>) {
    let request = v1::ResolveRequest { r#ref: short("p"), subject: subject.into(), ..Default::default() };
    let reply = api.resolver().resolve(request).await.unwrap().into_inner();
    (reply.prompt.unwrap().version, reply.assignment)
}

#[tokio::test]
async fn a_subject_gets_the_registrys_arm_everywhere_even_from_a_snapshot_in_an_outage() {
    let server = Server::start().await;
    let (api, proxy) = (server.api(), Proxy::to(server.address()).await);
    start(&api).await;
    let mut sidecar = Sidecar::start(&api.at(&proxy.url())).await;
    proxy.refuse();
    sidecar.restart().await;
    let (client, local) = (connect(&api).await, sidecar.api());
    let mut seen = BTreeSet::new();
    for subject in (0..40).map(|i| format!("user-{i}")).chain([String::new()]) {
        let expected = arm(&api, &subject).await;
        assert_eq!(arm(&local, &subject).await, expected);
        assert_eq!(client.get("p").subject(&subject).await.unwrap().version(), Some(expected.0));
        seen.insert(expected.0);
    }
    assert_eq!(seen, [1, 2, 3].into());
}

#[tokio::test]
async fn a_call_carries_its_experiment_and_a_stop_ends_the_routing() {
    let server = Server::start().await;
    let api = server.api();
    let id = start(&api).await;
    let sidecar = Sidecar::start(&api).await;
    let client = connect(&sidecar.api()).await;
    let prompt = client.get("p").subject("ada").await.unwrap();
    client.record(Call::new(&prompt, Duration::from_millis(5)));
    client.flush().await.unwrap();
    let list = v1::ListCallsRequest { name: "p".into(), ..Default::default() };
    let calls =
        ComparisonServiceClient::new(api.channel()).list_calls(list).await.unwrap().into_inner().calls;
    assert_eq!(
        calls
            .iter()
            .flat_map(|recorded| &recorded.call)
            .map(|call| (&*call.experiment_id, &*call.subject))
            .collect::<Vec<_>>(),
        [(&*id, "ada")]
    );

    let stop = v1::StopExperimentRequest { id, ..Default::default() };
    ExperimentServiceClient::new(api.channel()).stop_experiment(stop).await.unwrap();
    eventually("ada gets the label's own version", async || {
        let prompt = client.get("p").subject("ada").await.unwrap();
        prompt.version() == Some(1) && prompt.experiment_id().is_none()
    })
    .await;
    assert_eq!(arm(&sidecar.api(), "ada").await, (1, None));
}
