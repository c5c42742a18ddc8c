//! Calls that note in the history what they saw.

use std::sync::atomic::{AtomicU64, Ordering};

use cuebook_core::{Error, ErrorKind};
use cuebook_proto::status::from_status;
use cuebook_tests::Database;
use cuebook_tests::history::{History, Project, Read, Tick, Timeline, Write};
use parking_lot::Mutex;
use tonic::{Code, Status};

use super::keys::Key;
use super::log::Log;
use super::node::Node;
use super::prompts::Changes;
use super::requests::{self, Reply};

/// What to read, and what the answer must reflect.
#[derive(Clone, Copy, Default)]
pub(super) struct Query<'a> {
    pub(super) project: Project,
    pub(super) name: &'a str,
    pub(super) label: &'a str,
    pub(super) subject: Option<&'a str>,
    pub(super) min_revision: usize,
    pub(super) cached: bool,
    /// A write, and the process that acknowledged it.
    pub(super) after_write: Option<(usize, &'a str)>,
}

pub(super) struct Recorder {
    clock: AtomicU64,
    pub(super) log: Log,
    pub(super) history: Mutex<History>,
    /// Errors that no fault excuses.
    pub(super) wrong_errors: Mutex<Vec<Error>>,
}

impl Recorder {
    pub(super) fn new(database: &Database) -> Self {
        let history = History { timelines: vec![Timeline::default()], ..History::default() };
        Self {
            clock: 0.into(),
            log: Log::of(database),
            history: history.into(),
            wrong_errors: Mutex::default(),
        }
    }

    pub(super) fn tick(&self) -> Tick {
        self.clock.fetch_add(1, Ordering::SeqCst)
    }

    pub(super) async fn read(&self, node: &Node, query: Query<'_>) -> Read {
        let Query { project, name, label, subject, min_revision, cached, after_write } = query;
        let (mut process, started) = (node.process(), self.tick());
        let outcome = node.resolve(query).await;
        if process != node.process() {
            process = format!("{process} or its successor, at tick {started}");
        }
        let read = Read {
            own_write: after_write.filter(|(_, writer)| *writer == process).map(|(id, _)| id),
            process,
            started,
            ended: self.tick(),
            project,
            name: name.into(),
            label: label.into(),
            subject: subject.map(String::from),
            min_revision,
            cached,
            outcome: outcome.map_err(|error| self.judge(error).to_string()),
        };
        self.history.lock().reads.push(read.clone());
        read
    }

    /// Notes a write, which [`Recorder::send`] may then try any number of times, and gives its id.
    pub(super) fn plan(&self, project: Project, key: Option<&Key>, changes: Changes) -> usize {
        let key = key.map(|key| key.number);
        let writes = &mut self.history.lock().writes;
        writes.push(Write {
            started: self.tick(),
            project,
            key,
            changes,
            abandoned: None,
            acknowledged: None,
        });
        writes.len() - 1
    }

    pub(super) async fn send(&self, node: &Node, id: usize, key: Option<&Key>) -> Result<Reply, Status> {
        let write = self.history.lock().writes[id].clone();
        let api = key.into_iter().fold(node.api(write.project), |api, key| api.with_key(&key.secret));
        let result = node.call(requests::send(&api, id, &write, None)).await;
        match &result {
            Ok(reply) => self.history.lock().writes[id].acknowledged = Some(reply.acknowledgement),
            Err(status) if key.is_some() && status.code() == Code::Unauthenticated => {}
            Err(status) => self.judge_status(status),
        }
        result
    }

    /// To be called only when [`Write::abandoned`] says so.
    pub(super) fn note_abandoned(&self, id: usize) {
        self.history.lock().writes[id].abandoned = Some(self.tick());
    }

    pub(super) fn judge_status(&self, status: &Status) {
        self.judge(from_status(status));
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
    pub(super) async fn read_log(&self) -> usize {
        let known = self.history.lock().timelines.last().unwrap().log.len();
        let commits = self.log.from(known).await;
        let mut history = self.history.lock();
        let timeline = history.timelines.last_mut().unwrap();
        timeline.log.extend(commits);
        timeline.head()
    }

    /// The index of the current timeline.
    pub(super) fn timeline(&self) -> usize {
        self.history.lock().timelines.len() - 1
    }

    /// To be called while nothing can write, between reading the log and restoring the database.
    pub(super) fn end_timeline(&self) {
        let timelines = &mut self.history.lock().timelines;
        timelines.last_mut().unwrap().ended = Some(self.tick());
        timelines.push(Timeline::default());
    }
}
