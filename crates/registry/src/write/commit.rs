//! Getting a plan committed: under the lock, and only while its caller still waits for it.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::feed::Position;
use cuebook_core::upgrade::Feature;
use cuebook_core::write::Written;
use cuebook_core::{Error, ErrorKind, Result};
use cuebook_store::log::Commit;
use cuebook_store::write::{Context, Revised};
use cuebook_store::{Transaction, is_contention};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::draft::Plan;
use super::planner::{Job, Outcome, Planner, Source};
use super::queue::{Lane, Turn, busy};
use super::staging::Staged;
use super::{Command, replay};
use crate::Registry;

/// How long a write that holds the lock waits for a row.
///
/// A bulk write locks rows first and the organization second, and we do the reverse. If we waited for its row
/// while it waited for our lock, the two would deadlock. So we let go, and start over.
const ROW_PATIENCE: Duration = Duration::from_millis(20);

/// The same for a bulk write, which loses more by starting over.
const BULK_ROW_PATIENCE: Duration = Duration::from_millis(500);

/// A bulk write that had to start over so often stores its rows under the lock, where nothing can spoil them.
const STAGED_ATTEMPTS: u32 = 3;

/// A replica of 0.1.0 holds the lock while it waits for a row, however long. A staged write would deadlock with it.
const STAGING: Feature = Feature { name: "staged writes", migration: 5 };

type Committed<T> = (Written<T>, Option<Arc<Commit>>);

enum Ready<T> {
    /// There is nothing to store. The answer was true at this head.
    Answered(Box<Written<T>>, Position),
    Locked(Box<Locked<T>>),
}

/// A plan that holds, and the lock that keeps it so.
struct Locked<T> {
    turn: Turn,
    tx: Transaction,
    context: Context,
    plan: Box<Plan<T>>,
    staged: Staged,
}

impl Registry {
    pub(super) async fn commit<C: Command>(
        &self,
        job: &Job<C>,
        abandoned: &CancellationToken,
    ) -> Result<Committed<C::Output>> {
        let give_up_at = Instant::now() + self.0.writing.patience;
        let (mut attempt, mut retrying) = (0, None);
        loop {
            match self.attempt(job, attempt, abandoned).await {
                Err(error) if is_contention(&error) || error == Staged::spoilt() => attempt += 1,
                result => return result,
            }
            if attempt > STAGED_ATTEMPTS && Instant::now() > give_up_at {
                return Err(busy());
            }
            // Each attempt holds the lock for a moment. If all who wait for a push's rows kept trying, they would
            // hold it all the time between them.
            if retrying.is_none() && !job.is_bulk {
                retrying = Some(self.0.writing.turn(&job.caller, Lane::Retry).await?);
            }
        }
    }

    async fn attempt<C: Command>(
        &self,
        job: &Job<C>,
        attempt: u32,
        abandoned: &CancellationToken,
    ) -> Result<Committed<C::Output>> {
        // A caller who gives up may go on to write something else, through any replica. If this write then got
        // the lock, it would undo that one. So it is dropped, and rolled back, at any moment until `prepare`
        // returns. It then holds the lock and may finish, since whatever comes later has to wait for it.
        let prepared = tokio::select! {
            biased;
            () = abandoned.cancelled() => {
                return Err(Error::new(ErrorKind::DeadlineExceeded, "DEADLINE_EXCEEDED", "the caller gave up"));
            }
            refusal = job.caller.lapsed() => return Err(refusal),
            prepared = Box::pin(self.prepare(job, attempt)) => prepared?,
        };
        match prepared {
            Ready::Locked(locked) => self.store_plan(job, *locked).await,
            Ready::Answered(written, head) => {
                self.follow_to(job, head).await;
                Ok((*written, None))
            }
        }
    }

    async fn prepare<C: Command>(&self, job: &Job<C>, attempt: u32) -> Result<Ready<C::Output>> {
        if attempt > 0 {
            // Each attempt takes the lock from everyone else for a moment, so they are spaced out.
            sleep(ROW_PATIENCE * attempt.min(5)).await;
        }
        let writing = &self.0.writing;
        let turn = writing.turn(&job.caller, if job.is_bulk { Lane::Bulk } else { Lane::Small }).await?;
        let store = if job.is_bulk { &writing.bulk } else { &writing.small };
        let patience = if job.is_bulk { BULK_ROW_PATIENCE } else { ROW_PATIENCE };

        let mut planner = Planner::start(job, store).await?;
        // A plan that changes nothing takes the lock too. A write that its caller gave up on may be committing
        // right now, and would undo this one. And a request id must be stored, or a late retry would be planned afresh.
        let Outcome::Planned(plan) = &planner.outcome else { return Ok(answered(planner)) };
        let rows = &plan.rows;
        let may_stage = STAGING.require(planner.facts().context.required_migration).is_ok();
        let stages = job.is_bulk && attempt < STAGED_ATTEMPTS && may_stage;
        let (tx, staged, context, mut changed) = if stages {
            let tx = store.begin().await?;
            let staged = Staged::store(&tx, job.writer.tenant, rows).await?;
            let (context, changed) = tx.lock(&job.writer, planner.facts(), patience).await?;
            (tx, staged, context, changed)
        } else {
            let (tx, context, changed) = store.lock(&job.writer, planner.facts(), patience).await?;
            (tx, Staged::default(), context, changed)
        };

        // Another attempt with this request id committed while we waited. Loading everything again finds its
        // result, which we then return in place of writing twice.
        changed.is_everything |= context.remembered.is_some();
        // This transaction sees the rows that it staged, so a plan loaded through it would find its own version
        // numbers taken.
        let source = if stages { Source::Pool(store) } else { Source::Locked(&tx) };
        planner.bring_up_to_date(source, &changed, stages).await?;
        Ok(match planner.outcome {
            Outcome::Planned(plan) => Ready::Locked(Box::new(Locked { turn, tx, context, plan, staged })),
            Outcome::Replayed(written) => Ready::Answered(written, context.head),
        })
    }

    async fn store_plan<C: Command>(
        &self,
        job: &Job<C>,
        locked: Locked<C::Output>,
    ) -> Result<Committed<C::Output>> {
        let Locked { turn, tx, context, plan, staged } = locked;
        let (written, rows, commit) = plan.into_revision(&context);
        let (to_add, to_edit) = staged.what_is_left_of(&rows)?;
        let revised = Revised {
            rows: &rows,
            to_add,
            to_edit,
            commit: commit.as_ref(),
            time: context.time,
            author: &job.author,
            remembered: replay::to_remember(job, &written),
        };
        tx.commit_write(&job.writer, revised).await?;

        let commit = commit.map(Arc::new);
        match &commit {
            Some(commit) => self.0.tailer.publish(job.caller.organization(), commit.clone()).await,
            None => self.follow_to(job, context.head).await,
        }
        // Kept until now, so that the lane's next commit follows the head and needs no catch-up.
        drop(turn);
        Ok((written, commit))
    }

    /// The reply shows the state at `head`, which another replica may have written. Without catching up, the
    /// caller's next read here could show an older one.
    pub(super) async fn follow_to<C: Command>(&self, job: &Job<C>, head: Position) {
        let organization = job.caller.organization();
        if organization.head() != head {
            self.0.tailer.try_catch_up(organization).await;
        }
    }
}

fn answered<C: Command>(planner: Planner<'_, C>) -> Ready<C::Output> {
    let head = planner.facts().context.head;
    Ready::Answered(Box::new(planner.unwritten()), head)
}
