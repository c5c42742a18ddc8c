//! The span attributes that Langfuse's SDKs write.

use cuebook_core::calls::Usage;
use cuebook_core::{Error, Result};
use serde_json::{Map, Value};

use super::attributes::Attributes;

pub(super) const PROMPT_NAME: &str = "langfuse.observation.prompt.name";
pub(super) const PROMPT_VERSION: &str = "langfuse.observation.prompt.version";
pub(super) const MODEL: &str = "langfuse.observation.model.name";
pub(super) const LEVEL: &str = "langfuse.observation.level";
const USAGE: &str = "langfuse.observation.usage_details";
const COST: &str = "langfuse.observation.cost_details";

fn details(attributes: &Attributes, key: &str) -> Result<Map<String, Value>> {
    let Some(json) = attributes.text(&[key])? else { return Ok(Map::new()) };
    serde_json::from_str(&json).map_err(|_| Error::invalid(key, "is not a JSON object"))
}

pub(super) fn usage(attributes: &Attributes) -> Result<Usage> {
    Ok(usage_of(&details(attributes, USAGE)?))
}

pub(super) fn cost(attributes: &Attributes) -> Result<Option<f64>> {
    let costs = details(attributes, COST)?;
    let total = ["total", "total_cost"].iter().find_map(|key| costs.get(*key)?.as_f64());
    Ok(total.or_else(|| costs.values().filter_map(Value::as_f64).reduce(|sum, cost| sum + cost)))
}

/// The details are a provider's own usage object, or Langfuse's form, in which `input` and each
/// `input_…` count different tokens.
fn usage_of(details: &Map<String, Value>) -> Usage {
    let first = |keys: &[&str]| keys.iter().find_map(|key| details.get(*key)?.as_f64());
    let parts = |side: &str| {
        // Priority tokens are the exception: they are counted under another key as well.
        let is_part =
            |rest: &str| rest.is_empty() || (rest.starts_with('_') && !rest.starts_with("_priority"));
        let parts = details.iter().filter(|(key, _)| key.strip_prefix(side).is_some_and(is_part));
        parts.filter_map(|(_, count)| count.as_f64()).reduce(|sum, count| sum + count)
    };
    let input = first(&["prompt_tokens", "input_tokens"]).or_else(|| parts("input"));
    let output = first(&["completion_tokens", "output_tokens"]).or_else(|| parts("output"));
    let nested = |key: &str| details.get(key)?.get("cached_tokens")?.as_f64();
    let cached = (nested("prompt_tokens_details").or_else(|| nested("input_tokens_details")))
        .or_else(|| first(&["input_cached_tokens", "input_cache_read", "cache_read_input_tokens"]));
    // Anthropic counts these beside its input tokens.
    let beside = [first(&["cache_read_input_tokens"]), first(&["cache_creation_input_tokens"])];
    let input = input.into_iter().chain(beside.into_iter().flatten()).reduce(|sum, count| sum + count);
    let whole = |count: Option<f64>| count.map(|count| count as i64);
    Usage { input_tokens: whole(input), output_tokens: whole(output), cached_input_tokens: whole(cached) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_usage_gives_input_tokens_that_include_the_cached() {
        let expected =
            Usage { input_tokens: Some(100), output_tokens: Some(20), cached_input_tokens: Some(30) };
        for json in [
            r#"{"input":70,"input_cache_read":30,"input_priority":70,"output":15,"output_reasoning":5,"total":120}"#,
            r#"{"prompt_tokens":100,"completion_tokens":20,"prompt_tokens_details":{"cached_tokens":30}}"#,
            r#"{"input_tokens":100,"output_tokens":20,"input_tokens_details":{"cached_tokens":30}}"#,
            r#"{"input":60,"output":20,"cache_read_input_tokens":30,"cache_creation_input_tokens":10}"#,
        ] {
            assert_eq!(usage_of(&serde_json::from_str(json).unwrap()), expected, "{json}");
        }
    }
}
