//! Who is given a version with logic, and that all of them make the same of it.

use cuebook_client::{Arguments, Client};
use cuebook_proto::v1;
use cuebook_tests::{Proxy, Sidecar, reason, short};
use serde_json::json;
use tonic::Code;

use super::{DOCS, LIST, LISTED, Registry, jinja};

async fn with_logic_below_a_plain_prompt() -> Registry {
    let registry = Registry::start().await;
    registry.save(jinja("list", LIST)).await;
    registry.api.create("p", "@@@langfusePrompt:name=list|version=1@@@", &["production"]).await;
    registry.api.create("plain", "Hi", &["production"]).await;
    registry
}

#[tokio::test]
async fn a_reader_that_does_not_name_the_syntax_is_refused_by_the_registry_and_the_sidecar() {
    let registry = with_logic_below_a_plain_prompt().await;
    let sidecar = Sidecar::start(&registry.api).await;
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    for api in [registry.api.clone(), sidecar.api()] {
        for name in ["list", "p"] {
            let status = api.resolve(name).await.unwrap_err();
            assert_eq!((status.code(), &*reason(&status)), (Code::InvalidArgument, "SYNTAX_UNSUPPORTED"));
        }
        let refs = ["p", "plain"].into_iter().filter_map(short).collect();
        let batch =
            api.resolver().batch_resolve(v1::BatchResolveRequest { refs, ..Default::default() }).await;
        let is_error = |item: v1::BatchResolveResult| {
            matches!(item.result, Some(v1::batch_resolve_result::Result::Error(_)))
        };
        assert_eq!(
            Vec::from_iter(batch.unwrap().into_inner().results.into_iter().map(is_error)),
            [true, false]
        );

        for (path, status, says) in
            [("p", 400, "resolve=false"), ("list?resolve=false", 200, "{% if tone %}")]
        {
            let request = http.get(format!("{}/api/public/v2/prompts/{path}", api.url()));
            let response = request.basic_auth("pk", Some(api.key())).send().await.unwrap();
            assert_eq!(response.status().as_u16(), status);
            assert!(response.text().await.unwrap().contains(says), "{path}");
        }
    }
}

#[tokio::test]
async fn the_client_runs_it_and_so_does_a_sidecar_that_restarts_in_an_outage() {
    let registry = with_logic_below_a_plain_prompt().await;
    let api = &registry.api;
    let client =
        Client::builder(api.url(), api.key()).timeout(cuebook_tests::DEADLINE).connect().await.unwrap();
    let arguments = Arguments::new().variables_json(DOCS).unwrap();
    for prompt in [client.get("p").await.unwrap(), client.get("list").raw().await.unwrap()] {
        assert_eq!(prompt.variables(), ["tone", "docs"]);
        assert_eq!(prompt.compile(&arguments).unwrap().text(), Some(LISTED));
    }

    let proxy = Proxy::to(registry.server.address()).await;
    let mut sidecar = Sidecar::start(&api.at(&proxy.url())).await;
    let request = v1::CompileRequest { r#ref: short("p"), ..arguments.into() };
    sidecar.api().resolver().compile(request.clone()).await.unwrap();
    sidecar.terminate().await;
    proxy.refuse();
    sidecar.restart().await;
    let reply = sidecar.api().resolver().compile(request).await.unwrap().into_inner();
    assert_eq!(
        (reply.content, reply.stale),
        (Some(v1::compile_response::Content::Text(LISTED.into())), true)
    );
}

#[tokio::test]
async fn a_diff_shows_a_change_of_syntax_and_one_in_an_included_template() {
    let registry = Registry::start().await;
    for (version, tone) in [(1, "{{ 'kind' }}"), (2, "{{ 'brief' }}")] {
        registry.save(jinja("tone", tone)).await;
        registry.save(jinja("p", &format!("{{% include 'tone' version={version} %}}"))).await;
    }
    registry.save(json!({"name": "tone", "text": "{{ 'brief' }}"})).await;
    let cli = registry.api.cli();
    assert!(cli.ok(&["diff", "p@1", "p@2"]).await.contains("brief"));
    let diff = cli.ok(&["diff", "tone@2", "tone@3"]).await;
    assert!(diff.contains("syntax") && diff.contains("jinja"), "{diff}");
}
