//! Environments, promotions, reverts and policies.

mod callers;
mod cli;
mod environments;
mod previews;
mod promoting;
mod reverting;
mod week;

use cuebook_tests::{Api, Server};
use serde_json::{Value, json};

use crate::rpc::Rpc;

/// A server whose project has `staging` over `production`.
async fn staged() -> (Server, Api) {
    let server = Server::start().await;
    let api = server.api();
    set_environment(&api, "staging", "production").await;
    (server, api)
}

async fn set_environment(api: &Api, label: &str, over: &str) -> Value {
    api.ok("SetEnvironment", json!({"label": label, "over": over})).await
}

async fn promote(api: &Api, names: &[&str]) -> Value {
    api.ok("Promote", json!({"from": "staging", "to": "production", "names": names})).await
}

/// Splits production evenly between versions 1 and 2.
async fn start_experiment(api: &Api, name: &str) -> Value {
    api.ok("StartExperiment", experiment_on(name)).await["experiment"].take()
}

fn experiment_on(name: &str) -> Value {
    let arms = json!([{"version": 1, "weight": 1}, {"version": 2, "weight": 1}]);
    json!({"name": name, "label": "production", "arms": arms, "primary_metric": 1})
}

/// Each warning as `REASON name@label`.
fn warnings(reply: &Value) -> Vec<String> {
    let line = |warning: &Value| {
        let [reason, name, label] = ["reason", "name", "label"].map(|key| warning[key].as_str().unwrap());
        format!("{reason} {name}@{label}")
    };
    reply["warnings"].as_array().unwrap().iter().map(line).collect()
}

/// Each move as `name from>to`, with `null` for no version.
fn moves(reply: &Value) -> Vec<String> {
    let line = |one: &Value| {
        format!("{} {}>{}", one["name"].as_str().unwrap(), one["from_version"], one["to_version"])
    };
    reply["moves"].as_array().unwrap().iter().map(line).collect()
}
