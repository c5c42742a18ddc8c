//! RecordCalls.

use std::collections::HashSet;

use chrono::Utc;
use cuebook_core::calls::{Call, CallsReceipt, NewCall, PriceTable, sort_out};
use cuebook_core::limits::at_most;
use cuebook_core::{Error, Result};
use tokio::sync::OwnedMutexGuard;

use super::Comparing;
use super::lanes::Lane;
use super::links::Links;
use crate::Caller;

impl Comparing {
    /// Stores the valid calls durably. An `Err` in the batch is a call that its transport could not parse.
    pub async fn record_calls(
        &self,
        caller: &Caller,
        batch: impl ExactSizeIterator<Item = Result<NewCall>>,
    ) -> Result<CallsReceipt> {
        at_most("calls", batch.len(), self.0.registry.limits().batch_calls, "calls")?;
        let now = Utc::now();
        let (valid, refusals) = sort_out(batch, |call| call.check(now, self.0.retention));
        let calls: Vec<_> = valid.into_iter().map(|(_, call)| call).collect();
        let stored =
            if calls.is_empty() { CallsReceipt::default() } else { self.queue(caller, calls).await? };
        let receipt = CallsReceipt { refusals, ..stored };
        self.0.metrics.count(&receipt);
        Ok(receipt)
    }

    async fn queue(&self, caller: &Caller, calls: Vec<NewCall>) -> Result<CallsReceipt> {
        let (lane, _room) = self.0.lanes.enter(caller.tenant().project, calls.len())?;
        let mut queued = lane.push(calls);
        loop {
            let turn = tokio::select! {
                biased;
                receipt = &mut queued.receipt => return receipt.map_err(|_| Error::internal("recording failed"))?,
                turn = self.wait_in(&lane) => turn?,
            };
            let (this, caller, lane) = (self.clone(), caller.clone(), lane.clone());
            // Detached, since the transaction that it runs may hold other requests' batches.
            let write = async move {
                let _turn = turn;
                this.write_group(&caller, &lane).await;
                Ok(())
            };
            self.0.registry.detached(write).await?;
        }
    }

    pub(super) async fn wait_in(&self, lane: &Lane) -> Result<OwnedMutexGuard<()>> {
        self.0.registry.0.tailer.unless_away(async { Ok(lane.turn.clone().lock_owned().await) }).await
    }

    async fn write_group(&self, caller: &Caller, lane: &Lane) {
        let (mut calls, mut replies) = (Vec::new(), Vec::new());
        for batch in lane.take_group() {
            replies.push((batch.reply, batch.calls.len()));
            calls.extend(batch.calls);
        }
        if calls.is_empty() {
            return;
        }
        let mut outcomes = self.write(caller, calls).await.map(Vec::into_iter);
        for (reply, count) in replies {
            let outcomes = outcomes.as_mut().map_err(|error| error.clone());
            // Its caller may have given up.
            let _ = reply.send(outcomes.map(|outcomes| receipt(outcomes.take(count))));
        }
    }

    async fn write(&self, caller: &Caller, calls: Vec<NewCall>) -> Result<Vec<Outcome>> {
        let tenant = caller.tenant();
        let store = self.turn_to_write(caller).await?;
        let references: Vec<_> = calls.iter().map(|call| (&call.reference, call.time)).collect();
        let links = Links::load(&store, tenant, &references).await?;
        let models: HashSet<_> = calls.iter().flat_map(NewCall::models_to_price).collect();
        let keys: Vec<_> =
            models.into_iter().flat_map(|(provider, model)| PriceTable::keys(provider, model)).collect();
        let prices = store.model_prices(tenant.project, &keys).await?;

        let now = Utc::now();
        let settle = |mut call: NewCall| {
            call.price(&prices);
            let link = links.get((&call.reference, call.time));
            call.into_call(link, now)
        };
        let calls: Vec<Call> = calls.into_iter().map(settle).collect();
        let recording = store.begin_recording(tenant.project).await?;
        let are_new = recording.add_calls(&calls).await?;
        recording.commit().await?;
        Ok(calls
            .iter()
            .zip(are_new)
            .map(|(call, is_new)| Outcome { is_new, is_linked: call.link.is_ok() })
            .collect())
    }
}

struct Outcome {
    is_new: bool,
    is_linked: bool,
}

fn receipt(outcomes: impl Iterator<Item = Outcome>) -> CallsReceipt {
    let mut receipt = CallsReceipt::default();
    for Outcome { is_new, is_linked } in outcomes {
        receipt.recorded += usize::from(is_new);
        receipt.duplicates += usize::from(!is_new);
        receipt.unlinked += usize::from(is_new && !is_linked);
    }
    receipt
}
