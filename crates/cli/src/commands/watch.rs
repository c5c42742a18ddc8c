//! `watch`: follows the feed, across restarts of the server, and prints each event once.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use cuebook_proto::v1;
use cuebook_proto::v1::feed_service_client::FeedServiceClient;
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use crate::connection::{Channel, Connection, connect};
use crate::exit::{self, Exit};
use crate::output::{self, Format, events};

/// The server sends something at least every five seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

/// Print changes as they happen
///
/// If the connection breaks, it resumes by itself, and no change is missed or repeated. With --json,
/// each line is a WatchResponse that holds whole revisions.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook watch
  cuebook watch greet support/reply
  cuebook watch --folder support --after 0 --json")]
pub(crate) struct Watch {
    /// Only these prompts
    names: Vec<String>,
    /// Only the names in this folder, at any depth
    #[arg(long)]
    folder: Option<String>,
    /// Start after this revision instead of now. 0 is the beginning
    #[arg(long, value_name = "REVISION")]
    after: Option<i64>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

impl Watch {
    pub(super) async fn run(self) -> Result<()> {
        let settings = self.connection.settings()?;
        let mut follower = Follower {
            feed: FeedServiceClient::new(connect(&settings).await?.1),
            request: v1::WatchRequest {
                after_revision: self.after,
                after_revision_token: String::new(),
                names: self.names,
                folder: self.folder.unwrap_or_default(),
            },
            format: self.format,
            is_live: false,
        };
        let mut pause = FIRST_PAUSE;
        loop {
            let Err(error) = follower.follow().await;
            if !is_passing(&error) {
                return Err(error);
            }
            if std::mem::take(&mut follower.is_live) || pause == FIRST_PAUSE {
                output::warning(format_args!("{}; trying again", exit::describe(&error)));
                pause = FIRST_PAUSE;
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
            // Another of the addresses may answer now.
            if let Ok((_, channel)) = connect(&settings).await {
                follower.feed = FeedServiceClient::new(channel);
            }
        }
    }
}

fn is_passing(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref::<Status>().map(Status::code);
    Exit::of(error) == Exit::Unavailable
        || matches!(code, Some(Code::Unknown | Code::Internal | Code::Cancelled))
}

struct Follower {
    feed: FeedServiceClient<Channel>,
    /// Its cursor is where the last printed message ended.
    request: v1::WatchRequest,
    format: Format,
    is_live: bool,
}

impl Follower {
    /// Prints one stream, until it fails.
    async fn follow(&mut self) -> Result<Infallible> {
        let silent = |_| Exit::Unavailable.because("the feed went silent");
        let opened = timeout(LONGEST_SILENCE, self.feed.watch(self.request.clone()));
        let mut stream = opened.await.map_err(silent)??.into_inner();
        // A revision in parts waits for its last one: after a break, all of it comes again.
        let mut events = Vec::new();
        loop {
            let message = timeout(LONGEST_SILENCE, stream.message()).await.map_err(silent)??;
            let mut message = message.ok_or_else(|| Exit::Unavailable.because("the feed ended"))?;
            if !std::mem::replace(&mut self.is_live, true) {
                let start = self.request.after_revision.unwrap_or(message.revision);
                output::note(format_args!("Watching after revision {start}."));
            }
            if message.reset {
                events.clear();
                output::warning(format_args!(
                    "the database was restored; going on from revision {}",
                    message.revision
                ));
            }
            events.append(&mut message.events);
            if !message.more {
                message.events = std::mem::take(&mut events);
                self.print(&message)?;
                self.request.after_revision = Some(message.revision);
                self.request.after_revision_token = message.revision_token;
            }
        }
    }

    fn print(&self, message: &v1::WatchResponse) -> Result<()> {
        if !self.format.json {
            return message.events.iter().try_for_each(|event| output::line(events::row(event).join("  ")));
        }
        if message.events.is_empty() && !message.reset { Ok(()) } else { output::json_line(message) }
    }
}
