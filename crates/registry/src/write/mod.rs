//! The one way in which prompts change.
//!
//! A [`Command`] runs in a transaction that holds its organization's lock, and changes things through
//! the steps of [`Write`], which note what they did. The engine then checks that every live version still
//! resolves, adds the events of dependents, commits, and tells the caches.

mod journal;
mod labels;
mod prompts;
mod replay;
mod verify;
mod versions;

use std::sync::Arc;

use chrono::{DateTime, Utc};
use cuebook_core::access::{Author, Project, Role};
use cuebook_core::feed::{Position, Token};
use cuebook_core::prompt::PromptVersion;
use cuebook_core::write::{Precondition, WriteOptions, Written};
use cuebook_core::{Limits, PromptName, Result};
use cuebook_store::Transaction;
use cuebook_store::lock::Locked;
use cuebook_store::log::Commit;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::journal::Journal;
use self::replay::Request;
pub(crate) use self::replay::forget_old_requests;
use crate::{Caller, Registry};

/// A kind of write. Its serialized form tells a retry from another request.
pub trait Command: Serialize + Send + Sync + 'static {
    /// Remembered for a day when the write has a request id.
    type Output: Serialize + DeserializeOwned + Clone + Send + Sync + 'static;

    /// Names the kind in a request's fingerprint, so it never changes.
    const KIND: &'static str;
    const ROLE: Role = Role::Writer;

    /// The names that it changes itself, which are locked in Redis meanwhile.
    fn names(&self) -> Vec<PromptName>;

    /// Checks what needs no database, before the lock is taken.
    fn check(&self, _limits: &Limits) -> Result<()> {
        Ok(())
    }

    fn apply(self, write: &mut Write) -> impl Future<Output = Result<Self::Output>> + Send;

    /// The version in an output, whose content must not be remembered where a purge would miss it.
    fn version_in(_output: &mut Self::Output) -> Option<&mut PromptVersion> {
        None
    }
}

/// A write under way.
pub struct Write {
    pub(crate) tx: Transaction,
    pub(crate) caller: Caller,
    /// As it is under the lock.
    pub(crate) project: Project,
    pub(crate) author: Author,
    pub(crate) time: DateTime<Utc>,
    /// The revision that this write will be, if it changes anything.
    pub(crate) position: Position,
    /// The request's own precondition, for the name that it is about.
    pub(crate) precondition: Precondition,
    pub(crate) limits: Limits,
    journal: Journal,
}

impl Registry {
    /// Runs a command as one revision, or as none if it changes nothing or is refused.
    pub async fn write<C: Command>(
        &self,
        caller: &Caller,
        command: C,
        options: WriteOptions,
    ) -> Result<Written<C::Output>> {
        caller.require(C::ROLE)?;
        options.check()?;
        command.check(self.limits())?;
        let (registry, caller) = (self.clone(), caller.clone());
        self.detached(async move {
            let organization = caller.organization();
            let redis = registry.0.redis.as_ref().filter(|_| !options.validate_only);
            let mut lock = None;
            if let Some(redis) = redis {
                lock = Some(redis.lock(organization.id, &command.names()).await);
            }
            let result = registry.transact(&caller, command, options).await;
            if let Some((redis, lock)) = redis.zip(lock) {
                if let Ok((_, Some(commit))) = &result {
                    let names: indexmap::IndexSet<_> =
                        commit.entries.iter().map(|entry| entry.event.name.clone()).collect();
                    redis.clear(organization.id, &Vec::from_iter(names)).await;
                }
                redis.unlock(lock).await;
            }
            Ok(result?.0)
        })
        .await
    }

    async fn transact<C: Command>(
        &self,
        caller: &Caller,
        command: C,
        options: WriteOptions,
    ) -> Result<(Written<C::Output>, Option<Arc<Commit>>)> {
        let organization = caller.organization();
        let request = Request::of(&command, &options);
        let turn = self.take_turn(caller).await?;
        let Locked { tx, head, time, project } =
            self.store().lock(caller.tenant()).await?.ok_or_else(cuebook_core::access::key_refused)?;
        let mut write = Write {
            tx,
            caller: caller.clone(),
            project,
            author: Author { key_name: caller.key().name.clone(), on_behalf_of: options.on_behalf_of },
            time,
            position: Position { revision: head.revision.next(), token: Token(rand::random()) },
            precondition: options.precondition,
            limits: self.limits().clone(),
            journal: Journal::default(),
        };

        let replayed = match &request {
            Some(request) => request.replay::<C>(&write).await?,
            None => None,
        };
        let (written, commit) = match replayed {
            Some(written) => (written, None),
            None => {
                let value = command.apply(&mut write).await?;
                write.verify(options.delete_blocking_versions).await?;
                let effects = write.journal.effects(write.project.id);
                let commit =
                    write.journal.take_commit(head, write.position).filter(|_| !options.validate_only);
                let revision = commit.as_ref().map_or(head, |commit| commit.position).revision;
                let written = Written { value, revision, effects };
                if let Some(request) = &request {
                    request.remember::<C>(&write, &written).await?;
                }
                (written, commit.map(Arc::new))
            }
        };
        if options.validate_only {
            return Ok((written, None));
        }
        if let Some(commit) = &commit {
            write.tx.commit_revision(organization.id, commit, time, caller.key().id, &write.author).await?;
            self.0.tailer.publish(organization, commit.clone()).await;
        } else {
            write.tx.commit().await?;
            // The caller has seen this state, perhaps written through another replica, and may now read here.
            if organization.head() != head {
                self.0.tailer.try_catch_up(organization).await;
            }
        }
        drop(turn);
        Ok((written, commit))
    }

    /// Waits behind this replica's other writes to the organization, but not for ever.
    pub(crate) async fn take_turn<'a>(&self, caller: &'a Caller) -> Result<tokio::sync::MutexGuard<'a, ()>> {
        let turn =
            tokio::time::timeout(self.0.settings.statement_timeout, caller.organization().write_queue.lock());
        turn.await.map_err(|_| {
            cuebook_core::Error::unavailable("WRITES_BUSY", "too many writes are waiting; try again")
        })
    }
}
