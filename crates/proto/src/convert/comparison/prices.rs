//! Model prices.

use cuebook_core::calls::{ListedPrice, ModelPrice};
use cuebook_core::{Error, Result};

use crate::convert::{required, timestamp};
use crate::v1;

impl TryFrom<v1::ModelPrice> for ModelPrice {
    type Error = Error;

    fn try_from(price: v1::ModelPrice) -> Result<Self> {
        Ok(Self {
            model: price.model,
            input: required("input_usd_per_million", price.input_usd_per_million)?,
            output: required("output_usd_per_million", price.output_usd_per_million)?,
            cached_input: price.cached_input_usd_per_million,
        })
    }
}

impl From<ModelPrice> for v1::ModelPrice {
    fn from(price: ModelPrice) -> Self {
        Self {
            model: price.model,
            input_usd_per_million: Some(price.input),
            output_usd_per_million: Some(price.output),
            cached_input_usd_per_million: price.cached_input,
            ..Self::default()
        }
    }
}

impl From<ListedPrice> for v1::ModelPrice {
    fn from(listed: ListedPrice) -> Self {
        Self {
            imported: listed.imported,
            update_time: Some(timestamp(listed.updated_at)),
            ..listed.price.into()
        }
    }
}
