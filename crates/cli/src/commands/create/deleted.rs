//! Saving under the name of a deleted prompt, whose history could then never be restored.

use anyhow::Result;
use cuebook_proto::v1;

use crate::ask::{ask, has_terminal};
use crate::exit::Exit;
use crate::output;
use crate::write::Remote;

/// At a terminal, warns before the save and offers to restore the prompt. A script is warned by the save.
pub(super) async fn offer_restore(registry: &Remote, request: &v1::CreateVersionRequest) -> Result<()> {
    if !has_terminal() || request.validate_only {
        return Ok(());
    }
    let trial =
        v1::CreateVersionRequest { validate_only: true, request_id: String::new(), ..request.clone() };
    // Whatever is wrong with the request, the save itself will say.
    let Ok(trial) = registry.authoring().create_version(trial).await else { return Ok(()) };
    let Some(warning) = trial.get_ref().warnings.iter().find(|warning| warning.reason == "HIDES_DELETED")
    else {
        return Ok(());
    };
    output::warning(&warning.message);
    if ask("Restore the deleted prompt, and save this as its next version?")? == Some(true) {
        let undelete = v1::UndeleteRequest {
            name: request.name.clone(),
            on_behalf_of: request.on_behalf_of.clone(),
            ..Default::default()
        };
        registry.authoring().undelete(undelete).await?;
        output::note("Restored, without its labels.");
    } else if ask("Start a new prompt, and give up the deleted one for good?")? != Some(true) {
        return Err(Exit::Failed.because("nothing was saved"));
    }
    Ok(())
}
