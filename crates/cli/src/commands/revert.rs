//! `revert`: the way back in an incident.

use anyhow::Result;
use clap::Args;
use cuebook_core::Label;
use cuebook_proto::{status, v1};
use tonic::Status;

use crate::ask::{ask, has_terminal};
use crate::exit::Exit;
use crate::releases::Client;
use crate::write::{Safeguards, safeguarded};
use crate::{output, retry};

/// Put a label back where it was before its last move, or undo a whole promotion or push
///
/// It asks nothing, no policy blocks it, and it ends an experiment on the label. The version that it
/// leaves is held off the label, so that no push or promotion deploys it again.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook revert greet                       # production goes back
  cuebook revert greet --label canary
  cuebook revert --revision 412 --dry-run    # All that a promotion or a push moved")]
pub(crate) struct Revert {
    /// The prompt
    #[arg(required_unless_present = "revision")]
    name: Option<String>,
    /// The label to put back [default: production]
    #[arg(long, short)]
    label: Option<Label>,
    /// Revert the prompt's own last move, although a prompt that it includes has changed since
    #[arg(long)]
    own_move: bool,
    /// Undo every label move of this revision, which `cuebook changes` lists
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["name", "label", "own_move"])]
    #[arg(value_parser = clap::value_parser!(i64).range(1..))]
    revision: Option<i64>,
    #[command(flatten)]
    write: Safeguards,
}

impl Revert {
    pub(super) async fn run(self) -> Result<()> {
        let client = Client::new(self.write.connect().await?.0);
        let request = safeguarded!(
            self.write,
            RevertRequest {
                name: self.name.clone().unwrap_or_default(),
                label: self.label.as_ref().map(Label::to_string).unwrap_or_default(),
                own_move: self.own_move,
                revision: self.revision.unwrap_or_default(),
            }
        );
        let reply = match send(&client, request).await {
            Ok(reply) => reply,
            Err(refusal) => self.offer_include(&client, refusal).await?,
        };
        if self.write.format.json {
            output::warnings(&reply.warnings);
            return output::json(&reply);
        }
        print(&reply)?;
        if self.write.dry_run {
            output::dry_run(reply.effects.as_ref());
            return Ok(());
        }
        output::line(format_args!("Reverted as revision {}.", reply.revision))?;
        if reply.move_count > 0 {
            output::note("Pushes and promotions leave the reverted versions out; see `cuebook holds list`.");
        }
        Ok(())
    }

    /// If the refusal is that an include changed last, offers to revert that change. It may have moved other
    /// prompts too, so it is never reverted unasked.
    async fn offer_include(&self, client: &Client, refusal: Status) -> Result<v1::RevertResponse> {
        let error = status::from_status(&refusal);
        let Some(position) = error.position().filter(|_| error.reason() == "CHANGED_THROUGH_INCLUDE") else {
            return Err(refusal.into());
        };
        let revision = position.revision.0;
        let advice = format!(
            "nothing was reverted. To undo that change: cuebook revert --revision {revision}\n\
             To revert this prompt's own last move, add --own-move"
        );
        output::note(error.message());
        if !has_terminal() || self.write.dry_run || self.write.format.json {
            return Err(Exit::Refused.because(advice));
        }

        let on_behalf_of = self.write.on_behalf_of.clone().unwrap_or_default();
        let request = v1::RevertRequest { revision, on_behalf_of, ..Default::default() };
        let trial = send(client, v1::RevertRequest { validate_only: true, ..request.clone() }).await?;
        print(&trial)?;
        if ask(&format!("Revert revision {revision}?"))? != Some(true) {
            return Err(Exit::Refused.because(advice));
        }
        let request = v1::RevertRequest {
            request_id: uuid::Uuid::new_v4().to_string(),
            expected_digest: trial.effects.unwrap_or_default().digest,
            ..request
        };
        Ok(send(client, request).await?)
    }
}

async fn send(client: &Client, request: v1::RevertRequest) -> Result<v1::RevertResponse, Status> {
    let call = || async { client.clone().revert(request.clone()).await };
    Ok(retry::while_unavailable(call).await?.into_inner())
}

fn print(reply: &v1::RevertResponse) -> Result<()> {
    output::releases::text_changes(&reply.text_changes, reply.text_change_count)?;
    output::releases::moves(&reply.moves, reply.move_count)?;
    output::warnings(&reply.warnings);
    Ok(())
}
