//! `cuebook sidecar` against a real registry. What it shares with the client is tested there.

mod feed;
mod snapshot;

use cuebook_client::Client;
use cuebook_proto::v1;
use cuebook_tests::{Api, Cli, Proxy, Server, Sidecar, eventually, short};
use tonic::Code;

async fn until_out_of_touch(sidecar: &Sidecar) {
    eventually("the sidecar notices", async || sidecar.metric("cuebook_sidecar_in_touch").await == 0.0).await;
}

#[tokio::test]
async fn it_answers_every_read_as_the_registry_does_and_from_memory() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "Hi {{who}}", &["production"]).await;
    let sidecar = Sidecar::start(&api).await;
    assert!(sidecar.is_ready().await);
    let local = sidecar.api();
    assert_eq!(local.resolve("p").await.unwrap(), api.resolve("p").await.unwrap());
    assert_eq!(sidecar.metric(r#"prompt_cache_hit_total{tier="sidecar"}"#).await, 1.0);
    assert_eq!(sidecar.metric(r#"prompt_cache_miss_total{tier="sidecar"}"#).await, 0.0);

    let variables = [("who".to_owned(), "Ada".to_owned())].into();
    let compile = v1::CompileRequest { r#ref: short("p"), variables, ..Default::default() };
    let refs = ["p@1", "p@staging", "nothing"].into_iter().filter_map(short).collect();
    let batch = v1::BatchResolveRequest { refs, ..Default::default() };
    let ask = async |api: &Api| {
        let compiled = api.resolver().compile(compile.clone()).await.unwrap().into_inner();
        let resolved = api.resolver().batch_resolve(batch.clone()).await.unwrap().into_inner();
        (
            compiled,
            resolved,
            api.feed().list_changes(v1::ListChangesRequest::default()).await.unwrap().into_inner(),
        )
    };
    assert_eq!(ask(&local).await, ask(&api).await);
    assert_eq!(local.try_create("p", "x", &[]).await.unwrap_err().code(), Code::Unimplemented);
}

#[tokio::test]
async fn min_revision_reads_a_write_at_once_and_one_that_never_comes_harms_no_other_read() {
    let server = Server::start().await;
    let (api, sidecar) = (server.api(), Sidecar::start(&server.api()).await);
    let read = async |min_revision| {
        let request = v1::ResolveRequest { r#ref: short("p"), min_revision, ..Default::default() };
        sidecar.api().resolver().resolve(request).await.map(tonic::Response::into_inner)
    };
    for version in 1..10 {
        let revision = api.create("p", "text", &["production"]).await.revision;
        assert_eq!(read(revision).await.unwrap().prompt.unwrap().version, version);
    }
    assert_eq!(read(1_000_000).await.unwrap_err().code(), Code::Unavailable);
    assert!(!read(0).await.unwrap().stale);
}

#[tokio::test]
async fn a_prompts_own_id_follows_its_production_label() {
    let server = Server::start().await;
    let api = server.api();
    let id = api.create("p", "one", &["production"]).await.prompt.unwrap().prompt_id;
    let sidecar = Sidecar::start(&api).await;
    assert_eq!([api.text(&id).await, sidecar.api().text(&id).await], ["one", "one"]);
    api.create("p", "two", &["production"]).await;
    api.create("p", "a draft", &[]).await;
    assert_eq!(api.text(&id).await, "two");
    eventually("the sidecar follows", async || sidecar.api().text(&id).await == "two").await;
    assert_eq!(api.new_project("other").await.resolve(&id).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn callers_need_the_sidecars_own_key_and_get_no_other_project() {
    let server = Server::start().await;
    let api = server.api();
    api.create("p", "text", &["production"]).await;
    api.new_project("other").await;
    let sidecar = Sidecar::start(&api.new_key("app", v1::Role::Reader).await).await;
    let local = sidecar.api();
    assert_eq!(local.text("p").await, "text");
    for key in ["", "wrong", api.key()] {
        assert_eq!(local.with_key(key).resolve("p").await.unwrap_err().code(), Code::Unauthenticated);
        let watch = local.with_key(key).try_watch(v1::WatchRequest::default()).await;
        assert_eq!(watch.unwrap_err().code(), Code::Unauthenticated);
    }
    assert_eq!(local.in_project("other").resolve("p").await.unwrap_err().code(), Code::NotFound);
    assert!(!sidecar.logs().contains(local.key()));
}

#[tokio::test]
async fn on_a_socket_it_may_serve_with_no_key_and_takes_over_from_a_killed_one() {
    let server = Server::start().await;
    server.api().create("p", "text", &["production"]).await;
    let dir = tempfile::tempdir().unwrap();
    let url = format!("unix:{}", dir.path().join("cuebook.sock").display());
    let cli = server.cli().env("CUEBOOK_DATA_DIR", dir.path());
    let args = ["sidecar", "--listen", &url, "--allow-unauthenticated"];
    for _ in 0..2 {
        let process = cli.spawn(&args);
        process.line_with(&format!("listening on {url}")).await;
        let client = Client::connect(&url, "").await.unwrap();
        assert_eq!(client.get("p").await.unwrap().text(), Some("text"));
        cli.run(&["sidecar", "--listen", "127.0.0.1:0"]).await.failure(2, "another sidecar is using it");
        cli.env("CUEBOOK_DATA_DIR", dir.path().join("second")).run(&args).await.failure(2, "can't listen");
    }
}

#[tokio::test]
async fn wrong_settings_are_refused_before_it_listens() {
    let (dir, nobody) = (tempfile::tempdir().unwrap(), cuebook_tests::Port::reserve());
    let cli = Cli::default().env("CUEBOOK_DATA_DIR", dir.path()).env("CUEBOOK_API_KEY", "key");
    let cli = cli.env("CUEBOOK_URL", format!("http://{}", nobody.address()));
    let file = dir.path().join("notes.txt");
    std::fs::write(&file, "mine").unwrap();
    let on_file = format!("unix:{}", file.display());
    for (args, message) in [
        (
            &["--listen", "0.0.0.0:0", "--allow-unauthenticated"][..],
            "only on a loopback address or a Unix socket",
        ),
        (&["--listen", &on_file], "can't listen"),
        (&["--listen", "127.0.0.1:0", "--preload-labels", "Prod"], "is not a label"),
        (&["--listen", "127.0.0.1:0", "--url", "registry:50051"], "has no known scheme"),
    ] {
        cli.run(&[&["sidecar"], args].concat()).await.failure(2, message);
    }
    assert_eq!(std::fs::read_to_string(file).unwrap(), "mine");
}

#[tokio::test]
async fn with_nothing_to_serve_it_is_not_ready_until_the_registry_is_up() {
    let server = Server::start().await;
    server.api().create("p", "text", &["production"]).await;
    let proxy = Proxy::to(server.address()).await;
    proxy.refuse();
    let sidecar = Sidecar::start(&server.api().at(&proxy.url())).await;
    assert!(!sidecar.is_ready().await);
    assert_eq!(sidecar.api().resolve("p").await.unwrap_err().code(), Code::Unavailable);
    proxy.heal();
    eventually("it is ready", async || sidecar.is_ready().await).await;
    proxy.refuse();
    until_out_of_touch(&sidecar).await;
    assert!(sidecar.is_ready().await && sidecar.api().resolve("p").await.unwrap().stale);
}

#[tokio::test]
async fn many_labels_on_one_large_version_do_not_crowd_other_prompts_out() {
    let mut server = Server::start().await;
    let api = server.api();
    let labels: Vec<_> = (0..40).map(|i| format!("l{i}")).collect();
    api.create("large", &"x".repeat(100_000), &Vec::from_iter(labels.iter().map(String::as_str))).await;
    api.create("small", "hi", &["production"]).await;
    let sidecar = Sidecar::builder(&api).env("CUEBOOK_CACHE_BYTES", "8MiB").start().await;
    server.kill();
    assert_eq!(sidecar.api().text("small").await, "hi");
    for label in labels {
        assert_eq!(sidecar.api().text(&format!("large@{label}")).await.len(), 100_000);
    }
}
