//! The Rust client against a real registry.

mod both_caches;
mod experiments;
mod outages;
mod recording;
pub(crate) mod tls;

use cuebook_client::{Arguments, Change, Changes, Client, ErrorKind, EventType};
use cuebook_proto::v1;
use cuebook_tests::{Api, Proxy, Server, eventually, short, within_deadline};

async fn connect(api: &Api) -> Client {
    Client::builder(api.url(), api.key()).timeout(cuebook_tests::DEADLINE).connect().await.unwrap()
}

async fn text(client: &Client, name: &str) -> String {
    client.get(name).await.unwrap().text().unwrap().to_owned()
}

async fn next(changes: &mut Changes) -> Change {
    within_deadline("a change arrives", changes.next()).await.unwrap().unwrap()
}

#[tokio::test]
async fn a_prompt_is_read_by_label_number_or_id_and_compiles_as_on_the_server() {
    let server = Server::start().await;
    let api = server.api();
    api.create("part", "{{who}}", &["production"]).await;
    let source = "Hi @@@langfusePrompt:name=part|label=production@@@";
    let id = api.create("Café", source, &["production"]).await.prompt.unwrap().id;
    api.create("Café", "Second", &["staging"]).await;
    let client = connect(&api).await;

    let prompt = client.get(" Cafe\u{301} ").await.unwrap();
    assert_eq!(
        (prompt.text(), prompt.variables(), prompt.is_stale()),
        (Some("Hi {{who}}"), vec!["who"], false)
    );
    assert_eq!((prompt.name(), prompt.id()), (Some("Café"), id.parse().ok()));
    assert_eq!(Vec::from_iter(prompt.labels()), ["production"]);
    assert_eq!(client.get("Café").subject("\0").await.unwrap_err().kind(), ErrorKind::InvalidArgument);
    assert_eq!(client.get("Café").label("staging").await.unwrap().version(), Some(2));
    assert_eq!(client.get("Café").version(1).raw().await.unwrap().text(), Some(source));
    assert_eq!(client.get_by_id(id.parse().unwrap()).await.unwrap().version(), Some(1));

    let variables = [("who".to_owned(), "{{x}} <a>&\"".to_owned())].into();
    let request = v1::CompileRequest { r#ref: short("Café"), variables, ..Default::default() };
    let there = api.resolver().compile(request).await.unwrap().into_inner().content;
    let here = prompt.compile(&Arguments::new().set("who", "{{x}} <a>&\"")).unwrap();
    assert_eq!(there, Some(v1::compile_response::Content::Text(here.text().unwrap().to_owned())));
}

#[tokio::test]
async fn a_wrong_read_names_its_field_and_a_fallback_does_not_hide_it() {
    let server = Server::start().await;
    let client = connect(&server.api()).await;
    for (get, field) in [
        (client.get("a|b"), "name"),
        (client.get("p").label("Prod"), "label"),
        (client.get("p").version(0), "version"),
        (client.get("p").min_revision(-1), "min_revision"),
        (client.get_by_id(uuid::Uuid::nil()).label("x"), "id"),
    ] {
        assert_eq!(get.fallback("spare").await.unwrap_err().violations()[0].field, field);
    }
    assert_eq!(client.get("nothing").fallback("spare").await.unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(client.get_by_id(uuid::Uuid::max()).await.unwrap_err().kind(), ErrorKind::NotFound);
}

#[tokio::test]
async fn connecting_fails_on_a_wrong_key_a_dead_address_or_a_missing_preload() {
    let server = Server::start().await;
    let api = server.api();
    let dead = cuebook_tests::Port::reserve();
    for (builder, kind) in [
        (Client::builder(api.url(), "not-a-key-of-this-registry"), ErrorKind::Unauthenticated),
        (Client::builder(format!("http://{}", dead.address()), api.key()), ErrorKind::Unavailable),
        (Client::builder(api.url(), api.key()).preload("nothing"), ErrorKind::NotFound),
        (Client::builder(api.url(), api.key()).project("nowhere"), ErrorKind::NotFound),
    ] {
        assert_eq!(builder.connect().await.unwrap_err().kind(), kind);
    }
}

#[tokio::test]
async fn a_subscriber_gets_every_event_and_then_reads_the_new_text() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "1", &["production"]).await;
    let client = connect(&api).await;
    let mut changes = client.subscribe();
    for version in 2..10 {
        text(&client, "p").await;
        let revision = api.create("p", &version.to_string(), &["production"]).await.revision;
        let mut types = Vec::new();
        for _ in 0..2 {
            let Change::Event(event) = next(&mut changes).await else { panic!("a reset") };
            assert_eq!((event.revision(), text(&client, "p").await), (revision, version.to_string()));
            types.push(event.event_type());
        }
        assert!(types.contains(&EventType::Created) && types.contains(&EventType::Updated));
    }
    drop(client);
    assert!(within_deadline("the stream ends", changes.next()).await.is_none());
}

#[tokio::test]
async fn a_prompt_in_use_is_refreshed_before_anyone_reads_it_again() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "old", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    let client = connect(&api.at(&proxy.url())).await;
    text(&client, "p").await;
    let before = client.status().cache_bytes;
    let new = "new".repeat(1000);
    api.create("p", &new, &["production"]).await;
    eventually("the new text is in memory", async || client.status().cache_bytes > before).await;
    proxy.refuse();
    assert_eq!(text(&client, "p").await, new);
}

#[tokio::test]
async fn a_small_cache_stays_within_its_size_and_answers_rightly() {
    let server = Server::start().await;
    let api = server.api();
    let client = Client::builder(api.url(), api.key()).cache_bytes(100_000).connect().await.unwrap();
    for size in [5000, 5001, 5002, 5003, 5004, 5005, 200_000] {
        let (name, body) = (format!("p{size}"), "x".repeat(size));
        api.create(&name, &body, &["production"]).await;
        assert_eq!(text(&client, &name).await, body);
        assert!(client.status().cache_bytes <= 100_000);
    }
    assert_eq!(text(&client, "p5000").await.len(), 5000);
}

#[tokio::test]
async fn a_revoked_key_is_no_outage() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "secret", &["production"]).await;
    let reader = api.new_key("app", v1::Role::Reader).await;
    let client = connect(&reader).await;
    let mut changes = client.subscribe();
    text(&client, "p").await;
    revoke(&api, &reader).await;
    let end = within_deadline("the stream ends", changes.next()).await.unwrap();
    assert_eq!(end.unwrap_err().kind(), ErrorKind::Unauthenticated);
    assert_eq!(client.get("p").fallback("spare").await.unwrap_err().kind(), ErrorKind::Unauthenticated);
}

pub(crate) async fn revoke(admin: &Api, holder: &Api) {
    let id = holder.admin().get_caller(v1::GetCallerRequest {}).await.unwrap().into_inner().key.unwrap().id;
    admin.admin().revoke_key(v1::RevokeKeyRequest { id }).await.unwrap();
}
