//! Managing projects, their keys and their protected labels, and the audit trail of all that.

mod keys;
mod projects;
mod protect;

use cuebook_core::Result;
use cuebook_core::access::Role;
use cuebook_core::audit::SettingChange;
use cuebook_core::page::{Page, PageRequest};

pub(crate) use self::keys::Revoking;
use crate::{Caller, Registry};

impl Registry {
    /// Who changed the project's settings, the newest first. An organization admin also sees the organization's.
    pub async fn list_setting_changes(
        &self,
        caller: &Caller,
        page: &PageRequest,
    ) -> Result<Page<SettingChange>> {
        /// Its author, subject and detail at their longest.
        const MOST_BYTES: usize = 2048;
        caller.require(Role::Admin)?;
        let pager = page.open::<i64>(&"setting changes")?;
        let sees_organization = caller.has(Role::OrganizationAdmin);
        let changes = self
            .turn_to_search(caller)
            .await?
            .setting_changes(caller.tenant(), sees_organization, pager.after, pager.limit())
            .await?;
        Ok(pager.cut(changes, |_| MOST_BYTES, |change| change.id))
    }
}
