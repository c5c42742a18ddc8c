//! How much a file may hold, counted as it is read, so that one too large to save is never built in memory.

use cuebook_core::limits::MAX_REPLY_BYTES;
use cuebook_core::text::quote;

use super::{MAX_DEPTH, Node, Value};

/// The most that an operator can allow a config, a metadata or a contract.
const MAX_SETTING_BYTES: usize = 1024 * 1024;
/// As many as the largest setting could hold.
const MAX_VALUES: usize = MAX_SETTING_BYTES / 2;
/// How much memory aliases and their anchors may copy, so that a few lines can't grow to gigabytes.
const MAX_COPIED_BYTES: usize = 8 * 1024 * 1024;

#[derive(Default)]
pub(super) struct Budget {
    /// The top-level key that is being read.
    key: String,
    /// What is under that key so far. Its JSON has at least as many bytes.
    bytes: usize,
    values: usize,
    copied: usize,
}

impl Budget {
    pub(super) fn begin(&mut self, key: &str) {
        *self = Self { key: key.into(), copied: self.copied, ..Self::default() };
    }

    /// Counts one value, without what is inside it.
    pub(super) fn count(&mut self, text_bytes: usize) -> Result<(), String> {
        self.bytes += text_bytes + 1;
        self.values += 1;
        let is_content = matches!(self.key.as_str(), "text" | "messages" | "<<");
        let max_bytes = if is_content { MAX_REPLY_BYTES } else { MAX_SETTING_BYTES };
        let what = || if self.key.is_empty() { "the file".into() } else { quote(&self.key).to_string() };
        if self.bytes > max_bytes + 1 {
            return Err(format!("{} is larger than {max_bytes} bytes, which no registry takes", what()));
        }
        if self.values > MAX_VALUES {
            return Err(format!("{} has more than {MAX_VALUES} values", what()));
        }
        Ok(())
    }

    /// Counts a copy of `node` before it is made. An alias's copy is part of the value; an anchor's is kept aside.
    pub(super) fn count_copy(&mut self, node: &Node, depth: usize, is_alias: bool) -> Result<(), String> {
        let text_bytes = match &node.value {
            Value::Bare(text) | Value::Text(text) | Value::Json(text) => text.len(),
            Value::List(_) => 0,
            Value::Map(entries) => entries.keys().map(String::len).sum(),
        };
        self.copied += size_of::<Node>() + text_bytes;
        if depth > MAX_DEPTH || self.copied > MAX_COPIED_BYTES {
            return Err(format!(
                "aliases expand to more than {MAX_COPIED_BYTES} bytes or {MAX_DEPTH} levels"
            ));
        }
        if is_alias {
            self.count(text_bytes).map_err(|cause| format!("aliases expand until {cause}"))?;
        }
        let inside = |item| self.count_copy(item, depth + 1, is_alias);
        match &node.value {
            Value::List(items) => items.iter().try_for_each(inside),
            Value::Map(entries) => entries.values().try_for_each(inside),
            _ => Ok(()),
        }
    }
}
