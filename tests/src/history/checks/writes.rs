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
        for (_, id) in timeline.writes() {
            ensure(seen.insert(id), || format!("write {id} made two revisions"))?;
        }
    }
    Ok(())
}

/// A write is later if it began after the other was [abandoned](crate::history::Write::abandoned).
pub(super) fn abandoned_never_overtake(evidence: &Evidence) -> Verdict {
    let writes = &evidence.history.writes;
    for timeline in &evidence.history.timelines {
        // Of the writes so far in the log, when the last to begin did so, and its id.
        let mut newest = (0, 0);
        for (revision, id) in timeline.writes() {
            let (began, later) = newest;
            ensure(writes[id].abandoned.is_none_or(|abandoned| began < abandoned), || {
                format!("write {id} made revision {revision}, after write {later}: {:?}", writes[id])
            })?;
            newest = newest.max((writes[id].started, id));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::history::example::{assert_breaks, history};
    use crate::history::{Acknowledgement, check};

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
    fn a_write_may_commit_after_a_later_one_only_if_it_was_not_yet_abandoned_when_that_began() {
        // Write 3 begins at tick 5, and commits after write 2, which begins at tick 12.
        let abandoned_at = |tick| {
            move |history: &mut crate::history::History| {
                history.writes[3].started = 5;
                history.writes[3].acknowledged = None;
                history.writes[3].abandoned = tick;
            }
        };
        assert_breaks("an abandoned write never commits after a later one", abandoned_at(Some(11)));
        for tick in [Some(13), None] {
            let mut history = history();
            abandoned_at(tick)(&mut history);
            assert!(check(&history).is_empty());
        }
    }

    #[test]
    fn a_write_in_two_revisions_is_rejected() {
        assert_breaks("a retried write is applied once", |history| {
            history.timelines[0].log[4].write = Some(2)
        });
    }
}
