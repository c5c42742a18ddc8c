//! Composition where some part has logic.

use cuebook_proto::v1;
use cuebook_proto::v1::release_service_client::ReleaseServiceClient;
use cuebook_tests::reason;
use serde_json::json;

use super::{Registry, inputs, jinja, message, values};

const CITE_EACH: &str = "{% for doc in docs %}{% include 'cite' %}{% endfor %}";

#[tokio::test]
async fn an_included_prompt_keeps_its_syntax_and_sees_the_loops_variables() {
    let registry = Registry::start().await;
    let cite = json!({
        "name": "cite", "text": "[{{loop.index}} {{doc.title}} {% x %} {{sign}}]", "labels": ["production"],
        "inputs": [{"name": "doc", "type": "INPUT_TYPE_DICT"}, {"name": "sign", "default_json": "\"ok\""}],
    });
    registry.save(cite).await;
    registry.save(jinja("list", CITE_EACH)).await;
    registry.save(json!({"text": "{{who}} {% y %}: @@@langfusePrompt:name=list|version=1@@@"})).await;

    assert_eq!(inputs(&registry.read("p@1", false).await), [("sign", false), ("who", true), ("docs", true)]);
    let given = values(json!({"who": "Ada", "docs": [{"title": "A"}, {"title": "B"}]}));
    assert_eq!(registry.text(given).await, "Ada {% y %}: [1 A {% x %} ok][2 B {% x %} ok]");
    let status = registry.compile(values(json!({"who": "Ada", "docs": 3}))).await.unwrap_err();
    assert_eq!(reason(&status), "TEMPLATE_FAILED");
    assert!(status.message().starts_with(r#"the included prompt "list": line 1: "#), "{status}");
}

#[tokio::test]
async fn an_include_has_the_checks_and_the_events_of_a_tag() {
    let registry = Registry::start().await;
    let api = &registry.api;
    let refusal = async |request| reason(&registry.try_save(request).await.unwrap_err());
    assert_eq!(refusal(jinja("p", "{% if false %}{% include 'tone' %}{% endif %}")).await, "INCLUDE_MISSING");
    api.create("tone", "kind", &["production"]).await;
    api.create("tone", "brief", &["staging"]).await;
    let unread = "{# {% include 'no' %} #}{% raw %}@@@langfusePrompt:name=no|version=1@@@{% endraw %}";
    let text = "{% include 'tone' %} {% include 'tone' label='staging' %} {% include 'tone' version=1 %} ";
    registry.save(jinja("p", &[text, unread].concat())).await;
    assert_eq!(registry.text(json!({})).await, "kind brief kind @@@langfusePrompt:name=no|version=1@@@");
    assert_eq!(refusal(jinja("tone", "{% include 'p' %}")).await, "INCLUDE_CYCLE");

    let mut watcher = api.watch(None).await;
    let events = watcher.events_until(api.label("tone", 2, "production").await.revision).await;
    assert!(events.iter().any(|event| event.name == "p"), "{events:?}");
    assert!(registry.text(json!({})).await.starts_with("brief brief kind"));
}

#[tokio::test]
async fn callers_are_broken_only_by_a_variable_that_they_would_have_to_give() {
    let registry = Registry::start().await;
    let plain = |text| json!({"name": "cite", "text": text, "labels": ["production"]});
    registry.save(plain("-")).await;
    registry.save(jinja("p", CITE_EACH)).await;
    let about_p = async |request| {
        let warnings = registry.warnings(request).await;
        Vec::from_iter(warnings.into_iter().filter(|warning| warning.contains(r#"callers of "p""#)))
    };
    assert_eq!(about_p(plain("{{doc.title}} {{loop.index}}")).await, [""; 0]);
    assert_eq!(about_p(jinja("cite", "{% if note %}{{ note }}{% endif %}")).await, [""; 0]);
    let warnings = about_p(jinja("cite", "{{ note }}")).await;
    assert!(warnings[0].ends_with(r#"the variable "note" is now required"#), "{warnings:?}");
}

#[tokio::test]
async fn an_environment_changes_what_an_include_means() {
    let registry = Registry::start().await;
    registry.save(jinja("cite", "<{{ doc }}>")).await;
    registry.api.create("cite", "({{doc}})", &["staging"]).await;
    registry.save(jinja("p", CITE_EACH)).await;
    registry.api.label("p", 1, "staging").await;
    let request: v1::SetEnvironmentRequest =
        message("SetEnvironmentRequest", json!({"label": "staging", "over": "production"}));
    ReleaseServiceClient::new(registry.api.channel()).set_environment(request).await.unwrap();
    for (reference, expected) in [("p@production", "<1><2>"), ("p@staging", "(1)(2)")] {
        let request = json!({"ref": {"short": reference}, "variables_json": r#"{"docs": [1, 2]}"#});
        assert_eq!(registry.text(request).await, expected);
    }
}
