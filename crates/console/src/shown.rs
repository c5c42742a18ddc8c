//! What a page showed before a write, carried in its form so that the write does that or nothing.

use cuebook_core::write::{Effects, WriteOptions};

/// The prompt's etag holds the write to the labels and versions that the page listed. The dry run's digest holds it
/// to the composed texts and the dependents, which can change while the etag stays the same.
pub(crate) fn token(etag: &str, dry_run: Option<&Effects>) -> String {
    format!("{etag}:{}", dry_run.and_then(|effects| effects.digest.as_deref()).unwrap_or_default())
}

pub(crate) fn hold_to(mut options: WriteOptions, token: &str) -> WriteOptions {
    let (etag, digest) = token.split_once(':').unwrap_or((token, ""));
    let given = |text: &str| (!text.is_empty()).then(|| text.to_owned());
    options.precondition.etag = given(etag);
    options.expected_digest = given(digest);
    options
}
