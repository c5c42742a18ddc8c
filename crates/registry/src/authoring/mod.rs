//! The writes that authors make. Each is a [`Command`](crate::write::Command) for [`Registry::write`](crate::Registry::write).

mod delete;
mod purge;
mod save;
mod update;

pub use self::delete::{Delete, Undelete};
pub use self::purge::Purged;
pub use self::save::{CreateVersion, Rollback};
pub use self::update::{SetScope, UpdateLabels, UpdateTags};

/// What every command that is about one name and gives back one version has in common.
macro_rules! gives_a_version {
    ($kind:literal) => {
        type Output = cuebook_core::prompt::PromptVersion;

        const KIND: &'static str = $kind;

        fn version_in(output: &mut Self::Output) -> Option<&mut Self::Output> {
            Some(output)
        }
    };
}
use gives_a_version;
