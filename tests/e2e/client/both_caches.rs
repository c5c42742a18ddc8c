//! What must hold at the client and at the sidecar alike. Every read here is made at both.

use cuebook_client::{Client, ErrorKind};
use cuebook_proto::v1;
use cuebook_proto::v1::prompt_ref::Selector;
use cuebook_tests::{Api, Proxy, Server, Sidecar, eventually};
use tonic::Code;

struct Caches {
    registry: Api,
    client: Client,
    sidecar: Sidecar,
}

impl Caches {
    async fn of(api: &Api) -> Self {
        let client = Client::builder(api.url(), api.key()).timeout(cuebook_tests::DEADLINE);
        let (client, sidecar) = tokio::join!(client.connect(), Sidecar::start(api));
        Self { registry: api.clone(), client: client.unwrap(), sidecar }
    }

    /// Waits until both feeds have reached `revision`. Reads then need no `min_revision`.
    async fn reach(&self, revision: i64) {
        eventually("the client has heard", async || self.client.status().revision >= revision).await;
        self.sidecar.api().watch(Some(revision - 1)).await.events_until(revision).await;
    }

    async fn create(&self, name: &str, text: &str, labels: &[&str]) {
        self.reach(self.registry.create(name, text, labels).await.revision).await;
    }

    /// The number and text of the version and its labels, or None for NOT_FOUND.
    async fn read(
        &self,
        name: &str,
        selector: Selector,
        subject: &str,
    ) -> Option<(i32, String, Vec<String>)> {
        let get = match &selector {
            Selector::Label(label) => self.client.get(name).label(label),
            Selector::Version(number) => self.client.get(name).version(*number),
            Selector::Id(id) | Selector::Short(id) => self.client.get_by_id(id.parse().unwrap()),
        };
        let at_client = get
            .subject(subject)
            .await
            .map_err(|error| assert_eq!(error.kind(), ErrorKind::NotFound, "{error}"));
        let at_client = at_client.ok().map(|prompt| {
            let lists =
                (prompt.labels().map(String::from).collect(), prompt.tags().map(String::from).collect());
            (
                prompt.id().unwrap().to_string(),
                prompt.version().unwrap(),
                prompt.text().unwrap().to_owned(),
                lists,
            )
        });

        let r#ref = Some(v1::PromptRef { name: name.to_owned(), selector: Some(selector) });
        let request = v1::ResolveRequest { r#ref, subject: subject.to_owned(), ..Default::default() };
        let at_sidecar = self.sidecar.api().resolver().resolve(request).await;
        let at_sidecar = at_sidecar.map_err(|status| assert_eq!(status.code(), Code::NotFound, "{status}"));
        let at_sidecar = at_sidecar.ok().and_then(|reply| reply.into_inner().prompt).map(|prompt| {
            let Some(v1::prompt_version::Content::Text(text)) = prompt.content else { panic!("no text") };
            (prompt.id, prompt.version, text, (prompt.labels, prompt.tags))
        });
        assert_eq!(at_client, at_sidecar);
        at_client.map(|(_, number, text, (labels, _))| (number, text, labels))
    }

    async fn labelled(&self, name: &str, label: &str) -> Option<(i32, String)> {
        self.read(name, Selector::Label(label.into()), "").await.map(|(number, text, _)| (number, text))
    }

    async fn text(&self, name: &str) -> Option<String> {
        self.labelled(name, "production").await.map(|(_, text)| text)
    }
}

async fn unlabel(api: &Api, name: &str, version: i32) -> i64 {
    let request = v1::UpdateLabelsRequest {
        name: name.into(),
        version,
        remove: vec!["production".into()],
        ..Default::default()
    };
    api.authoring().update_labels(request).await.unwrap().into_inner().revision
}

async fn delete(api: &Api, name: &str) -> i64 {
    let request = v1::DeletePromptRequest { name: name.into(), force: true, ..Default::default() };
    api.authoring().delete_prompt(request).await.unwrap().into_inner().revision
}

#[tokio::test]
async fn what_is_unlabelled_or_deleted_is_not_found_and_what_is_created_again_is() {
    let server = Server::start().await;
    let (api, caches) = (server.api(), Caches::of(&server.api()).await);
    assert_eq!(caches.text("p").await, None);
    let created = api.create("p", "first", &["production"]).await;
    let by_id = async || caches.read("", Selector::Id(created.prompt.clone().unwrap().id), "").await;
    caches.reach(created.revision).await;
    assert_eq!(caches.text("p").await.unwrap(), "first");

    caches.reach(unlabel(&api, "p", 1).await).await;
    assert_eq!(caches.text("p").await, None);
    assert_eq!(by_id().await.unwrap().2, ["latest"]);
    caches.reach(delete(&api, "p").await).await;
    assert_eq!((caches.labelled("p", "latest").await, by_id().await), (None, None));
    caches.create("p", "again", &["production"]).await;
    assert_eq!(caches.labelled("p", "production").await, Some((2, "again".into())));

    caches.create("p", "newest", &[]).await;
    assert_eq!(caches.labelled("p", "latest").await.unwrap().0, 3);
    let request = v1::DeleteVersionRequest { name: "p".into(), version: 3, ..Default::default() };
    caches.reach(api.authoring().delete_version(request).await.unwrap().into_inner().revision).await;
    assert_eq!(caches.labelled("p", "latest").await.unwrap().0, 2);
}

#[tokio::test]
async fn a_label_is_no_version_number_and_shows_on_one_version_alone() {
    let server = Server::start().await;
    let (api, caches) = (server.api(), Caches::of(&server.api()).await);
    for (text, labels) in [("one", &["3"][..]), ("two", &[]), ("three", &[])] {
        caches.create("p", text, labels).await;
    }
    let numbered = async |number| caches.read("p", Selector::Version(number), "").await.unwrap();
    assert_eq!(numbered(3).await.1, "three");
    assert_eq!(caches.labelled("p", "3").await.unwrap().0, 1);
    assert_eq!((numbered(1).await.2, numbered(2).await.2), (vec!["3".into()], vec![]));
    caches.reach(api.label("p", 2, "3").await.revision).await;
    assert_eq!((numbered(1).await.2, numbered(2).await.2), (vec![], vec!["3".into()]));
}

#[tokio::test]
async fn a_label_move_reaches_whatever_includes_the_prompt_at_any_depth() {
    let server = Server::start().await;
    let caches = Caches::of(&server.api()).await;
    let odd = "$& $1 $$ \"q\" \\ \n{{x}}";
    caches.create("b", "old", &["production"]).await;
    caches.create("a", "a:@@@langfusePrompt:name=b|label=production@@@", &["production"]).await;
    caches.create("top", "top:@@@langfusePrompt:name=a|version=1@@@", &["production"]).await;
    assert_eq!(caches.text("top").await.unwrap(), "top:a:old");
    caches.create("b", odd, &["production"]).await;
    assert_eq!(caches.text("top").await.unwrap(), format!("top:a:{odd}"));
    assert_eq!(caches.client.get("top").await.unwrap().variables(), ["x"]);
}

#[tokio::test]
async fn names_that_look_alike_are_cached_and_dropped_apart() {
    let server = Server::start().await;
    let proxy = Proxy::to(server.address()).await;
    let caches = Caches::of(&server.api().at(&proxy.url())).await;
    let names = ["ab", "a-b", "a/b", "a%2Fb", "a b", "a+b", "a@1"];
    for name in names.into_iter().chain(["a"]) {
        caches.create(name, name, &["production"]).await;
        assert_eq!(caches.text(name).await.unwrap(), name);
    }
    caches.reach(delete(&caches.registry, "a ").await).await;
    assert_eq!(caches.text("a ").await, None);
    proxy.refuse();
    for name in names {
        assert_eq!(caches.text(name).await.unwrap(), name);
    }
}

#[tokio::test]
async fn two_projects_each_see_their_own_prompt_of_one_name() {
    let server = Server::start().await;
    let theirs = server.api().new_project("theirs").await.new_key("app", v1::Role::Writer).await;
    let (ours, theirs) = (Caches::of(&server.api()).await, Caches::of(&theirs).await);
    let mut feed = theirs.sidecar.api().watch(None).await;
    ours.create("p", "ours", &["production"]).await;
    assert_eq!(theirs.text("p").await, None);
    theirs.create("p", "theirs", &["production"]).await;
    assert_eq!(
        (ours.text("p").await.unwrap(), theirs.text("p").await.unwrap()),
        ("ours".into(), "theirs".into())
    );
    assert_eq!(feed.events_until(theirs.client.status().revision).await.len(), 1);
}

#[tokio::test]
async fn under_racing_writes_no_read_goes_back_and_the_last_write_stays() {
    let server = Server::start().await;
    let (api, caches) = (server.api(), Caches::of(&server.api()).await);
    caches.create("p", "text", &["production"]).await;
    let writes = futures_util::future::join_all((0..20).map(|_| api.create("p", "text", &["production"])));
    let sidecar = caches.sidecar.api();
    let reads = async {
        let mut seen = [1, 1];
        for label in ["production", "latest"].into_iter().cycle() {
            let at_client = caches.client.get("p").label(label).await.unwrap().version().unwrap();
            let at_sidecar = sidecar.resolve(&format!("p@{label}")).await.unwrap().prompt.unwrap().version;
            assert!(
                at_client >= seen[0] && at_sidecar >= seen[1],
                "{at_client} and {at_sidecar} after {seen:?}"
            );
            seen = [at_client, at_sidecar];
            if seen == [21, 21] {
                break;
            }
        }
    };
    tokio::join!(writes, cuebook_tests::within_deadline("both read the last version", reads));
    assert_eq!(caches.labelled("p", "production").await.unwrap().0, 21);
}

#[tokio::test]
async fn a_large_template_and_a_configs_order_and_digits_come_through() {
    let server = Server::start().await;
    let caches = Caches::of(&server.api()).await;
    let (text, config) = ("x".repeat(200_000), r#"{"reasoning":1,"answer":2,"seed":9007199254740993}"#);
    let request = v1::CreateVersionRequest {
        name: "p".into(),
        content: Some(v1::create_version_request::Content::Text(text.clone())),
        labels: vec!["production".into()],
        config_json: config.into(),
        ..Default::default()
    };
    caches.reach(server.api().authoring().create_version(request).await.unwrap().into_inner().revision).await;
    assert_eq!(caches.text("p").await, Some(text));
    assert_eq!(caches.client.get("p").await.unwrap().config_json(), config);
}

#[tokio::test]
async fn an_outage_never_brings_back_what_was_deleted_or_unlabelled() {
    let server = Server::start().await;
    let (api, proxy) = (server.api(), Proxy::to(server.address()).await);
    let caches = Caches::of(&api.at(&proxy.url())).await;
    for name in ["moved", "unlabelled", "deleted"] {
        caches.create(name, "old", &["production"]).await;
        caches.text(name).await.unwrap();
    }
    unlabel(&api, "unlabelled", 1).await;
    delete(&api, "deleted").await;
    caches.create("moved", "new", &["production"]).await;
    proxy.refuse();
    for name in ["unlabelled", "deleted"] {
        assert!(caches.client.get(name).await.is_err() && caches.sidecar.api().resolve(name).await.is_err());
    }
    let moved = caches.client.get("moved").await.unwrap();
    assert!(moved.text() == Some("new") || moved.is_stale());
}
