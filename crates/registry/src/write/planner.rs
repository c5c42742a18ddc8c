//! Loading and planning, as often as it takes for the plan to have all that it needs.

use cuebook_core::access::{Author, Role};
use cuebook_core::upgrade::Feature;
use cuebook_core::write::Warning;
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, ErrorKind, Limits, Result};
use cuebook_store::write::{Changed, Facts, Wants, Writer};
use cuebook_store::{Store, Transaction};

use super::draft::{Plan, Request, Seed};
use super::{Command, Draft, replay};
use crate::Caller;

const DIGESTS: Feature = Feature { name: "digests", migration: 5 };

/// Past either, a write is bulk work: it waits in a lane of its own, and stores its rows before it takes the lock.
const BULK_ITEMS: usize = 100;
const BULK_BYTES: usize = 4 << 20;

/// A write that has passed every check that needs no database.
pub(super) struct Job<C> {
    pub(super) command: C,
    pub(super) options: WriteOptions,
    pub(super) caller: Caller,
    pub(super) author: Author,
    pub(super) writer: Writer,
    pub(super) wants: Wants,
    /// Empty without a request id.
    pub(super) fingerprint: Vec<u8>,
    pub(super) is_bulk: bool,
    limits: Limits,
}

impl<C: Command> Job<C> {
    pub(super) fn new(caller: &Caller, command: C, options: WriteOptions, limits: &Limits) -> Result<Self> {
        let (items, bytes) = command.weight();
        let is_bulk = items > BULK_ITEMS || bytes > BULK_BYTES;
        compute(is_bulk, || {
            command.check(limits)?;
            let mut wants = Wants::default();
            command.wants(&mut wants, caller.tenant().project);
            // A dry run must not use up the id of the write that follows it.
            let request_id = options.request_id.clone().filter(|_| !options.validate_only);
            Ok(Self {
                fingerprint: request_id
                    .as_ref()
                    .map(|_| replay::fingerprint(&command, &options))
                    .unwrap_or_default(),
                writer: Writer { tenant: caller.tenant(), key: caller.key().id, request_id },
                author: Author {
                    key_name: caller.key().name.clone(),
                    on_behalf_of: options.on_behalf_of.clone(),
                },
                caller: caller.clone(),
                limits: limits.clone(),
                command,
                options,
                wants,
                is_bulk,
            })
        })
    }
}

/// Runs pure work. If it is long, this thread's other tasks move to another first, so that reads go on.
pub(super) fn compute<T>(is_long: bool, work: impl FnOnce() -> T) -> T {
    if is_long { tokio::task::block_in_place(work) } else { work() }
}

/// Where facts are loaded from.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Pool(&'a Store),
    /// A transaction that holds the lock and has written nothing.
    Locked(&'a Transaction),
}

impl Source<'_> {
    async fn load(self, writer: &Writer, wants: &Wants) -> Result<Facts> {
        match self {
            Self::Pool(store) => store.load(writer, wants).await,
            Self::Locked(tx) => tx.load(writer, wants).await,
        }
    }
}

pub(super) enum Outcome<T> {
    Planned(Box<Plan<T>>),
    /// An earlier write had this request id, and this was its result.
    Replayed(Box<Written<T>>),
}

/// A job's outcome, and the facts that it follows from.
pub(super) struct Planner<'a, C: Command> {
    inputs: Inputs<'a, C>,
    pub(super) outcome: Outcome<C::Output>,
}

struct Inputs<'a, C> {
    job: &'a Job<C>,
    /// The job's own, and all that its plans have asked for since.
    wants: Wants,
    facts: Facts,
    seed: Seed,
}

impl<'a, C: Command> Planner<'a, C> {
    pub(super) async fn start(job: &'a Job<C>, store: &Store) -> Result<Self> {
        let facts = store.load(&job.writer, &job.wants).await?;
        let mut inputs = Inputs { job, wants: job.wants.clone(), seed: Seed::new(&facts.context), facts };
        let outcome = inputs.settle(Source::Pool(store)).await?;
        Ok(Self { inputs, outcome })
    }

    pub(super) fn facts(&self) -> &Facts {
        &self.inputs.facts
    }

    /// Plans again if what was read no longer holds. The lock must be held, so that it does hold afterwards.
    ///
    /// With `has_staged`, the new plan gets the ids and the time of the old one, whose rows are stored already.
    pub(super) async fn bring_up_to_date(
        &mut self,
        source: Source<'_>,
        changed: &Changed,
        has_staged: bool,
    ) -> Result<()> {
        let Inputs { job, wants, facts, seed } = &mut self.inputs;
        if changed.is_everything {
            *facts = source.load(&job.writer, wants).await?;
        } else if facts.are_outdated(wants, changed) {
            let fresh = source.load(&job.writer, &facts.wants_after(wants, changed)).await?;
            *facts = facts.mended(changed, fresh);
        } else {
            return Ok(());
        }
        if !has_staged {
            *seed = Seed::new(&facts.context);
        }
        self.outcome = self.inputs.settle(source).await?;
        Ok(())
    }

    /// The reply of a write that stores nothing.
    pub(super) fn unwritten(self) -> Written<C::Output> {
        match self.outcome {
            Outcome::Planned(plan) => plan.into_unwritten(&self.inputs.facts.context),
            Outcome::Replayed(written) => *written,
        }
    }
}

impl<C: Command> Inputs<'_, C> {
    /// Each further load reads everything again, so that the facts are always of one revision.
    async fn settle(&mut self, source: Source<'_>) -> Result<Outcome<C::Output>> {
        /// Deleting the versions in the way takes a load for each level of includes, and little else takes any.
        const MOST_LOADS: usize = 20;
        const MANY_VERSIONS: usize = 500;
        for _ in 0..MOST_LOADS {
            let is_long = self.job.is_bulk || self.facts.sketches.len() > MANY_VERSIONS;
            match compute(is_long, || self.plan()) {
                Ok(outcome) => return outcome,
                Err(missing) => self.wants.extend(*missing),
            }
            self.facts = source.load(&self.job.writer, &self.wants).await?;
        }
        Err(Error::internal("a write's plan keeps asking for more than was loaded"))
    }

    /// Gives the outcome or the refusal, or else what must be loaded before either can be known.
    fn plan(&mut self) -> Result<Result<Outcome<C::Output>>, Box<Wants>> {
        let Job { command, options, caller, author, limits, .. } = self.job;
        // A key that may only make a dry run asks on behalf of whoever will write, who may be an admin.
        let role = if caller.has(C::ROLE) { caller.key().role } else { Role::Admin };
        let request = Request { role, author, options, limits };
        let mut draft = Draft::new(request, &self.facts, &self.wants, &mut self.seed);
        if let Some(first) = &self.facts.context.remembered {
            let replayed = replay::first_result(self.job, first, &draft);
            return draft.take_missing().map(|()| replayed.map(Box::new).map(Outcome::Replayed));
        }

        let planned = command.plan(&mut draft).and_then(|value| {
            let changes = draft.verify(options.delete_blocking_versions)?;
            command.review(&mut draft, &changes);
            if options.validate_only && DIGESTS.require(draft.facts.context.required_migration).is_err() {
                let message = "a replica of 0.1.0 would ignore this dry run's digest; once none is left, run `cuebook operator finish-upgrade`";
                draft.warn(Warning::new("UPGRADE_INCOMPLETE", message.to_owned()));
            }
            let needs_digest = options.validate_only || options.expected_digest.is_some();
            let digest =
                needs_digest.then(|| draft.digest(&(C::KIND, command.shown()), &changes)).transpose()?;
            let texts = (options.validate_only && C::SHOWS_TEXTS)
                .then(|| draft.text_changes(&changes))
                .transpose()?;
            Ok((value, digest, texts))
        });
        draft.take_missing()?;
        Ok(planned.and_then(|(value, digest, texts)| {
            if options.expected_digest.is_some() && options.expected_digest != digest {
                let message =
                    "this would no longer do what its dry run showed; look at a new one, and use its digest";
                return Err(Error::new(ErrorKind::Aborted, "OUTCOME_CHANGED", message));
            }
            let mut plan = draft.finish(value);
            plan.digest = digest.filter(|_| options.validate_only);
            plan.text_changes = texts.unwrap_or_default();
            Ok(Outcome::Planned(Box::new(plan)))
        }))
    }
}
