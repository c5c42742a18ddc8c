//! Equality, order and membership, by Python's rules. Each pair of values compared costs a step.

use std::cmp::Ordering;

use super::{Value, member};
use crate::{Budget, Reason, RenderError};

impl Value<'_> {
    pub(crate) fn equals(&self, other: &Self, budget: &mut Budget) -> Result<bool, RenderError> {
        budget.steps(1)?;
        match (self, other) {
            (Self::Null, Self::Null) => Ok(true),
            (Self::Text(a), Self::Text(b)) if a.len() == b.len() => budget.bytes(a.len()).map(|()| a == b),
            (Self::List(a), Self::List(b)) if a.items.len() == b.items.len() => {
                for (a, b) in a.items.iter().zip(&b.items) {
                    if !a.equals(b, budget)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            (Self::Map(a), Self::Map(b)) if a.items.len() == b.items.len() => {
                for (key, a) in &a.items {
                    budget.bytes(key.len())?;
                    match member(&b.items, key) {
                        Some(b) if a.equals(b, budget)? => {}
                        _ => return Ok(false),
                    }
                }
                Ok(true)
            }
            _ => Ok(self.order_as_numbers(other, budget)? == Some(Ordering::Equal)),
        }
    }

    pub(crate) fn order(&self, other: &Self, budget: &mut Budget) -> Result<Ordering, RenderError> {
        budget.steps(1)?;
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => budget.bytes(a.len().min(b.len())).map(|()| (**a).cmp(b)),
            (Self::List(a), Self::List(b)) => {
                for (a, b) in a.items.iter().zip(&b.items) {
                    if !a.equals(b, budget)? {
                        return a.order(b, budget);
                    }
                }
                Ok(a.items.len().cmp(&b.items.len()))
            }
            _ => self.order_as_numbers(other, budget)?.ok_or_else(|| {
                Reason::WrongValue.because(format!("{} and {} have no order", self.kind(), other.kind()))
            }),
        }
    }

    fn order_as_numbers(&self, other: &Self, budget: &mut Budget) -> Result<Option<Ordering>, RenderError> {
        let Some((a, b)) = self.as_number().zip(other.as_number()) else { return Ok(None) };
        budget.bytes(a.digits.as_ref().map_or(0, |digits| digits.len()))?;
        Ok(Some(a.compare(&b)))
    }

    pub(crate) fn contains(&self, item: &Self, budget: &mut Budget) -> Result<bool, RenderError> {
        match (self, item) {
            (Self::Text(text), _) => {
                budget.bytes(text.len() + item.text()?.len())?;
                Ok(text.contains(item.text()?))
            }
            (Self::Map(map), Self::Text(key)) => {
                budget.bytes(key.len()).map(|()| member(&map.items, key).is_some())
            }
            (Self::Map(_), Self::List(_) | Self::Map(_)) => Err(item.is_not("a key")),
            (Self::Map(_), _) => Ok(false),
            _ => {
                for candidate in &self.items(budget)?.items {
                    if candidate.equals(item, budget)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }
}
