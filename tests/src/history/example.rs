//! A small, right history, for the checkers' tests to break.
//!
//! `root` includes `leaf` twice. `leaf` changes in revisions 3 and 4; at tick 50 the database is
//! restored to revision 2, and `leaf` changes twice more. Then one write shares `leaf` and starts an
//! experiment on it. The key that made revision 3 is revoked before the restore.

use super::*;

const RESTORE: Tick = 50;

/// By the vectors in docs/experiments.md, it gives `user-1` the second of two equal arms and `user-2` the first.
const EXPERIMENT: &str = "0199c82c-0000-7000-8000-000000000001";

pub(super) fn history() -> History {
    let writes = vec![
        write(1, 1, "leaf", "one ", &[]),
        write(2, 2, "root", "root:", &["leaf", "leaf"]),
        Write { key: Some(0), ..write(12, 3, "leaf", "two ", &[]) },
        write(25, 4, "leaf", "three ", &[]),
        write(62, 3, "leaf", "four ", &[]),
        write(63, 4, "leaf", "five ", &[]),
        Write {
            changes: vec![
                ("leaf".into(), Change::Share(true)),
                ("leaf".into(), Change::StartExperiment { arms: [1, 2] }),
            ],
            ..write(100, 5, "", "", &[])
        },
    ];
    let timeline = |ids: [usize; 4], ended| {
        let commits = ids.into_iter().zip(1..).map(|(id, revision)| {
            let names: &[&str] = [&["leaf"][..], &["root"]].get(id).copied().unwrap_or(&["leaf", "root"]);
            let events = names.iter().map(|name| (Project::Home, event(revision, name))).collect();
            Commit { token: 100 + i64::try_from(id).unwrap(), write: Some(id), experiment_id: None, events }
        });
        Timeline { log: [Commit::default()].into_iter().chain(commits).collect(), ended }
    };
    let (old, mut new) = (timeline([0, 1, 2, 3], Some(RESTORE)), timeline([0, 1, 4, 5], None));
    let events = [Project::Home, Project::Sibling].map(|project| (project, event(5, "leaf"))).into();
    new.log.push(Commit { token: 106, write: Some(6), experiment_id: Some(EXPERIMENT.into()), events });
    let of_leaf = |project, subject: &str, version, text: &str, experiment_id: Option<&str>| {
        let found = Found { version, text: text.into(), experiment_id: experiment_id.map(String::from) };
        let outcome = Ok(Answer { found: Some(found), position: new.position(5), stale: false });
        let subject = Some(subject.into());
        Read { project, name: "leaf".into(), subject, outcome, ..read(110, new.position(5), "") }
    };

    let reads = vec![
        read(10, old.position(2), "root:one one "),
        Read { min_revision: 3, own_write: Some(2), ..read(20, old.position(3), "root:two two ") },
        read(60, new.position(2), "root:one one "),
        Read { own_write: Some(5), ..read(70, new.position(4), "root:five five ") },
        of_leaf(Project::Home, "user-1", 2, "four ", Some(EXPERIMENT)),
        of_leaf(Project::Home, "user-2", 1, "one ", Some(EXPERIMENT)),
        of_leaf(Project::Sibling, "user-1", 3, "five ", None),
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
        Stream {
            process: "replica".into(),
            opened: 0,
            project: Project::Home,
            after: old.position(0),
            names: vec![],
            messages,
        },
        Stream {
            process: "replica".into(),
            opened: 64,
            project: Project::Home,
            after: old.position(4),
            names: vec!["root".into()],
            messages: after_restore,
        },
    ];
    let settlement = Settlement {
        at: 80,
        timeline: 1,
        head: 4,
        reads: reads[3..4].into(),
        cursors: vec![new.position(4)],
        revoked_keys: vec![KeyTried { process: "replica".into(), key: 1, refused: true }],
    };
    let revocations = vec![
        Revocation { key: 0, returned: 15, timeline: 0, head: 3 },
        Revocation { key: 1, returned: 75, timeline: 1, head: 4 },
    ];
    History { timelines: vec![old, new], writes, reads, streams, revocations, settlements: vec![settlement] }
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
        project: Project::Home,
        key: None,
        changes: vec![(name.into(), change)],
        abandoned: None,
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
        project: Project::Home,
        name: "root".into(),
        label: "production".into(),
        subject: None,
        min_revision: 0,
        cached: false,
        own_write: None,
        outcome: Ok(Answer {
            found: Some(Found { version: 1, text: text.into(), experiment_id: None }),
            position,
            stale: false,
        }),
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
