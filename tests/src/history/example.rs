//! A small, right history, for the checkers' tests to break.
//!
//! `root` includes `leaf` twice. `leaf` changes in revisions 3 and 4; at tick 50 the database is
//! restored to revision 2, and `leaf` changes twice more.

use super::*;

const RESTORE: Tick = 50;

pub(super) fn history() -> History {
    let writes = vec![
        write(1, 1, "leaf", "one ", &[]),
        write(2, 2, "root", "root:", &["leaf", "leaf"]),
        write(12, 3, "leaf", "two ", &[]),
        write(25, 4, "leaf", "three ", &[]),
        write(62, 3, "leaf", "four ", &[]),
        write(63, 4, "leaf", "five ", &[]),
    ];
    let timeline = |ids: [usize; 4], ended| {
        let commits = ids.into_iter().zip(1..).map(|(id, revision)| {
            let names: &[&str] = [&["leaf"][..], &["root"]].get(id).copied().unwrap_or(&["leaf", "root"]);
            let events = names.iter().map(|name| event(revision, name)).collect();
            Commit { token: 100 + i64::try_from(id).unwrap(), write: Some(id), events }
        });
        Timeline { log: [Commit::default()].into_iter().chain(commits).collect(), ended }
    };
    let (old, new) = (timeline([0, 1, 2, 3], Some(RESTORE)), timeline([0, 1, 4, 5], None));

    let reads = vec![
        read(10, old.position(2), "root:one one "),
        Read { min_revision: 3, own_write: Some(2), ..read(20, old.position(3), "root:two two ") },
        read(60, new.position(2), "root:one one "),
        Read { own_write: Some(5), ..read(70, new.position(4), "root:five five ") },
    ];
    let messages = vec![
        message(5, old.position(2), &[(1, "leaf"), (2, "root")]),
        message(13, old.position(3), &[(3, "leaf"), (3, "root")]),
        message(14, old.position(3), &[]),
        Message { more: true, ..message(26, old.position(3), &[(4, "leaf")]) },
        message(27, old.position(4), &[(4, "root")]),
    ];
    let after_restore = vec![
        Message { reset: true, ..message(65, new.position(3), &[]) },
        message(66, new.position(4), &[(4, "root")]),
    ];
    let streams = vec![
        Stream { process: "replica".into(), opened: 0, after: old.position(0), names: vec![], messages },
        Stream {
            process: "replica".into(),
            opened: 64,
            after: old.position(4),
            names: vec!["root".into()],
            messages: after_restore,
        },
    ];
    let settlement =
        Settlement { at: 80, timeline: 1, head: 4, reads: reads[3..].into(), cursors: vec![new.position(4)] };
    History { timelines: vec![old, new], writes, reads, streams, settlements: vec![settlement] }
}

/// Asserts that after `damage`, the checker of `guarantee` rejects the history.
#[track_caller]
pub(super) fn assert_breaks(guarantee: &str, damage: impl FnOnce(&mut History)) {
    let mut history = history();
    damage(&mut history);
    let violations = check(&history);
    assert!(violations.iter().any(|violation| violation.guarantee == guarantee), "{violations:#?}");
}

fn write(started: Tick, revision: usize, name: &str, words: &str, includes: &[&str]) -> Write {
    let includes = includes.iter().map(ToString::to_string).collect();
    let change = Change::Create { words: words.into(), includes, deploy: true };
    Write {
        started,
        name: name.into(),
        change,
        acknowledged: Some(Acknowledgement { revision, changed: true }),
    }
}

fn event(revision: usize, name: &str) -> Event {
    let (name, kind) = (name.into(), "updated".into());
    Event { revision, name, version: None, kind, labels_added: vec![], labels_removed: vec![] }
}

fn read(started: Tick, position: Position, text: &str) -> Read {
    Read {
        process: "replica".into(),
        started,
        ended: started + 1,
        name: "root".into(),
        label: "production".into(),
        min_revision: 0,
        own_write: None,
        outcome: Ok(Answer { found: Some(Found { version: 1, text: text.into() }), position, stale: false }),
    }
}

fn message(received: Tick, position: Position, events: &[(usize, &str)]) -> Message {
    let events = events.iter().map(|(revision, name)| event(*revision, name)).collect();
    Message { received, position, events, more: false, reset: false }
}

#[test]
fn the_right_history_passes_every_checker() {
    let violations = check(&history());
    assert!(violations.is_empty(), "{violations:#?}");
}
