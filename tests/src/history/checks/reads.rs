//! What readers were promised.

use std::collections::BTreeMap;

use super::{Evidence, Verdict, ensure};
use crate::history::{Answer, History, Model, Read, Settlement};

/// How many of the reads before it each read is compared with. The order is transitive, so this
/// need only exceed the number of reads that can be under way at once.
const PREDECESSORS: usize = 8;

fn answers(history: &History) -> impl Iterator<Item = (&Read, &Answer)> {
    history.reads.iter().filter_map(|read| Some((read, read.outcome.as_ref().ok()?)))
}

/// Stale answers and NOT_FOUND too. A text composed of parts from two revisions fails here.
pub(super) fn texts_existed(evidence: &Evidence) -> Verdict {
    for (read, answer) in answers(evidence.history) {
        let (_, model) = (evidence.through(answer.position).next())
            .ok_or_else(|| format!("{read:?} is from a position that never existed"))?;
        let revision = answer.position.revision;
        ensure(model.allows(revision, read, answer.found.as_ref()), || {
            format!("{read:?} should have found {:?}", model.resolve(revision, read))
        })?;
    }
    Ok(())
}

/// An answer read earlier reflects a revision if its name has not changed between the two.
fn reflects(model: &Model, read: &Read, answer: &Answer, revision: usize) -> bool {
    model.last_change(revision, read) <= answer.position.revision
}

pub(super) fn min_revision_honoured(evidence: &Evidence) -> Verdict {
    for (read, answer) in answers(evidence.history).filter(|(read, _)| read.min_revision > 0) {
        let honoured = evidence.through(answer.position).any(|(timeline, model)| {
            read.min_revision <= timeline.head() && reflects(model, read, answer, read.min_revision)
        });
        ensure(honoured, || format!("{read:?} is too old"))?;
    }
    Ok(())
}

pub(super) fn own_writes_seen(evidence: &Evidence) -> Verdict {
    for (read, answer) in answers(evidence.history) {
        let Some(id) = read.own_write else { continue };
        let Some(acknowledged) = evidence.history.writes[id].acknowledged.filter(|ack| ack.changed) else {
            continue;
        };
        let revision = acknowledged.revision;
        let mut with_write = (evidence.timelines()).filter(|(timeline, _)| {
            timeline.log.get(revision).is_some_and(|commit| commit.write == Some(id))
        });
        let seen = with_write.next_back().is_none_or(|(timeline, model)| {
            // In an outage, an answer from before the write will do if the write left its version and text alone.
            let unaffected = answer.stale && model.allows(revision, read, answer.found.as_ref());
            timeline.ended_before(read.ended)
                || unaffected
                || evidence
                    .through(answer.position)
                    .any(|(other, _)| other.holds(timeline.position(revision)))
                    && reflects(model, read, answer, revision)
        });
        ensure(seen, || format!("{read:?} misses revision {revision}"))?;
    }
    Ok(())
}

/// In an outage a cache may hold an old text for one label and a newer one for another, so a stale
/// answer is compared only with those for its own label.
pub(super) fn never_backwards(evidence: &Evidence) -> Verdict {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (read, answer) in answers(evidence.history) {
        groups.entry((&read.process, read.project, &read.name)).or_default().push((read, answer));
    }
    for group in groups.values_mut() {
        group.sort_by_key(|(read, _)| read.ended);
        for &(read, answer) in &*group {
            let before = &group[..group.partition_point(|(earlier, _)| earlier.ended < read.started)];
            let before =
                before.iter().rev().filter(|(earlier, _)| !answer.stale || earlier.label == read.label);
            for &(earlier, earlier_answer) in before.take(PREDECESSORS) {
                let forwards = follows(evidence, earlier_answer, read, answer);
                ensure(forwards, || format!("{read:?} came after {earlier:?}"))?;
            }
        }
    }
    Ok(())
}

/// Whether `answer` has the last change that `earlier` had, or a restore has since undone that.
fn follows(evidence: &Evidence, earlier: &Answer, read: &Read, answer: &Answer) -> bool {
    let Some((timeline, model)) = evidence.through(earlier.position).next() else { return true };
    let change = timeline.position(model.last_change(earlier.position.revision, read));
    let mut undone = false;
    for timeline in evidence.history.timelines.iter().skip_while(|timeline| !timeline.holds(change)) {
        let has_change = timeline.holds(change) && change.revision <= answer.position.revision;
        if timeline.holds(answer.position) && (has_change || undone && !timeline.holds(change)) {
            return true;
        }
        undone = timeline.ended_before(read.ended);
    }
    false
}

pub(super) fn cached_never_refused(evidence: &Evidence) -> Verdict {
    let mut cached = evidence.history.reads.iter().filter(|read| read.cached);
    cached.try_for_each(|read| ensure(read.outcome.is_ok(), || format!("{read:?} failed")))
}

pub(super) fn converged(evidence: &Evidence) -> Verdict {
    let history = evidence.history;
    (history.settlements.iter())
        .try_for_each(|settlement| settlement.agrees_with(history, &evidence.models[settlement.timeline]))
}

impl Read {
    /// Whether it found what the database holds at `head`, and was not marked stale.
    pub fn is_current(&self, head: usize, model: &Model) -> bool {
        self.outcome.as_ref().is_ok_and(|answer| !answer.stale && answer.found == model.resolve(head, self))
    }
}

impl Settlement {
    /// Whether every cache had the database's answers, none marked stale, and every watcher its head.
    pub fn agrees_with(&self, history: &History, model: &Model) -> Result<(), String> {
        for read in &self.reads {
            ensure(read.is_current(self.head, model), || {
                let expected = model.resolve(self.head, read);
                format!("at revision {}, {read:?} should have found {expected:?}", self.head)
            })?;
        }
        let head = history.timelines[self.timeline].position(self.head);
        self.cursors.iter().enumerate().try_for_each(|(watcher, cursor)| {
            ensure(*cursor == head, || format!("watcher {watcher} is at {cursor:?}, not {head:?}"))
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::history::example::assert_breaks;
    use crate::history::{Answer, Project, Read};

    fn answer(read: &mut Read) -> &mut Answer {
        read.outcome.as_mut().unwrap()
    }

    const EXISTED: &str = "every text existed at its revision";
    const BACKWARDS: &str = "no name goes backwards";
    const CONVERGES: &str = "every cache converges";

    #[test]
    fn a_text_composed_from_two_revisions_is_rejected() {
        assert_breaks(EXISTED, |history| {
            answer(&mut history.reads[1]).found.as_mut().unwrap().text = "root:one two ".into();
        });
    }

    #[test]
    fn not_found_for_a_prompt_that_existed_is_rejected() {
        assert_breaks(EXISTED, |history| answer(&mut history.reads[1]).found = None);
    }

    #[test]
    fn a_discarded_text_under_the_same_revision_of_a_restored_database_is_rejected() {
        assert_breaks(EXISTED, |history| {
            answer(&mut history.reads[1]).position = history.timelines[1].position(3);
        });
    }

    #[test]
    fn another_projects_prompt_is_rejected_unless_it_was_shared() {
        assert_breaks(EXISTED, |history| history.reads[3].project = Project::Sibling);
        assert_breaks(EXISTED, |history| {
            answer(&mut history.reads[6]).position = history.timelines[1].position(4)
        });
    }

    #[test]
    fn an_arm_is_rejected_for_another_subject_another_project_or_before_its_experiment() {
        assert_breaks(EXISTED, |history| history.reads[4].subject = Some("user-2".into()));
        assert_breaks(EXISTED, |history| history.reads[4].project = Project::Sibling);
        assert_breaks(EXISTED, |history| {
            answer(&mut history.reads[4]).position = history.timelines[1].position(4)
        });
    }

    #[test]
    fn a_cache_that_goes_on_ignoring_an_experiment_is_rejected() {
        assert_breaks(CONVERGES, |history| {
            let settlement = &mut history.settlements[0];
            settlement.head = 5;
            settlement.cursors.clear();
            settlement.reads = vec![Read { project: Project::Home, ..history.reads[6].clone() }];
        });
    }

    #[test]
    fn an_answer_older_than_min_revision_is_rejected() {
        assert_breaks("min_revision is honoured", |history| history.reads[0].min_revision = 3);
    }

    #[test]
    fn an_answer_for_a_min_revision_that_never_came_is_rejected() {
        assert_breaks("min_revision is honoured", |history| history.reads[3].min_revision = 99);
    }

    #[test]
    fn a_replica_that_misses_its_own_write_is_rejected() {
        assert_breaks("a replica reads its own writes", |history| history.reads[0].own_write = Some(2));
    }

    #[test]
    fn a_stale_mark_does_not_excuse_a_text_that_the_replicas_own_write_replaced() {
        assert_breaks("a replica reads its own writes", |history| {
            history.reads[0].own_write = Some(2);
            answer(&mut history.reads[0]).stale = true;
        });
    }

    #[test]
    fn a_replica_that_answers_from_before_a_restore_after_writing_past_it_is_rejected() {
        assert_breaks("a replica reads its own writes", |history| {
            history.reads[3].outcome = history.reads[1].outcome.clone();
        });
    }

    #[test]
    fn an_older_state_after_a_newer_one_is_rejected() {
        assert_breaks(BACKWARDS, |history| (history.reads[0].started, history.reads[0].ended) = (30, 31));
    }

    #[test]
    fn a_return_to_a_discarded_timeline_is_rejected() {
        assert_breaks(BACKWARDS, |history| (history.reads[1].started, history.reads[1].ended) = (90, 91));
    }

    #[test]
    fn a_refusal_of_a_cached_read_is_rejected() {
        assert_breaks("no cached read is refused", |history| {
            history.reads[1].cached = true;
            history.reads[1].outcome = Err("too many requests".into());
        });
    }

    #[test]
    fn a_cache_that_stays_behind_is_rejected() {
        assert_breaks(CONVERGES, |history| history.settlements[0].reads.push(history.reads[0].clone()));
    }

    #[test]
    fn a_cache_that_stays_stale_or_keeps_failing_is_rejected() {
        assert_breaks(CONVERGES, |history| answer(&mut history.settlements[0].reads[0]).stale = true);
        assert_breaks(CONVERGES, |history| history.settlements[0].reads[0].outcome = Err("down".into()));
    }

    #[test]
    fn a_watcher_that_stays_on_a_discarded_timeline_is_rejected() {
        assert_breaks(CONVERGES, |history| {
            history.settlements[0].cursors[0] = history.timelines[0].position(4)
        });
    }
}
