//! What became of a batch: a wrong record is refused by its position, and the rest are kept.

use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Refusal {
    pub index: usize,
    pub error: Error,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct CallsReceipt {
    pub recorded: usize,
    pub duplicates: usize,
    /// Those of `recorded` that matched no version.
    pub unlinked: usize,
    pub refusals: Vec<Refusal>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ScoresReceipt {
    pub recorded: usize,
    /// Those of `recorded` whose call has not arrived.
    pub waiting: usize,
    pub refusals: Vec<Refusal>,
}

/// Splits a batch into the records that pass `check`, with their positions, and the refusals.
pub fn sort_out<T>(
    batch: impl ExactSizeIterator<Item = Result<T>>,
    check: impl Fn(&T) -> Result<()>,
) -> (Vec<(usize, T)>, Vec<Refusal>) {
    let (mut valid, mut refusals) = (Vec::with_capacity(batch.len()), Vec::new());
    for (index, record) in batch.enumerate() {
        match record.and_then(|record| check(&record).map(|()| record)) {
            Ok(record) => valid.push((index, record)),
            Err(error) => refusals.push(Refusal { index, error }),
        }
    }
    (valid, refusals)
}
