//! RecordScores.

use chrono::{SubsecRound, Utc};
use cuebook_core::calls::{NewScore, Refusal, ScoreTarget, ScoresReceipt, sort_out};
use cuebook_core::limits::at_most;
use cuebook_core::{Error, PromptRef, Result};
use cuebook_store::calls::VersionScore;
use uuid::Uuid;

use super::Comparing;
use super::links::Links;
use crate::Caller;

impl Comparing {
    /// Stores the valid scores durably. An `Err` in the batch is a score that its transport could not parse.
    pub async fn record_scores(
        &self,
        caller: &Caller,
        batch: impl ExactSizeIterator<Item = Result<NewScore>>,
    ) -> Result<ScoresReceipt> {
        at_most("scores", batch.len(), self.0.registry.limits().batch_calls, "scores")?;
        let now = Utc::now();
        let tenant = caller.tenant();
        let (valid, mut refusals) = sort_out(batch, |score| score.check(now, self.0.retention));
        let (lane, _room) = self.0.lanes.enter(tenant.project, valid.len())?;
        let _turn = self.wait_in(&lane).await?;
        let store = self.turn_to_write(caller).await?;

        let mut references = Vec::new();
        for (_, score) in &valid {
            if let ScoreTarget::Version(reference) = &score.target {
                references.push((reference, score.time));
            }
        }
        let links = Links::load(&store, tenant, &references).await?;
        let (mut of_calls, mut of_versions) = (Vec::new(), Vec::new());
        for (index, NewScore { target, time, mut score }) in valid {
            let reference = match target {
                ScoreTarget::Call(id) => {
                    of_calls.push((id, score));
                    continue;
                }
                ScoreTarget::Version(reference) => reference,
            };
            let Some(link) = links.get((&reference, time)) else {
                refusals.push(Refusal { index, error: no_version(&reference) });
                continue;
            };
            if score.id.is_empty() {
                score.id = Uuid::now_v7().to_string();
            }
            of_versions.push(VersionScore { link, time: time.unwrap_or(now).trunc_subsecs(6), score });
        }
        refusals.sort_by_key(|refusal| refusal.index);

        let recording = store.begin_recording(tenant.project).await?;
        let waiting = recording.add_scores(&of_calls, &of_versions).await?;
        recording.commit().await?;
        Ok(ScoresReceipt { recorded: of_calls.len() + of_versions.len(), waiting, refusals })
    }
}

fn no_version(reference: &PromptRef) -> Error {
    let message = match reference {
        PromptRef::Id(id) => format!("no version has the id {id}"),
        PromptRef::Named(target) => format!("there is no {target} at the score's time"),
    };
    Error::not_found("VERSION_NOT_FOUND", message)
}
