//! The sizes past which input is refused.

use crate::{Error, Label, Result, Tag};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// The most prompts in a chain of includes, the root counted.
pub const MAX_CHAIN: usize = 5;

/// The most characters in a commit message.
pub const MAX_COMMIT_MESSAGE_CHARS: usize = 500;

/// The largest message that stock gRPC clients accept. Every reply fits in it.
pub const MAX_REPLY_BYTES: usize = 4 * MIB;

/// How much a page or a batch may hold, leaving room for what surrounds its items.
pub const PAGE_BYTES: usize = MAX_REPLY_BYTES - 64 * KIB;

/// Limits that an operator may change.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    pub template_bytes: usize,
    pub composed_bytes: usize,
    pub compiled_bytes: usize,
    /// The work that one compilation of a template with logic may do, in the units of `docs/logic.md`.
    pub logic_units: usize,
    pub request_bytes: usize,
    /// Each of config, metadata, and the contract (inputs, outputs, model settings, demonstrations).
    pub json_bytes: usize,
    pub json_depth: usize,
    pub messages: usize,
    pub labels: usize,
    pub tags: usize,
    pub batch_refs: usize,
    pub batch_calls: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            template_bytes: MIB,
            composed_bytes: 2 * MIB,
            compiled_bytes: 3 * MIB,
            logic_units: cuebook_jinja::Budget::UNITS,
            request_bytes: 4 * MIB,
            json_bytes: 256 * KIB,
            json_depth: 64,
            messages: 1000,
            labels: 100,
            tags: 100,
            batch_refs: 500,
            batch_calls: 5000,
        }
    }
}

impl Limits {
    /// Refuses more labels than one write may name.
    pub fn check_labels(&self, field: &str, labels: &[Label]) -> Result<()> {
        at_most(field, labels.len(), self.labels, "items")
    }

    /// Refuses more tags than a prompt may have. None leaves a prompt's tags as they are.
    pub fn check_tags(&self, tags: Option<&[Tag]>) -> Result<()> {
        at_most("tags.values", tags.map_or(0, <[Tag]>::len), self.tags, "items")
    }
}

/// Refuses `field` if `found` is past `limit`.
pub fn at_most(field: &str, found: usize, limit: usize, unit: &str) -> Result<()> {
    if found > limit { Err(Error::over_limit(field, found, limit, unit)) } else { Ok(()) }
}
