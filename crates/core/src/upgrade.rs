//! Features that stay off during a rolling upgrade, because replicas of an earlier release would misread them.

use crate::{Error, Result};

/// Something that may be stored only once no older replica can run.
///
/// ```
/// # use cuebook_core::upgrade::Feature;
/// const LOGIC: Feature = Feature { name: "templates with logic", migration: 6 };
///
/// assert_eq!(LOGIC.require(1).unwrap_err().reason(), "UPGRADE_INCOMPLETE");
/// assert!(LOGIC.require(6).is_ok());
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Feature {
    /// As it reads after "can't use".
    pub name: &'static str,
    /// The first migration that only binaries with this feature know. If the feature changes no table, add a
    /// migration that holds just a comment.
    pub migration: i32,
}

impl Feature {
    /// `required_migration` is the database's: a binary that doesn't know that migration refuses to start.
    pub fn require(self, required_migration: i32) -> Result<()> {
        if required_migration >= self.migration {
            return Ok(());
        }
        let message = format!(
            "can't use {} until the upgrade is complete, since replicas of an older release would misread what is \
             stored. Once every replica runs this release, run `cuebook operator finish-upgrade`",
            self.name
        );
        Err(Error::precondition("UPGRADE_INCOMPLETE", message))
    }
}

/// When an upgrade was completed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Finished {
    Now,
    Already,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    #[test]
    fn a_feature_is_refused_until_the_database_requires_its_migration() {
        let feature = Feature { name: "policies", migration: 7 };
        let error = feature.require(6).unwrap_err();
        assert_eq!((error.kind(), error.reason()), (ErrorKind::FailedPrecondition, "UPGRADE_INCOMPLETE"));
        assert!(error.message().starts_with("can't use policies until"));
        assert!(error.message().ends_with("`cuebook operator finish-upgrade`"));
        assert!(feature.require(7).is_ok() && feature.require(8).is_ok());
    }
}
