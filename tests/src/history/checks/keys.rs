//! What revoking a key promises. A restore can undo a revocation, so each holds on its own timeline.

use std::collections::HashMap;

use super::{Evidence, Verdict, ensure};

pub(super) fn revoked_never_write(evidence: &Evidence) -> Verdict {
    let history = evidence.history;
    let revocations: HashMap<_, _> = history
        .revocations
        .iter()
        .map(|revocation| ((revocation.timeline, revocation.key), revocation))
        .collect();
    for (index, timeline) in history.timelines.iter().enumerate() {
        for (revision, id) in timeline.writes() {
            let write = &history.writes[id];
            let Some(revocation) = write.key.and_then(|key| revocations.get(&(index, key))) else { continue };
            ensure(revision <= revocation.head && write.started < revocation.returned, || {
                format!("write {id} made revision {revision} after {revocation:?}")
            })?;
        }
    }
    Ok(())
}

pub(super) fn revoked_stop_reading(evidence: &Evidence) -> Verdict {
    let mut tried = evidence.history.settlements.iter().flat_map(|settlement| &settlement.revoked_keys);
    tried.try_for_each(|key| ensure(key.refused, || format!("{} still takes key {}", key.process, key.key)))
}

#[cfg(test)]
mod tests {
    use crate::history::check;
    use crate::history::example::{assert_breaks, history};

    const NEVER_WRITES: &str = "a revoked key never writes";

    #[test]
    fn a_write_that_was_under_way_and_commits_after_its_keys_revocation_is_rejected() {
        assert_breaks(NEVER_WRITES, |history| history.revocations[0].head = 2);
    }

    #[test]
    fn a_write_that_begins_after_its_keys_revocation_is_rejected() {
        assert_breaks(NEVER_WRITES, |history| {
            history.writes[2].started = history.revocations[0].returned + 1
        });
    }

    #[test]
    fn a_key_may_write_again_once_a_restore_has_undone_its_revocation() {
        let mut history = history();
        history.writes[5].key = Some(history.revocations[0].key);
        assert!(check(&history).is_empty());
    }

    #[test]
    fn a_replica_in_touch_that_goes_on_taking_a_revoked_key_is_rejected() {
        assert_breaks("a revoked key stops reading", |history| {
            history.settlements[0].revoked_keys[0].refused = false
        });
    }
}
