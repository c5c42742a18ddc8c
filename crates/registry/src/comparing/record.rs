//! RecordCalls.

use std::collections::HashSet;

use chrono::Utc;
use cuebook_core::calls::{Call, CallsReceipt, NewCall, PriceTable, sort_out};
use cuebook_core::limits::at_most;
use cuebook_core::{Error, Result};
use cuebook_store::Tenant;
use tokio::sync::oneshot;

use super::Comparing;
use super::lanes::{Batch, Lane};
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
        let (this, tenant) = (self.clone(), caller.tenant());
        let (lane, room) = self.0.lanes.enter(tenant.project, calls.len())?;
        // Detached, since the transaction that it runs may hold other requests' batches.
        let take_turn = async move {
            let (_room, (reply, mut receipt)) = (room, oneshot::channel());
            lane.push(Batch { calls, reply });
            loop {
                tokio::select! {
                    biased;
                    receipt = &mut receipt => return receipt.map_err(|_| Error::internal("recording failed"))?,
                    _turn = lane.turn.lock() => this.write_group(tenant, &lane).await,
                }
            }
        };
        self.0.registry.detached(take_turn).await
    }

    async fn write_group(&self, tenant: Tenant, lane: &Lane) {
        let (mut calls, mut replies) = (Vec::new(), Vec::new());
        for batch in lane.take_group() {
            replies.push((batch.reply, batch.calls.len()));
            calls.extend(batch.calls);
        }
        if calls.is_empty() {
            return;
        }
        let mut outcomes = self.write(tenant, calls).await.map(Vec::into_iter);
        for (reply, count) in replies {
            let outcomes = outcomes.as_mut().map_err(|error| error.clone());
            // Nobody listens only if the replica is going down.
            let _ = reply.send(outcomes.map(|outcomes| receipt(outcomes.take(count))));
        }
    }

    async fn write(&self, tenant: Tenant, calls: Vec<NewCall>) -> Result<Vec<Outcome>> {
        let store = &self.0.writer;
        let references: Vec<_> = calls.iter().map(|call| (&call.reference, call.time)).collect();
        let links = Links::load(store, tenant, &references).await?;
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
