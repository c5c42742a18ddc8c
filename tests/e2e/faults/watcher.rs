//! Watchers as any language would write them: generated stubs, a cursor, and a deadline for silence.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cuebook_core::feed::Token;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use cuebook_proto::{PROJECT_HEADER, v1};
use cuebook_tests::history::{Event, Message, Position, Project, Stream};
use parking_lot::Mutex;
use rand::prelude::*;
use tokio::time::{sleep, timeout};
use tonic::transport::Endpoint;

use super::PATIENCE;
use super::node::{Node, position};
use super::prompts::SIBLING;
use super::workload::Workload;

/// So small that a watcher that stops reading is felt at the server within a few messages.
const WINDOW_BYTES: u32 = 1024;

pub(super) struct Watcher {
    nodes: Vec<Arc<Node>>,
    project: Project,
    names: Vec<String>,
    pub(super) cursor: Mutex<Position>,
    pub(super) stalled: AtomicBool,
}

impl Watcher {
    pub(super) fn new(nodes: &[Arc<Node>], project: Project, names: &[&str], after: Position) -> Self {
        let names = names.iter().map(ToString::to_string).collect();
        Self { nodes: nodes.into(), project, names, cursor: after.into(), stalled: false.into() }
    }

    /// Resumes on any of its nodes, whenever a stream ends or goes silent.
    pub(super) async fn keep_watching(self: Arc<Self>, workload: Arc<Workload>, mut rng: StdRng) {
        loop {
            self.follow(&workload, self.nodes.choose(&mut rng).unwrap()).await;
            sleep(Duration::from_millis(rng.random_range(0..100))).await;
        }
    }

    async fn follow(&self, workload: &Workload, node: &Node) -> Option<()> {
        let (recorder, api, after) = (&workload.recorder, node.api(self.project), *self.cursor.lock());
        let mut request = tonic::Request::new(v1::WatchRequest {
            after_revision: Some(after.revision.try_into().unwrap()),
            after_revision_token: Token(after.token).to_string(),
            names: self.names.clone(),
            ..Default::default()
        });
        request.metadata_mut().insert("authorization", format!("Bearer {}", api.key()).parse().unwrap());
        if self.project == Project::Sibling {
            request.metadata_mut().insert(PROJECT_HEADER, SIBLING.parse().unwrap());
        }
        let endpoint = Endpoint::from_shared(api.url().to_owned()).unwrap();
        let mut feed =
            FeedServiceClient::new(endpoint.initial_stream_window_size(WINDOW_BYTES).connect_lazy());

        let (process, opened, names) = (node.process(), recorder.tick(), self.names.clone());
        let mut replies = timeout(PATIENCE, feed.watch(request)).await.ok()?.ok()?.into_inner();
        let index = {
            let streams = &mut recorder.history.lock().streams;
            streams.push(Stream {
                process,
                opened,
                project: self.project,
                after,
                names,
                messages: Vec::new(),
            });
            streams.len() - 1
        };
        loop {
            while self.stalled.load(Ordering::SeqCst) {
                sleep(Duration::from_millis(20)).await;
            }
            let reply = timeout(PATIENCE, replies.message()).await.ok()?.ok()??;
            let position = position(reply.revision, &reply.revision_token);
            let events = reply.events.into_iter().map(event).collect();
            let message =
                Message { received: recorder.tick(), position, events, more: reply.more, reset: reply.reset };
            recorder.history.lock().streams[index].messages.push(message);
            *self.cursor.lock() = position;
        }
    }
}

fn event(event: v1::Event) -> Event {
    Event {
        revision: event.revision.try_into().unwrap(),
        kind: event.r#type().as_str_name().trim_start_matches("EVENT_TYPE_").to_lowercase(),
        name: event.name,
        version: event.version,
        labels_added: event.labels_added,
        labels_removed: event.labels_removed,
    }
}
