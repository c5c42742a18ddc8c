use super::*;

fn settings(model: &str, extra: &str) -> ModelSettings {
    ModelSettings {
        model: Some(model.into()),
        extra: JsonText::parse(extra).unwrap(),
        ..ModelSettings::default()
    }
}

fn chosen(saved: &ModelSettings, provider: Option<&str>, model: Option<&str>) -> Result<String> {
    let overrides =
        Overrides { provider: provider.map(Into::into), model: model.map(Into::into), ..Default::default() };
    Ok(overrides.apply(saved, None)?.model.unwrap())
}

#[test]
fn a_run_may_replace_the_provider_the_model_or_both() {
    let saved = settings("openai/gpt-4o", "{}");
    for (provider, model, expected) in [
        (None, None, "openai/gpt-4o"),
        (Some("azure"), None, "azure/gpt-4o"),
        (None, Some("o3"), "openai/o3"),
        (None, Some("anthropic/claude"), "anthropic/claude"),
        (Some("anthropic"), Some("anthropic/claude"), "anthropic/claude"),
        (Some("together"), Some("meta/llama"), "together/meta/llama"),
    ] {
        assert_eq!(chosen(&saved, provider, model).unwrap(), expected);
    }
    let field = |provider, model| {
        chosen(&ModelSettings::default(), provider, model).unwrap_err().violations()[0].field.clone()
    };
    assert_eq!(
        [field(None, None), field(None, Some("o3")), field(Some("a/b"), Some("o3"))],
        ["model", "provider", "provider"]
    );
}

#[test]
fn a_run_never_streams_and_names_no_address() {
    let applied = Overrides::default().apply(&settings("a/b", r#"{"z":1.50,"stream":true,"a":2}"#), None);
    assert_eq!(applied.unwrap().extra.as_str(), r#"{"z":1.50,"a":2}"#);
    let refused = Overrides::default().apply(&settings("a/b", r#"{"api_base":"elsewhere"}"#), None);
    assert_eq!(refused.unwrap_err().reason(), "ADDRESS_IN_SETTINGS");
}

#[test]
fn a_limit_on_tokens_replaces_the_versions_own_under_its_other_name() {
    let saved = settings("openai/o3", r#"{"max_completion_tokens":9,"n":1}"#);
    let extra =
        |max_tokens| Overrides { max_tokens, ..Default::default() }.apply(&saved, None).unwrap().extra;
    assert_eq!(extra(Some(5)).as_str(), r#"{"n":1}"#);
    assert_eq!(extra(None), saved.extra);
}
