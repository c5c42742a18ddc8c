//! What writers were promised.

use std::collections::HashSet;

use super::{Evidence, Verdict, ensure};

/// A restore discards writes on purpose, so a write need only be in a timeline of its own time.
pub(super) fn none_lost(evidence: &Evidence) -> Verdict {
    for (id, write) in evidence.history.writes.iter().enumerate() {
        let Some(acknowledged) = write.acknowledged else { continue };
        let mut candidates =
            evidence.timelines().filter(|(timeline, _)| !timeline.ended_before(write.started));
        let kept = candidates.any(|(timeline, model)| match timeline.log.get(acknowledged.revision) {
            Some(commit) if acknowledged.changed => commit.write == Some(id),
            Some(_) => model.already_has(acknowledged.revision, write),
            None => false,
        });
        ensure(kept, || format!("write {id} is not in the log: {write:?}"))?;
    }
    Ok(())
}

pub(super) fn applied_once(evidence: &Evidence) -> Verdict {
    for timeline in &evidence.history.timelines {
        let mut seen = HashSet::new();
        for id in timeline.log.iter().filter_map(|commit| commit.write) {
            ensure(seen.insert(id), || format!("write {id} made two revisions"))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::history::Acknowledgement;
    use crate::history::example::{assert_breaks, history};

    const NONE_LOST: &str = "no acknowledged write is lost";

    #[test]
    fn an_acknowledged_write_that_the_log_lacks_is_rejected() {
        assert_breaks(NONE_LOST, |history| history.timelines[1].log[4].write = None);
    }

    #[test]
    fn a_write_acknowledged_from_a_timeline_that_had_already_ended_is_rejected() {
        let ended = history().timelines[0].ended.unwrap();
        assert_breaks(NONE_LOST, |history| history.writes[2].started = ended + 1);
    }

    #[test]
    fn a_write_that_claims_to_have_found_nothing_to_change_is_rejected_if_there_was() {
        let unchanged = Some(Acknowledgement { revision: 2, changed: false });
        assert_breaks(NONE_LOST, |history| history.writes[2].acknowledged = unchanged);
    }

    #[test]
    fn a_write_in_two_revisions_is_rejected() {
        assert_breaks("a retried write is applied once", |history| {
            history.timelines[0].log[4].write = Some(2)
        });
    }
}
