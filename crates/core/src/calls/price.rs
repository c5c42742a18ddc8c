//! What tokens cost.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::call::{MAX_MODEL_CHARS, check_amount};
use super::{NewCall, Usage};
use crate::Result;
use crate::text::check_line;

const MAX_USD_PER_MILLION: f64 = 1e6;

/// A model's prices, in US dollars for a million tokens.
#[derive(Debug, Clone, PartialEq)]
pub struct ModelPrice {
    /// As calls name it, or `provider/model`.
    pub model: String,
    pub input: f64,
    pub output: f64,
    pub cached_input: Option<f64>,
}

/// A price as it is stored.
#[derive(Debug, Clone, PartialEq)]
pub struct ListedPrice {
    pub price: ModelPrice,
    pub imported: bool,
    pub updated_at: DateTime<Utc>,
}

impl ModelPrice {
    pub fn check(&self) -> Result<()> {
        check_line("model", &self.model, MAX_MODEL_CHARS)?;
        check_amount("input_usd_per_million", Some(self.input), MAX_USD_PER_MILLION)?;
        check_amount("output_usd_per_million", Some(self.output), MAX_USD_PER_MILLION)?;
        check_amount("cached_input_usd_per_million", self.cached_input, MAX_USD_PER_MILLION)
    }

    fn cost(&self, usage: &Usage) -> Option<f64> {
        usage.input_tokens.or(usage.output_tokens)?;
        let tokens = |count: Option<i64>| count.unwrap_or(0) as f64;
        let cached = tokens(usage.cached_input_tokens).min(tokens(usage.input_tokens));
        let millionths = (tokens(usage.input_tokens) - cached) * self.input
            + cached * self.cached_input.unwrap_or(self.input)
            + tokens(usage.output_tokens) * self.output;
        Some(millionths / 1e6)
    }
}

/// Some of a project's prices.
#[derive(Debug, Clone, Default)]
pub struct PriceTable(HashMap<String, ModelPrice>);

impl PriceTable {
    /// The names that a model's price may be under, the best first.
    pub fn keys(provider: Option<&str>, model: &str) -> Vec<String> {
        provider.map(|provider| format!("{provider}/{model}")).into_iter().chain([model.to_owned()]).collect()
    }

    /// None if the model has no price or no tokens are known: that is not the same as free.
    pub fn cost(&self, provider: Option<&str>, model: &str, usage: &Usage) -> Option<f64> {
        Self::keys(provider, model).iter().find_map(|key| self.0.get(key))?.cost(usage)
    }
}

impl FromIterator<ModelPrice> for PriceTable {
    fn from_iter<I: IntoIterator<Item = ModelPrice>>(prices: I) -> Self {
        Self(prices.into_iter().map(|price| (price.model.clone(), price)).collect())
    }
}

impl NewCall {
    /// The providers and models whose price the call needs, the best first. None if it has a cost.
    pub fn models_to_price(&self) -> impl Iterator<Item = (Option<&str>, &str)> {
        let models = self.facts.model.iter().chain(&self.requested_model);
        models
            .filter(|_| self.facts.cost_usd.is_none())
            .map(|model| (self.facts.provider.as_deref(), &**model))
    }

    /// Works out the cost, unless one was reported.
    pub fn price(&mut self, prices: &PriceTable) {
        let cost = |(provider, model)| prices.cost(provider, model, &self.facts.usage);
        let cost = self.models_to_price().find_map(cost);
        self.facts.cost_usd = self.facts.cost_usd.or(cost);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> PriceTable {
        let price = |model: &str, input, cached_input| ModelPrice {
            model: model.into(),
            input,
            output: 10.0,
            cached_input,
        };
        PriceTable::from_iter([price("m", 2.0, Some(0.5)), price("cloud/m", 4.0, None)])
    }

    const USAGE: Usage =
        Usage { input_tokens: Some(1000), output_tokens: Some(100), cached_input_tokens: Some(400) };

    #[test]
    fn cached_tokens_have_their_own_price_and_a_providers_price_comes_first() {
        assert_eq!(table().cost(Some("other"), "m", &USAGE), Some(0.0024));
        assert_eq!(table().cost(Some("cloud"), "m", &USAGE), Some(0.005));
    }

    #[test]
    fn an_unknown_model_or_unknown_tokens_have_no_cost() {
        assert_eq!(table().cost(None, "M", &USAGE), None);
        assert_eq!(table().cost(None, "m", &Usage::default()), None);
    }
}
