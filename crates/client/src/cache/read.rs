//! A read that memory alone can't answer.

use std::sync::Arc;
use std::time::Duration;

use cuebook_core::Label;
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::Revision;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::reference::Target;
use cuebook_core::{Error, PromptRef, Result};
use tokio::time::{Instant, timeout};
use uuid::Uuid;

use super::handle::{Cache, closed};
use super::key::Key;
use super::load::{Failure, Loaded};
use super::state::{State, answer, assign};
use crate::upstream::is_outage;

/// A read starts over when the stream changes under it. This many times means that it is flapping.
const ROUNDS: usize = 5;
/// How long a read waits for the first stream. A reply from before it opened would have to be loaded again, since
/// the events in between are never sent.
const FIRST_CONTACT: Duration = Duration::from_secs(1);

/// What a version's id stands for, and what its prompt's does.
pub(super) fn targets_by_id(version: &PromptVersion) -> [(Uuid, Target); 2] {
    [
        (version.id, Target::version(version.name.clone(), version.number)),
        (version.prompt_id, Target::label(version.name.clone(), Label::production())),
    ]
}

impl Cache {
    /// Answers from memory, else from the registry, else in an outage with what was last true.
    pub async fn read(self: &Arc<Self>, reference: &PromptRef, options: ReadOptions<'_>) -> Result<Answer> {
        let _ = timeout(FIRST_CONTACT, self.until(|state| state.after_first_attempt().is_some())).await;
        match reference {
            PromptRef::Named(target) => self.read_routed(target, options).await,
            PromptRef::Id(id) => self.read_id(*id, options).await,
        }
    }

    async fn read_routed(self: &Arc<Self>, target: &Target, options: ReadOptions<'_>) -> Result<Answer> {
        let key = |target| Key { target, raw: options.raw };
        let mut min_revision = options.min_revision;
        for _ in 0..ROUNDS {
            let own = self.read_key(&key(target.clone()), min_revision).await?;
            let Some(assignment) = assign(&own, options.subject) else { return Ok(own) };
            let arm = key(Target::version(target.name.clone(), assignment.version));
            match self.read_key(&arm, min_revision).await {
                // The experiment may have stopped between our two reads, and the subject would get an arm that
                // no longer applies. So prefer memory, which gives both as of one moment. Failing that, the position
                // is the label's: at the arm's, the answer could claim an assignment that no longer existed.
                Ok(arm) => {
                    let apart = Answer {
                        assignment: Some(assignment),
                        prompt: arm.prompt,
                        stale: own.stale || arm.stale,
                        ..own
                    };
                    let together = self.hit(target.name.as_str(), (&target.selector).into(), options);
                    return together.unwrap_or(Ok(apart));
                }
                // Better the label's own version, outside the experiment, than no prompt.
                Err(error) if is_outage(&error) || error.is_stale() => {
                    return Ok(Answer { stale: true, ..own });
                }
                // The arm is gone, so its experiment has stopped and our copy of the label is old. Read the label
                // again, as of this NOT_FOUND or later.
                Err(error) => min_revision = error.position().ok_or(error)?.revision,
            }
        }
        Err(unsettled())
    }

    async fn read_key(self: &Arc<Self>, key: &Key, min_revision: Revision) -> Result<Answer> {
        let mut resets = None;
        let mut floor = min_revision;
        for _ in 0..ROUNDS {
            {
                let mut state = self.state.write();
                if let Some(result) = state.without_loading(key, min_revision) {
                    return result;
                }
                // The floor is set in the first round, and again only after a reset, which lowers revisions. If it
                // rose in every round, steady writes could keep this read from ever ending.
                if resets.replace(state.resets) != Some(state.resets) {
                    floor = state.highest_seen().max(min_revision);
                }
            }
            match self.load(key, min_revision).await {
                // A read never goes back behind what this process had seen when it began. A load that we joined
                // may have begun before that, so an answer from below the floor takes another round.
                Loaded::Answered(result, revision) if revision >= floor => return result,
                Loaded::Answered(..) | Loaded::Outdated => {}
                Loaded::Failed(error) if is_outage(&error) => {
                    return self.state.read().last_resort(key, min_revision).unwrap_or(Err(error));
                }
                Loaded::Failed(error) => return Err(error),
            }
        }
        self.state.read().last_resort(key, min_revision).unwrap_or_else(|| Err(unsettled()))
    }

    /// Events name prompts, not ids, so what an id stands for is cached under its name.
    async fn read_id(self: &Arc<Self>, id: Uuid, options: ReadOptions<'_>) -> Result<Answer> {
        let mut target = self.state.read().ids.get(&id).cloned();
        for _ in 0..ROUNDS {
            if let Some(target) = target.take() {
                match self.read_routed(&target, options).await {
                    // The name has gone to another project's prompt, which has that number too.
                    Ok(other) if !other.prompt.version.answers_to(id) => {}
                    result => return result,
                }
            }
            let (epoch, min_revision) = {
                let state = self.state.read();
                state.check_access()?;
                (state.epoch, state.highest_seen().max(options.min_revision))
            };
            let reply = self.upstream.resolve(&PromptRef::Id(id), options.raw, min_revision).await?;
            let mut state = self.state.write();
            // As with any load, a reply from an earlier epoch may be from a lost history. Only its name and number
            // are used: no slot listened for events meanwhile, so the next round loads the text under that name.
            if state.epoch == epoch {
                state.accept(&reply, min_revision)?;
                let Some(prompt) = reply.prompt() else { return answer(&reply, reply.position, reply.stale) };
                target = targets_by_id(&prompt.version)
                    .into_iter()
                    .find(|(its, _)| *its == id)
                    .map(|(_, target)| target);
            }
        }
        Err(unsettled())
    }

    /// Waits for a load that is late enough.
    ///
    /// It runs in its own task. In its first reader's, it would be cancelled with that reader, and fail all
    /// those who had joined it.
    pub(super) async fn load(self: &Arc<Self>, key: &Key, min_revision: Revision) -> Loaded {
        let (mut done, job) = self.state.write().join(key, min_revision);
        if let Some(job) = job {
            let cache = self.clone();
            self.runtime.spawn(async move {
                let began = Instant::now();
                let reference = job.key.target.clone().into();
                let fetched = cache.upstream.resolve(&reference, job.key.raw, job.min_revision).await;
                let slow = began.elapsed() >= cache.upstream.timeout();
                cache.update(|state| state.finish(job, fetched.map_err(|error| Failure { error, slow })));
            });
        }
        let loaded = done.wait_for(Option::is_some).await.ok().and_then(|loaded| loaded.clone());
        loaded.unwrap_or_else(|| Loaded::Failed(closed()))
    }
}

impl State {
    /// Marks the entry as used, and settles the read if there is no point in asking the registry.
    fn without_loading(&mut self, key: &Key, min_revision: Revision) -> Option<Result<Answer>> {
        if let Err(error) = self.check_access() {
            return Some(Err(error));
        }
        self.edit(&key.target.name, |slot| {
            slot.borrow_from_label(key);
            slot.entry(&key.target.selector, key.raw).touch();
        });
        let options = ReadOptions { raw: key.raw, min_revision, subject: None };
        let settled =
            self.hit(key.target.name.as_str(), (&key.target.selector).into(), options).or_else(|| {
                // The background keeps trying, so readers need not each wait to see it fail.
                let failure = self.entry(key)?.1.failure.as_ref()?;
                let slow_failure = || failure.slow.then(|| Err(failure.error.clone()));
                self.last_resort(key, min_revision).or_else(slow_failure)
            });
        self.evict();
        settled
    }
}

fn unsettled() -> Error {
    Error::unavailable("UNREACHABLE", "the connection to the registry keeps changing")
}
