//! Keys, roles and tenants, on every RPC.

use cuebook_proto::v1::Role;
use cuebook_tests::provider::MockProvider;
use cuebook_tests::{Api, Postgres, Server, eventually, reason, run, tools};
use serde_json::{Value, json};
use tonic::Code;

use crate::rpc::{Rpc, methods, pluck};

/// In every name of the home project's, so that a leak of any of them shows.
const MARK: &str = "classified";

/// What a key of another project or organization gets, if its role is high enough.
#[derive(Clone, Copy, PartialEq)]
enum Outsider {
    /// The request names something of the home project's.
    NotFound,
    /// It acts on its own project, and learns nothing of the home one.
    OwnProject,
}

struct Row {
    rpc: &'static str,
    needs: Role,
    request: Value,
    outsider: Outsider,
    /// What a key that may make the call gets.
    allowed: Code,
}

fn rows(experiment: &Value, key: &Value) -> Vec<Row> {
    use Outsider::{NotFound, OwnProject};
    use Role::{Admin, OrganizationAdmin, Reader, Writer};
    let row = |rpc, needs, outsider, request| Row { rpc, needs, request, outsider, allowed: Code::Ok };
    let (named, reference) = (json!({"name": MARK}), json!({"ref": {"name": MARK}}));
    let dry = |mut request: Value| {
        (request["name"], request["validate_only"]) = (json!(MARK), json!(true));
        request
    };
    let arms = json!([{"version": 1, "weight": 1}, {"version": 2, "weight": 1}]);
    vec![
        row("CreateVersion", Writer, OwnProject, json!({"name": "new", "text": "", "validate_only": true})),
        row("UpdateLabels", Writer, NotFound, dry(json!({"version": 1, "add": ["x"]}))),
        row("UpdateTags", Writer, NotFound, dry(json!({"tags": {}}))),
        row("Rollback", Writer, NotFound, dry(json!({"version": 1}))),
        row("DeleteVersion", Writer, NotFound, dry(json!({"version": 4}))),
        row(
            "DeletePrompt",
            Writer,
            NotFound,
            json!({"name": format!("{MARK}/spare"), "validate_only": true}),
        ),
        row("Undelete", Writer, NotFound, dry(json!({"version": 3}))),
        row("PurgeVersion", Admin, NotFound, dry(json!({"version": 3}))),
        row("SetScope", Writer, NotFound, dry(json!({"scope": "SCOPE_ORGANIZATION"}))),
        row("GetLabelRules", Reader, OwnProject, json!({})),
        row(
            "SetEnvironment",
            Admin,
            OwnProject,
            json!({"label": "dev", "over": "qa", "validate_only": true}),
        ),
        row("SetPolicy", Admin, OwnProject, json!({"label": "qa"})),
        row("Promote", Writer, NotFound, json!({"from": "canary", "to": "production", "names": [MARK]})),
        Row { allowed: Code::FailedPrecondition, ..row("Revert", Writer, NotFound, dry(json!({}))) },
        row("ListHolds", Reader, OwnProject, json!({})),
        row("SetHold", Writer, NotFound, dry(json!({"version": 2, "held": true}))),
        row("GetPrompt", Reader, NotFound, named.clone()),
        row("ListPrompts", Reader, OwnProject, json!({"show_deleted": true})),
        row("ListVersions", Reader, NotFound, json!({"name": MARK, "show_deleted": true})),
        row("ListDependents", Reader, NotFound, named.clone()),
        row("Resolve", Reader, NotFound, reference.clone()),
        row("BatchResolve", Reader, OwnProject, json!({"refs": [{"id": experiment["version_id"]}]})),
        row("Compile", Reader, NotFound, reference.clone()),
        row("Watch", Reader, OwnProject, json!({"after_revision": 0})),
        row("ListChanges", Reader, OwnProject, json!({})),
        row("RecordCalls", Reader, OwnProject, json!({"calls": [{"id": "c", "prompt": "other@1"}]})),
        row(
            "RecordScores",
            Reader,
            OwnProject,
            json!({"scores": [{"name": "q", "value": 1, "call_id": "c"}]}),
        ),
        row("CompareVersions", Reader, NotFound, named.clone()),
        row("ListCalls", Reader, NotFound, named),
        row(
            "DiffVersions",
            Reader,
            NotFound,
            json!({"from": {"name": MARK}, "to": {"name": MARK, "version": 2}}),
        ),
        row("RunPlayground", Writer, NotFound, reference),
        row(
            "StartExperiment",
            Writer,
            NotFound,
            dry(json!({"label": "production", "arms": arms, "primary_metric": 1})),
        ),
        row("GetExperiment", Reader, NotFound, json!({"id": experiment["id"]})),
        row("ListExperiments", Reader, OwnProject, json!({})),
        row("StopExperiment", Writer, NotFound, json!({"id": experiment["id"], "validate_only": true})),
        row("ApplyChanges", Writer, OwnProject, json!({"commit": {}})),
        row("ImportVersions", Admin, OwnProject, json!({"commit": {}})),
        row("Export", Reader, OwnProject, json!({})),
        row("GetCaller", Reader, OwnProject, json!({})),
        row("ListProjects", Reader, OwnProject, json!({})),
        Row {
            allowed: Code::AlreadyExists,
            ..row("CreateProject", OrganizationAdmin, OwnProject, json!({"name": "default"}))
        },
        row("DeleteProject", OrganizationAdmin, NotFound, json!({"name": format!("{MARK}-empty")})),
        row("UpdateProtectedLabels", Admin, OwnProject, json!({})),
        row("CreateKey", Admin, OwnProject, json!({"name": "new", "role": "ROLE_READER"})),
        row("ListKeys", Admin, OwnProject, json!({})),
        row("RevokeKey", Admin, NotFound, json!({"id": key["id"]})),
        row("ListSettingChanges", Admin, OwnProject, json!({})),
        row("UpdateModelPrices", Admin, OwnProject, json!({})),
        row("ImportModelPrices", Admin, OwnProject, json!({})),
        row("ListModelPrices", Reader, OwnProject, json!({})),
    ]
}

/// Gives the home project one of everything, and the rows that ask for those things.
async fn furnish(home: &Api) -> Vec<Row> {
    let first = json!({"name": MARK, "text": MARK, "labels": ["production", "canary"], "model_settings": {"model": "openai/m"}});
    let first = home.ok("CreateVersion", first).await;
    for name in [MARK, MARK, MARK, &format!("{MARK}/spare")] {
        home.create(name, MARK, &[]).await;
    }
    home.ok("DeleteVersion", json!({"name": MARK, "version": 3})).await;
    home.ok("CreateProject", json!({"name": format!("{MARK}-empty")})).await;
    home.ok(
        "UpdateModelPrices",
        json!({"set": [{"model": MARK, "input_usd_per_million": 1, "output_usd_per_million": 1}]}),
    )
    .await;
    let arms = json!([{"version": 1, "weight": 1}, {"version": 2, "weight": 1}]);
    let start = json!({"name": MARK, "label": "canary", "arms": arms, "primary_metric": 1});
    let mut experiment = home.ok("StartExperiment", start).await["experiment"].take();
    experiment["version_id"] = first["prompt"]["id"].clone();
    rows(&experiment, &home.ok("CreateKey", json!({"name": MARK, "role": "ROLE_READER"})).await["key"])
}

async fn revoke(admin: &Api, key: &Api) {
    let id = key.ok("GetCaller", json!({})).await["key"]["id"].take();
    admin.ok("RevokeKey", json!({"id": id})).await;
}

async fn other_organization(server: &Server) -> Api {
    let mut command = tools::cuebook();
    command
        .args(["operator", "create-organization", "other"])
        .env("CUEBOOK_DATABASE_URL", server.database().url());
    server.api().with_key(run(&mut command).await.success().trim())
}

#[tokio::test]
async fn every_rpc_holds_every_key_to_its_role_and_its_tenant() {
    let provider = MockProvider::start().await;
    let server = provider.server().start().await;
    let home = server.api();
    let rows = furnish(&home).await;
    let mut declared: Vec<_> = methods().iter().map(|method| method.name().to_owned()).collect();
    declared.retain(|name| rows.iter().all(|row| row.rpc != name));
    assert!(declared.is_empty(), "these RPCs have no row: {declared:?}");

    let revoked = home.new_key("revoked", Role::OrganizationAdmin).await;
    revoke(&home, &revoked).await;
    let sibling = home.new_project("sibling").await.new_key("sibling", Role::Admin).await;
    let outsiders = [(sibling, Role::Admin), (other_organization(&server).await, Role::OrganizationAdmin)];
    let mut insiders = Vec::new();
    for role in [Role::Reader, Role::Writer, Role::Admin, Role::OrganizationAdmin] {
        insiders.push((home.new_key("insider", role).await, role));
    }

    let mut wrong = Vec::new();
    for row in &rows {
        let mut expect = async |who: String, api: &Api, expected: Code| {
            let result = api.call(row.rpc, row.request.clone()).await;
            if result.as_ref().map_or_else(tonic::Status::code, |_| Code::Ok) != expected {
                wrong.push(format!("{} with {who}: expected {expected:?}, got {result:?}", row.rpc));
            }
            result.unwrap_or_default().to_string()
        };
        expect("no key".into(), &home.with_key(""), Code::Unauthenticated).await;
        expect("a revoked key".into(), &revoked, Code::Unauthenticated).await;
        for (api, role) in &outsiders {
            let expected = match row.outsider {
                _ if *role < row.needs => Code::PermissionDenied,
                Outsider::NotFound => Code::NotFound,
                Outsider::OwnProject => row.allowed,
            };
            let reply = expect(format!("an outside {role:?}"), api, expected).await;
            assert!(!reply.contains(MARK), "{} leaks to an outside {role:?}: {reply}", row.rpc);
        }
        for (api, role) in &insiders {
            expect(
                format!("{role:?}"),
                api,
                if *role < row.needs { Code::PermissionDenied } else { row.allowed },
            )
            .await;
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[tokio::test]
async fn revoking_a_key_ends_its_streams_and_its_reads_on_every_replica() {
    let server = Server::start().await;
    let replica = server.replica().await;
    server.api().create("p", "", &["production"]).await;
    let here = server.api().new_key("doomed", Role::Reader).await;
    let there = here.at(&replica.url());
    let mut watcher = there.watch(None).await;
    here.text("p").await;

    revoke(&server.api(), &here).await;
    assert_eq!(reason(&here.resolve("p").await.unwrap_err()), "KEY_INVALID");
    assert_eq!(watcher.end().await.unwrap().code(), Code::Unauthenticated);
    assert_eq!(there.resolve("p").await.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test]
async fn a_key_cannot_reach_past_itself() {
    let server = Server::start().await;
    let root = server.api();
    root.new_project("other").await;
    let admin = root.new_key("admin", Role::Admin).await;
    let stronger = json!({"name": "x", "role": "ROLE_ORGANIZATION_ADMIN"});
    admin.refused("CreateKey", stronger, Code::PermissionDenied, "ROLE_REQUIRED").await;
    admin.in_project("other").refused("ListPrompts", json!({}), Code::NotFound, "PROJECT_NOT_FOUND").await;
    assert_eq!(pluck(&admin.all("ListKeys", json!({}), "keys").await, "name"), json!(["admin"]));
    assert_eq!(
        pluck(&root.all("ListProjects", json!({"page_size": 1}), "projects").await, "name"),
        json!(["default", "other"])
    );

    let bootstrap = json!({"id": root.ok("GetCaller", json!({})).await["key"]["id"]});
    admin.refused("RevokeKey", bootstrap.clone(), Code::NotFound, "KEY_NOT_FOUND").await;
    root.refused("RevokeKey", bootstrap, Code::FailedPrecondition, "LAST_ADMIN_KEY").await;
    let dump = server.database().dump().await;
    assert!(!dump.contains(admin.key()) && !dump.contains(root.key()));
}

#[tokio::test]
async fn a_deleted_project_takes_its_keys_along_and_its_name_starts_afresh() {
    let server = Server::start().await;
    let project = server.api().new_project("short-lived").await;
    let key = project.new_key("k", Role::Writer).await;
    key.create("p", "its last words", &[]).await;
    let name = json!({"name": "short-lived"});
    server.api().refused("DeleteProject", name.clone(), Code::FailedPrecondition, "PROJECT_NOT_EMPTY").await;
    key.ok("DeletePrompt", json!({"name": "p"})).await;
    server.api().ok("DeleteProject", name).await;
    assert!(!server.database().dump().await.contains("its last words"));

    key.refused("ListPrompts", json!({}), Code::Unauthenticated, "KEY_INVALID").await;
    project.refused("ListPrompts", json!({}), Code::NotFound, "PROJECT_NOT_FOUND").await;
    let again = server.api().new_project("short-lived").await;
    assert!(again.all("ListPrompts", json!({"show_deleted": true}), "prompts").await.is_empty());
}

#[tokio::test]
async fn a_known_key_outlasts_an_outage_only_by_the_grace_period() {
    let postgres = Postgres::private().await;
    let server =
        Server::builder().database(&postgres.database().await).env("CUEBOOK_KEY_GRACE", "1s").start().await;
    let api = server.api();
    api.create("p", "", &["production"]).await;
    api.text("p").await;
    postgres.stop().await;
    let refusal = eventually("the grace period ends", async || api.resolve("p").await.err()).await;
    assert_eq!(refusal.code(), Code::Unavailable);
}
