//! A bulk write stores its rows before it takes the lock, in the transaction that will take it.
//!
//! Nobody sees those rows until it commits, and they vanish if it dies. So the lock is held only to append the
//! revision, and a label move waits for that and not for megabytes of text.

use std::collections::{HashMap, HashSet};

use cuebook_core::{Error, PromptName, Result};
use cuebook_store::write::{NameRows, Rows};
use cuebook_store::{Tenant, Transaction};

/// What goes into one round trip. Putting it together takes a thread for some milliseconds.
const CHUNK_BYTES: usize = 1 << 20;
const BYTES_PER_NAME: usize = 512;

/// The rows that are stored already.
#[derive(Default)]
pub(super) struct Staged {
    /// The additions of all of these.
    names: Vec<NameRows>,
    /// The edits of these. The others were changed by another write meanwhile, and wait for the lock.
    edited: HashSet<PromptName>,
}

impl Staged {
    /// Edits come last, since a write to one of their names waits from then until the commit.
    pub(super) async fn store(tx: &Transaction, tenant: Tenant, rows: &Rows) -> Result<Self> {
        let names = Vec::from_iter(&rows.names);
        let mut rest = &names[..];
        while !rest.is_empty() {
            let mut bytes = 0;
            let fitting = rest.iter().take_while(|rows| {
                bytes += BYTES_PER_NAME + rows.size();
                bytes <= CHUNK_BYTES
            });
            let chunk;
            (chunk, rest) = rest.split_at(fitting.count().max(1));
            tx.stage_additions(tenant, chunk).await?;
        }
        let edited =
            tx.stage_edits(tenant, &names).await?.into_iter().map(|rows| rows.name.clone()).collect();
        Ok(Self { names: rows.names.clone(), edited })
    }

    /// Makes the write start over.
    pub(super) fn spoilt() -> Error {
        Error::unavailable("WRITES_BUSY", "other writes keep changing these prompts; try again")
    }

    /// The names of the final plan whose additions are still to be stored, and those whose edits are.
    ///
    /// It fails if the final plan no longer has rows that were stored, as when another write took a version's number.
    pub(super) fn what_is_left_of<'a>(
        &self,
        rows: &'a Rows,
    ) -> Result<(Vec<&'a NameRows>, Vec<&'a NameRows>)> {
        let mut unstaged: HashMap<&PromptName, &NameRows> =
            rows.names.iter().map(|rows| (&rows.name, rows)).collect();
        for staged in &self.names {
            let holds = |planned: &NameRows| {
                planned.has_same_additions(staged)
                    && (!self.edited.contains(&staged.name) || planned.has_same_edits(staged))
            };
            if !unstaged.remove(&staged.name).is_some_and(holds) {
                return Err(Self::spoilt());
            }
        }
        let to_add = rows.names.iter().filter(|rows| unstaged.contains_key(&rows.name)).collect();
        let to_edit = rows.names.iter().filter(|rows| !self.edited.contains(&rows.name)).collect();
        Ok((to_add, to_edit))
    }
}
