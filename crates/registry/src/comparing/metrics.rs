//! What recording counts.

use cuebook_core::calls::CallsReceipt;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::registry::Registry;

pub(super) struct Metrics(Family<[(&'static str, &'static str); 1], Counter>);

impl Metrics {
    pub(super) fn register(registry: &mut Registry) -> Self {
        let metrics = Self(Family::default());
        registry.register("cuebook_calls", "Reported model calls, by what became of them", metrics.0.clone());
        metrics.count(&CallsReceipt::default());
        metrics
    }

    pub(super) fn count(&self, receipt: &CallsReceipt) {
        for (outcome, count) in [
            ("linked", receipt.recorded - receipt.unlinked),
            ("unlinked", receipt.unlinked),
            ("duplicate", receipt.duplicates),
            ("refused", receipt.refusals.len()),
        ] {
            self.0.get_or_create(&[("outcome", outcome)]).inc_by(count as u64);
        }
    }
}
