//! The one way in which prompts change: load, plan, commit.
//!
//! 1. **Load.** A [`Command`] says what it wants to know, and all of it is read from one state of the database.
//! 2. **Plan.** The command changes a [`Draft`] in memory. Pure code then checks that every live version would
//!    still resolve, and adds the events of dependents. A dry run ends here.
//! 3. **Commit.** Only now is the organization's lock taken, to check that nothing which was read has changed,
//!    and to store the plan. If something has, the write is planned again under the lock, where nothing can
//!    outdate it. It starts over only if it meets a bulk write's rows, and ends in WRITES_BUSY if that goes on.

mod commit;
mod draft;
mod planner;
mod queue;
mod replay;
mod staging;

use std::collections::HashSet;

use cuebook_core::access::Role;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Limits, Result};
use cuebook_store::write::Wants;
use indexmap::IndexSet;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

pub use self::draft::{Changes, Draft};
pub(crate) use self::draft::{Differ, Serving, View};
use self::planner::{Job, Planner};
use self::queue::Lane;
pub(crate) use self::queue::Writing;
pub(crate) use self::replay::forget_old_requests;
use crate::{Caller, Registry};

/// A kind of write.
///
/// Its serialized form tells a retry from another request, also across an upgrade. So a field is never renamed
/// or moved, and a new one is left out while it is unset.
pub trait Command: Serialize + Send + Sync + 'static {
    /// Remembered for a day when the write has a request id.
    type Output: Serialize + DeserializeOwned + Clone + Send + Sync + 'static;

    /// Names the kind in a request's fingerprint, so it never changes.
    const KIND: &'static str;
    const ROLE: Role = Role::Writer;
    /// Lower for what a pull request's job checks, which should not hold a key that can write.
    const DRY_RUN_ROLE: Role = Self::ROLE;
    /// Whether its dry run gives the composed texts before and after.
    const SHOWS_TEXTS: bool = false;

    /// Checks what needs no database.
    fn check(&self, _limits: &Limits) -> Result<()> {
        Ok(())
    }

    /// Says what to load. A plan that needs more gets it, at the cost of another round trip.
    fn wants(&self, wants: &mut Wants, project: Uuid);

    /// How many prompts and versions it carries, and about how many bytes, if those can be many.
    fn weight(&self) -> (usize, usize) {
        (1, 0)
    }

    /// Works out the change. It may be run more than once, so it does nothing but change the draft.
    fn plan(&self, draft: &mut Draft<'_>) -> Result<Self::Output>;

    /// Adds warnings that depend on all that the write changes, its dependents included.
    fn review(&self, _draft: &mut Draft<'_>, _changes: &Changes) {}

    /// The part of it that a digest covers.
    fn shown(&self) -> impl Serialize {
        self
    }

    /// The version in an output, whose content must not be remembered where a purge would miss it.
    fn version_in(_output: &mut Self::Output) -> Option<&mut PromptVersion> {
        None
    }
}

impl Registry {
    /// Runs a command as one revision, or as none if it changes nothing or is refused.
    ///
    /// If this future is dropped before the write has the lock, the write is dropped too.
    pub async fn write<C: Command>(
        &self,
        caller: &Caller,
        command: C,
        options: WriteOptions,
    ) -> Result<Written<C::Output>> {
        caller.require(if options.validate_only { C::DRY_RUN_ROLE } else { C::ROLE })?;
        if options.override_reason.is_some() {
            caller.require(Role::Admin)?;
        }
        options.check()?;
        let job = Job::new(caller, command, options, self.limits())?;
        if job.options.validate_only {
            return Box::pin(self.dry_run(&job)).await;
        }
        let abandoned = CancellationToken::new();
        let _abandon_when_dropped = abandoned.clone().drop_guard();
        let registry = self.clone();
        // In a task of its own, since a write that has committed must still tell the caches.
        self.detached(Box::pin(async move { registry.commit_and_clear_redis(&job, &abandoned).await })).await
    }

    async fn dry_run<C: Command>(&self, job: &Job<C>) -> Result<Written<C::Output>> {
        let _turn = match job.is_bulk {
            true => Some(self.0.writing.turn(&job.caller, Lane::BulkDryRun).await?),
            false => None,
        };
        let store = match job.is_bulk {
            true => self.turn_to_search(&job.caller).await?,
            false => self.turn_to_look_up(&job.caller).await?,
        };
        let planner = Planner::start(job, &store).await?;
        self.follow_to(job, planner.facts().context.head).await;
        let texts = planner.facts().texts.values();
        let deleted: HashSet<Uuid> =
            texts.filter(|text| text.deleted_at.is_some()).map(|text| text.id).collect();
        let mut written = planner.unwritten();
        // A dry run of Undelete would otherwise show deleted text, and leave no trace in the audit trail.
        if !job.caller.reads_deleted_text()
            && let Some(version) =
                C::version_in(&mut written.value).filter(|version| deleted.contains(&version.id))
        {
            version.erase();
        }
        Ok(written)
    }

    /// Keeps readers out of Redis until the names are cleared. Otherwise one could load the old text before the
    /// commit and store it after the clear. No replica would take it, but it would stay until it expired.
    async fn commit_and_clear_redis<C: Command>(
        &self,
        job: &Job<C>,
        abandoned: &CancellationToken,
    ) -> Result<Written<C::Output>> {
        let Some(redis) = &self.0.redis else { return Ok(self.commit(job, abandoned).await?.0) };
        let organization = job.writer.tenant.organization;
        let lock = redis.lock(organization, &Vec::from_iter(job.wants.names.iter().cloned())).await;
        let result = self.commit(job, abandoned).await;
        if let Ok((_, Some(commit))) = &result {
            let names: IndexSet<_> = commit.entries.iter().map(|entry| entry.event.name.clone()).collect();
            redis.clear(organization, &Vec::from_iter(names)).await;
        }
        redis.unlock(lock).await;
        Ok(result?.0)
    }
}
