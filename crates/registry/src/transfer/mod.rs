//! Many prompts at once: a set of changes as one revision, and whole histories out and in.

mod apply;
mod export;
mod import;

pub use self::apply::ApplyChanges;
pub use self::export::Export;
pub use self::import::ImportVersions;
