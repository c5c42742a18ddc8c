//! Reads LiteLLM's `model_prices_and_context_window.json`.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::ModelPrice;
use crate::{Error, Result};

#[derive(Debug, PartialEq)]
pub struct PriceList {
    pub prices: Vec<ModelPrice>,
    /// Entries with no usable price per token, such as image models.
    pub skipped: usize,
}

#[derive(Deserialize)]
struct Entry {
    mode: Option<String>,
    input_cost_per_token: f64,
    output_cost_per_token: Option<f64>,
    cache_read_input_token_cost: Option<f64>,
}

pub fn read_litellm(json: &str) -> Result<PriceList> {
    let mut entries: BTreeMap<String, &RawValue> = serde_json::from_str(json.trim_start_matches('\u{feff}'))
        .map_err(|error| Error::invalid("", format!("is not a JSON object of models: {error}")))?;
    // The list documents its own format under this name.
    entries.remove("sample_spec");
    let count = entries.len();
    let prices: Vec<_> = entries.into_iter().filter_map(|(model, entry)| price(model, entry)).collect();
    if prices.is_empty() {
        return Err(Error::invalid(
            "",
            "has no model with an input_cost_per_token and an output_cost_per_token",
        ));
    }
    Ok(PriceList { skipped: count - prices.len(), prices })
}

fn price(model: String, entry: &RawValue) -> Option<ModelPrice> {
    let entry: Entry = serde_json::from_str(entry.get()).ok()?;
    // Any other model with no price for its output is billed by something that we don't count.
    let free_output = (entry.mode.as_deref() == Some("embedding")).then_some(0.0);
    let price = ModelPrice {
        model,
        input: per_million(entry.input_cost_per_token),
        output: per_million(entry.output_cost_per_token.or(free_output)?),
        cached_input: entry.cache_read_input_token_cost.map(per_million),
    };
    price.check().is_ok().then_some(price)
}

/// Rounded, so that 4e-7 a token is 0.4 and not 0.39999999999999997.
fn per_million(per_token: f64) -> f64 {
    (per_token * 1e18).round() / 1e12
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_without_a_usable_price_are_skipped_and_the_rest_read() {
        let list = read_litellm(concat!(
            "\u{feff}",
            r#"{"sample_spec": {"input_cost_per_token": 0.0, "output_cost_per_token": 0.0},
                "chat": {"input_cost_per_token": 4e-7, "output_cost_per_token": 1.6e-6,
                         "cache_read_input_token_cost": 1e-7, "supports_vision": true},
                "embed": {"mode": "embedding", "input_cost_per_token": 2e-8},
                "image": {"mode": "image_generation", "input_cost_per_token": 5e-6},
                "negative": {"input_cost_per_token": -1, "output_cost_per_token": 0},
                "note": "text"}"#
        ));
        let prices = vec![
            ModelPrice { model: "chat".into(), input: 0.4, output: 1.6, cached_input: Some(0.1) },
            ModelPrice { model: "embed".into(), input: 0.02, output: 0.0, cached_input: None },
        ];
        assert_eq!(list, Ok(PriceList { prices, skipped: 3 }));
    }

    #[test]
    fn another_kind_of_file_is_refused() {
        for json in ["", "[]", "{}", r#"{"name": "package"}"#] {
            assert!(read_litellm(json).is_err(), "{json}");
        }
    }
}
