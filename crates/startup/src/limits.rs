//! The limits on requests, which a replica and a sidecar both take.

use clap::Args;
use cuebook_core::Limits;
use cuebook_core::limits::MAX_REPLY_BYTES;

use crate::problems::{Problems, given};

/// Each defaults to the value in [`Limits::default`].
#[derive(Args, Clone)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// The largest template [default: 1MiB]
    #[arg(long, env = "CUEBOOK_MAX_TEMPLATE_BYTES", value_name = "SIZE")]
    max_template_bytes: Option<String>,
    /// The largest composed prompt [default: 2MiB]
    #[arg(long, env = "CUEBOOK_MAX_COMPOSED_BYTES", value_name = "SIZE")]
    max_composed_bytes: Option<String>,
    /// The largest compiled output [default: 3MiB]
    #[arg(long, env = "CUEBOOK_MAX_COMPILED_BYTES", value_name = "SIZE")]
    max_compiled_bytes: Option<String>,
    /// The largest request message [default: 4MiB]
    #[arg(long, env = "CUEBOOK_MAX_REQUEST_BYTES", value_name = "SIZE")]
    max_request_bytes: Option<String>,
    /// The largest config, metadata or contract [default: 256KiB]
    #[arg(long, env = "CUEBOOK_MAX_JSON_BYTES", value_name = "SIZE")]
    max_json_bytes: Option<String>,
    /// The deepest nesting in JSON [default: 64]
    #[arg(long, env = "CUEBOOK_MAX_JSON_DEPTH", value_name = "N")]
    max_json_depth: Option<String>,
    /// The most messages in a chat prompt [default: 1000]
    #[arg(long, env = "CUEBOOK_MAX_MESSAGES", value_name = "N")]
    max_messages: Option<String>,
    /// The most labels in a write [default: 100]
    #[arg(long, env = "CUEBOOK_MAX_LABELS", value_name = "N")]
    max_labels: Option<String>,
    /// The most tags in a write [default: 100]
    #[arg(long, env = "CUEBOOK_MAX_TAGS", value_name = "N")]
    max_tags: Option<String>,
    /// The most references in a batch [default: 500]
    #[arg(long, env = "CUEBOOK_MAX_BATCH_REFS", value_name = "N")]
    max_batch_refs: Option<String>,
    /// The most calls in a batch [default: 5000]
    #[arg(long, env = "CUEBOOK_MAX_BATCH_CALLS", value_name = "N")]
    max_batch_calls: Option<String>,
}

impl LimitFlags {
    /// The upper bounds keep every reply within what stock clients accept, and parsers off deep recursion.
    pub fn check(&self, problems: &mut Problems) -> Limits {
        const CONTENT: usize = MAX_REPLY_BYTES - 512 * 1024;
        let mut limits = Limits::default();
        for (setting, flag, limit, most) in [
            ("CUEBOOK_MAX_TEMPLATE_BYTES", &self.max_template_bytes, &mut limits.template_bytes, CONTENT),
            ("CUEBOOK_MAX_COMPOSED_BYTES", &self.max_composed_bytes, &mut limits.composed_bytes, CONTENT),
            ("CUEBOOK_MAX_COMPILED_BYTES", &self.max_compiled_bytes, &mut limits.compiled_bytes, CONTENT),
            ("CUEBOOK_MAX_REQUEST_BYTES", &self.max_request_bytes, &mut limits.request_bytes, 64 << 20),
            ("CUEBOOK_MAX_JSON_BYTES", &self.max_json_bytes, &mut limits.json_bytes, 1 << 20),
            ("CUEBOOK_MAX_JSON_DEPTH", &self.max_json_depth, &mut limits.json_depth, 100),
            ("CUEBOOK_MAX_MESSAGES", &self.max_messages, &mut limits.messages, 2000),
            ("CUEBOOK_MAX_LABELS", &self.max_labels, &mut limits.labels, 1000),
            ("CUEBOOK_MAX_TAGS", &self.max_tags, &mut limits.tags, 150),
            ("CUEBOOK_MAX_BATCH_REFS", &self.max_batch_refs, &mut limits.batch_refs, 2000),
            ("CUEBOOK_MAX_BATCH_CALLS", &self.max_batch_calls, &mut limits.batch_calls, 100_000),
        ] {
            if let Some(text) = given(flag) {
                *limit = problems.number(setting, text, 1..=most);
            }
        }
        limits
    }
}
