//! Model prices.

use std::collections::HashSet;

use cuebook_core::access::Role;
use cuebook_core::audit::{Setting, SettingKind};
use cuebook_core::calls::{ListedPrice, ModelPrice};
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::text::{quote, refuse_nul};
use cuebook_core::{Error, Result};

use super::Comparing;
use crate::Caller;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PricesUpdated {
    pub set: u64,
    pub removed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PricesImported {
    pub imported: u64,
    /// Models whose price had been set by hand.
    pub kept: u64,
}

impl Comparing {
    pub async fn update_prices(
        &self,
        caller: &Caller,
        set: &[ModelPrice],
        remove: &[String],
    ) -> Result<PricesUpdated> {
        caller.require(Role::Admin)?;
        let models = check_prices("set", set)?;
        for (i, model) in remove.iter().enumerate() {
            refuse_nul(&format!("remove[{i}]"), model)?;
            if models.contains(model.as_str()) {
                return Err(Error::invalid(
                    format!("remove[{i}]"),
                    format!("{} is also in set", quote(model)),
                ));
            }
        }
        let store = self.turn_to_write(caller).await?;
        let recording = store.begin_recording(caller.tenant().project).await?;
        let stored = recording.put_prices(set, false).await?;
        let removed = recording.remove_prices(remove).await?;
        let removals = removed.iter().map(|model| Setting::new(SettingKind::PriceRemoved, model));
        recording
            .commit_prices(caller.actor(), &Vec::from_iter(set.iter().map(price_set).chain(removals)))
            .await?;
        Ok(PricesUpdated { set: stored, removed: removed.len() as u64 })
    }

    pub async fn import_prices(&self, caller: &Caller, prices: &[ModelPrice]) -> Result<PricesImported> {
        caller.require(Role::Admin)?;
        check_prices("prices", prices)?;
        let store = self.turn_to_write(caller).await?;
        let recording = store.begin_recording(caller.tenant().project).await?;
        let imported = recording.put_prices(prices, true).await?;
        // A list has thousands of models, which would bury the rest of the trail.
        let line = Setting::new(SettingKind::PricesImported, "")
            .with_detail(format!("{imported} of {} models", prices.len()));
        recording.commit_prices(caller.actor(), &[line]).await?;
        Ok(PricesImported { imported, kept: prices.len() as u64 - imported })
    }

    pub async fn list_prices(
        &self,
        caller: &Caller,
        query: &str,
        page: &PageRequest,
    ) -> Result<Page<ListedPrice>> {
        refuse_nul("query", query)?;
        let pager = page.open::<String>(&query)?;
        let after = pager.after.as_deref().unwrap_or_default();
        refuse_nul("page_token", after)?;
        let prices = self
            .turn_to_read(caller)
            .await?
            .list_prices(caller.tenant().project, query, after, pager.limit())
            .await?;
        Ok(pager.cut(prices, |listed| 64 + listed.price.model.len(), |listed| listed.price.model.clone()))
    }
}

fn price_set(ModelPrice { model, input, output, cached_input }: &ModelPrice) -> Setting {
    let cached = cached_input.map(|price| format!(", cached input {price}")).unwrap_or_default();
    let detail = format!("input {input}, output {output}{cached} (USD a million tokens)");
    Setting::new(SettingKind::PriceSet, model).with_detail(detail)
}

/// Gives the models' names.
fn check_prices<'a>(field: &str, prices: &'a [ModelPrice]) -> Result<HashSet<&'a str>> {
    let mut models = HashSet::new();
    for (i, price) in prices.iter().enumerate() {
        price.check().map_err(|error| error.at(format_args!("{field}[{i}]")))?;
        if !models.insert(price.model.as_str()) {
            return Err(Error::invalid(
                format!("{field}[{i}].model"),
                format!("{} is given twice", quote(&price.model)),
            ));
        }
    }
    Ok(models)
}
