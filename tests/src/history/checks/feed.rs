//! What watchers were promised. A watcher resumes from its last position, so what holds for each
//! stream holds across them.

use std::collections::BTreeSet;
use std::fmt;

use super::{Evidence, Verdict, ensure};
use crate::history::{Event, Message, Position, Stream, Timeline};

/// A part of a stream with no reset in it.
struct Run<'a> {
    stream: &'a Stream,
    from: Position,
    messages: &'a [Message],
}

impl Run<'_> {
    fn end(&self) -> Position {
        self.messages.last().map_or(self.from, |message| message.position)
    }

    /// The events of one revision that the watcher asked for.
    fn owed<'a>(&self, timeline: &'a Timeline, revision: usize) -> impl Iterator<Item = &'a Event> {
        let events = timeline.log.get(revision).into_iter().flat_map(|commit| &commit.events);
        let events = events.filter(|(project, _)| *project == self.stream.project).map(|(_, event)| event);
        events.filter(|event| self.stream.names.is_empty() || self.stream.names.contains(&event.name))
    }

    /// Calls `judge` with each message and all the events up to and including its own.
    fn replay(&self, mut judge: impl FnMut(&Message, &BTreeSet<&Event>) -> Verdict) -> Verdict {
        let mut received = BTreeSet::new();
        self.messages.iter().try_for_each(|message| {
            received.extend(&message.events);
            judge(message, &received)
        })
    }
}

impl fmt::Display for Run<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Stream { process, opened, .. } = self.stream;
        write!(f, "the stream opened on {process} at tick {opened}, after revision {},", self.from.revision)
    }
}

fn runs<'a>(evidence: &Evidence<'a>) -> impl Iterator<Item = Run<'a>> {
    evidence.history.streams.iter().flat_map(|stream| {
        stream.messages.chunk_by(|_, next| !next.reset).map(move |messages| {
            let from = if messages[0].reset { messages[0].position } else { stream.after };
            Run { stream, from, messages }
        })
    })
}

/// The runs that end on a known timeline. Any other is for [`complete`] to reject.
fn placed_runs<'a>(evidence: &'a Evidence) -> impl Iterator<Item = (Run<'a>, &'a Timeline)> {
    runs(evidence).filter_map(|run| {
        let (timeline, _) = evidence.through(run.end()).next_back()?;
        Some((run, timeline))
    })
}

pub(super) fn ordered(evidence: &Evidence) -> Verdict {
    for run in runs(evidence) {
        let (mut cursor, mut last_event) = (run.from.revision, 0);
        for message in run.messages {
            for event in &message.events {
                let in_place = event.revision > cursor && event.revision >= last_event;
                ensure(in_place, || format!("{run} sent {event:?} late"))?;
                last_event = event.revision;
            }
            let revision = message.position.revision;
            ensure(revision >= cursor, || format!("{run} went from {cursor} to {revision} with no reset"))?;
            cursor = revision;
        }
    }
    Ok(())
}

pub(super) fn unique(evidence: &Evidence) -> Verdict {
    for run in runs(evidence) {
        let mut seen = BTreeSet::new();
        for event in run.messages.iter().flat_map(|message| &message.events) {
            let is_new = event.revision > run.from.revision && seen.insert(event);
            ensure(is_new, || format!("{run} repeated {event:?}"))?;
        }
    }
    Ok(())
}

/// A run stays on one timeline, and has exactly that timeline's events.
pub(super) fn complete(evidence: &Evidence) -> Verdict {
    for run in runs(evidence) {
        let end = run.end();
        let (timeline, _) = (evidence.through(end).next_back())
            .ok_or_else(|| format!("{run} reached {end:?}, which never existed"))?;
        let mut positions = run.messages.iter().map(|message| message.position).chain([run.from]);
        if let Some(stray) = positions.find(|position| !timeline.holds(*position)) {
            return Err(format!("{run} went from {stray:?} to {end:?}, on another timeline, with no reset"));
        }
        let owed: BTreeSet<_> = (run.from.revision + 1..=end.revision)
            .flat_map(|revision| run.owed(timeline, revision))
            .collect();
        let events = run.messages.iter().flat_map(|message| &message.events);
        let received = events.filter(|event| event.revision <= end.revision).collect();
        if let Some(event) = owed.symmetric_difference(&received).next() {
            let fault = if owed.contains(event) { "left out" } else { "made up" };
            return Err(format!("{run} {fault} {event:?}"));
        }
    }
    Ok(())
}

pub(super) fn atomic(evidence: &Evidence) -> Verdict {
    for (run, timeline) in placed_runs(evidence) {
        run.replay(|message, received| {
            let revisions = message.events.iter().map(|event| event.revision);
            for revision in
                revisions.filter(|revision| !message.more || *revision <= message.position.revision)
            {
                let is_whole = revision <= message.position.revision
                    && run.owed(timeline, revision).all(|event| received.contains(event));
                ensure(is_whole, || format!("{run} split revision {revision} without saying so"))?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

pub(super) fn heartbeats_follow_events(evidence: &Evidence) -> Verdict {
    for (run, timeline) in placed_runs(evidence) {
        let mut checked = run.from.revision;
        run.replay(|message, received| {
            if !message.events.is_empty() {
                return Ok(());
            }
            let revision = message.position.revision;
            let mut owed = (checked + 1..=revision).flat_map(|revision| run.owed(timeline, revision));
            checked = checked.max(revision);
            match owed.find(|event| !received.contains(event)) {
                Some(event) => Err(format!("{run} had a heartbeat at {revision} before {event:?}")),
                None => Ok(()),
            }
        })?;
    }
    Ok(())
}

/// Without this, a feed could meet every other guarantee by resetting whenever it was in doubt.
pub(super) fn resets_have_cause(evidence: &Evidence) -> Verdict {
    let history = evidence.history;
    for stream in &history.streams {
        // The last restore that every process was known to be past when the stream was opened.
        let settled = history.settlements.iter().rfind(|settlement| settlement.at < stream.opened);
        let timeline = &history.timelines[settled.map_or(0, |settlement| settlement.timeline)];
        for message in stream.messages.iter().filter(|message| message.reset) {
            ensure(timeline.ended_before(message.received), || {
                format!("{} reset a watcher at tick {} for no reason", stream.process, message.received)
            })?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::history::example::assert_breaks;

    #[test]
    fn revisions_out_of_order_are_rejected() {
        assert_breaks("the feed is ordered", |history| history.streams[0].messages.swap(0, 1));
        assert_breaks("the feed is ordered", |history| history.streams[0].messages[0].events.reverse());
    }

    #[test]
    fn an_event_sent_twice_is_rejected() {
        assert_breaks("the feed is unique", |history| {
            let events = &mut history.streams[0].messages[1].events;
            events.push(events[0].clone());
        });
    }

    #[test]
    fn an_event_from_before_the_cursor_is_rejected() {
        assert_breaks("the feed is unique", |history| {
            history.streams[0].after = history.timelines[0].position(1)
        });
    }

    #[test]
    fn a_revision_left_out_is_rejected() {
        assert_breaks("the feed is complete", |history| drop(history.streams[0].messages.remove(1)));
    }

    #[test]
    fn an_event_that_never_happened_is_rejected() {
        assert_breaks("the feed is complete", |history| {
            let events = &mut history.streams[0].messages[0].events;
            events.push(crate::history::Event { name: "ghost".into(), ..events[1].clone() });
        });
    }

    #[test]
    fn an_event_that_was_for_another_project_is_rejected() {
        assert_breaks("the feed is complete", |history| {
            history.streams[0].project = crate::history::Project::Sibling
        });
    }

    #[test]
    fn crossing_a_restore_without_a_reset_is_rejected() {
        assert_breaks("the feed is complete", |history| history.streams[1].messages[0].reset = false);
    }

    #[test]
    fn a_revision_split_without_saying_so_is_rejected() {
        assert_breaks("the feed is atomic", |history| history.streams[0].messages[3].more = false);
    }

    #[test]
    fn a_heartbeat_ahead_of_its_events_is_rejected() {
        assert_breaks("no heartbeat is ahead of its events", |history| {
            history.streams[0].messages.swap(1, 2)
        });
    }

    #[test]
    fn a_reset_with_no_restore_is_rejected() {
        assert_breaks("only a restore resets a watcher", |history| {
            history.streams[0].messages[2].reset = true
        });
    }
}
