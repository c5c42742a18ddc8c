//! Calls that note in the history what they saw.

use std::sync::atomic::{AtomicU64, Ordering};

use cuebook_core::{Error, ErrorKind};
use cuebook_tests::Database;
use cuebook_tests::history::{Change, Commit, Event, History, Read, Tick, Timeline, Write};
use parking_lot::Mutex;

use super::node::Node;

/// What to read, and what the answer must reflect.
#[derive(Clone, Copy, Default)]
pub(super) struct Query<'a> {
    pub(super) name: &'a str,
    pub(super) label: &'a str,
    pub(super) min_revision: usize,
    /// A write, and the process that acknowledged it.
    pub(super) after_write: Option<(usize, &'a str)>,
}

pub(super) struct Recorder {
    clock: AtomicU64,
    pub(super) history: Mutex<History>,
    /// Errors that no fault excuses.
    pub(super) wrong_errors: Mutex<Vec<Error>>,
}

impl Recorder {
    pub(super) fn new() -> Self {
        let history = History { timelines: vec![Timeline::default()], ..History::default() };
        Self { clock: 0.into(), history: history.into(), wrong_errors: Mutex::default() }
    }

    pub(super) fn tick(&self) -> Tick {
        self.clock.fetch_add(1, Ordering::SeqCst)
    }

    pub(super) async fn read(&self, node: &Node, query: Query<'_>) -> Read {
        let Query { name, label, min_revision, after_write } = query;
        let (mut process, started) = (node.process(), self.tick());
        let outcome = node.resolve(name, label, min_revision.try_into().unwrap()).await;
        if process != node.process() {
            process = format!("{process} or its successor, at tick {started}");
        }
        let read = Read {
            own_write: after_write.filter(|(_, writer)| *writer == process).map(|(id, _)| id),
            process,
            started,
            ended: self.tick(),
            name: name.into(),
            label: label.into(),
            min_revision,
            outcome: outcome.map_err(|error| self.judge(error).to_string()),
        };
        self.history.lock().reads.push(read.clone());
        read
    }

    /// Notes a write, which [`Recorder::send`] may then try any number of times, and gives its id.
    pub(super) fn plan(&self, name: &str, change: Change) -> usize {
        let writes = &mut self.history.lock().writes;
        writes.push(Write { started: self.tick(), name: name.into(), change, acknowledged: None });
        writes.len() - 1
    }

    /// Gives the revision, and the number of a version that was created.
    pub(super) async fn send(&self, node: &Node, id: usize) -> Result<(usize, Option<i32>), Error> {
        let write = self.history.lock().writes[id].clone();
        let (acknowledgement, created) = node.write(id, &write).await.map_err(|error| self.judge(error))?;
        self.history.lock().writes[id].acknowledged = Some(acknowledgement);
        Ok((acknowledgement.revision, created))
    }

    fn judge(&self, error: Error) -> Error {
        use ErrorKind::{InvalidArgument, PermissionDenied, Unauthenticated};
        if error.reason() == "INTERNAL"
            || matches!(error.kind(), InvalidArgument | PermissionDenied | Unauthenticated)
        {
            self.wrong_errors.lock().push(error.clone());
        }
        error
    }

    /// Copies what is new in the database's log to the current timeline, and gives the head.
    pub(super) async fn read_log(&self, database: &Database) -> usize {
        let known = i64::try_from(self.history.lock().timelines.last().unwrap().log.len()).unwrap();
        let sql = "SELECT revision, token, on_behalf_of, name, number, type, labels_added, labels_removed
            FROM revisions LEFT JOIN events USING (organization_id, revision)
            WHERE revision >= $1 ORDER BY revision, position";
        let rows = database.connect().await.query(sql, &[&known]).await.unwrap();
        let mut history = self.history.lock();
        let timeline = history.timelines.last_mut().unwrap();
        for row in rows {
            let revision = usize::try_from(row.get::<_, i64>(0)).unwrap();
            assert!(revision <= timeline.log.len(), "the log has a hole before revision {revision}");
            if revision == timeline.log.len() {
                let write = row.get::<_, Option<&str>>(2).map(|id| id.parse().unwrap());
                timeline.log.push(Commit { token: row.get(1), write, events: Vec::new() });
            }
            timeline.log[revision].events.extend(row.get::<_, Option<String>>(3).map(|name| Event {
                revision,
                name,
                version: row.get(4),
                kind: row.get(5),
                labels_added: row.get(6),
                labels_removed: row.get(7),
            }));
        }
        timeline.head()
    }

    /// To be called while nothing can write, between reading the log and restoring the database.
    pub(super) fn end_timeline(&self) {
        let timelines = &mut self.history.lock().timelines;
        timelines.last_mut().unwrap().ended = Some(self.tick());
        timelines.push(Timeline::default());
    }
}
