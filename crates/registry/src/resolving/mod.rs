//! Reading a version: from memory if it is there, and as its subject's arm if an experiment runs.

mod load;
mod missing;

use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use cuebook_core::answer::{Answer, ReadOptions};
use cuebook_core::feed::{Position, Revision};
use cuebook_core::reference::Target;
use cuebook_core::{Error, ErrorKind, PromptRef, Result};
use uuid::Uuid;

pub(crate) use self::missing::{no_prompt, no_version, number_of};
use crate::cache::{Entry, Key, Location, Place};
use crate::feed::Progress;
use crate::{Caller, Registry};

/// How long a read waits for the replica to reach its `min_revision`.
const CATCH_UP_WAIT: Duration = Duration::from_secs(2);

impl Registry {
    /// Gets a version. Any role may.
    pub async fn resolve(
        &self,
        caller: &Caller,
        reference: &PromptRef,
        options: ReadOptions<'_>,
    ) -> Result<Answer> {
        // The slow paths are boxed to keep the future of a cache hit small.
        if options.min_revision > Revision(0) && caller.organization().head().revision < options.min_revision
        {
            Box::pin(self.wait_for_revision(caller, options.min_revision)).await?;
        }
        let target = match reference {
            PromptRef::Named(target) => target,
            PromptRef::Id(id) => return Box::pin(self.read_by_id(caller, *id, options)).await,
        };
        let answer = self.read(caller, target, options).await?;
        if let Some(arm) = staged_arm(&answer, options.subject) {
            return Ok(arm);
        }
        let routed = options.subject.zip(answer.prompt.routing.as_ref());
        let Some(assignment) = routed.and_then(|(subject, routing)| routing.assign(subject, Utc::now()))
        else {
            return Ok(answer);
        };
        match self.read(caller, &Target::version(target.name.clone(), assignment.version), options).await {
            // The position is the label's. The arm was read later, perhaps after the experiment had stopped, and
            // at the arm's position the answer would claim an assignment that no longer existed.
            Ok(arm) => Ok(Answer {
                assignment: Some(assignment),
                prompt: arm.prompt,
                stale: answer.stale || arm.stale,
                ..answer
            }),
            // In an outage, or once the arm is gone, the label's own version beats no answer.
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(answer),
            Err(error) if is_passing(&error) => Ok(Answer { stale: true, ..answer }),
            Err(error) => Err(error),
        }
    }

    async fn wait_for_revision(&self, caller: &Caller, wanted: Revision) -> Result<()> {
        let organization = caller.organization();
        self.0.tailer.wake(organization.id);
        let mut progress = organization.progress();
        let reached = progress.wait_for(|progress| progress.head.revision >= wanted);
        if tokio::time::timeout(CATCH_UP_WAIT, reached).await.is_ok() {
            return Ok(());
        }
        let message =
            format!("min_revision is {wanted}, but this replica knows only {}", organization.head().revision);
        Err(Error::unavailable("REVISION_NOT_REACHED", message))
    }

    async fn read(&self, caller: &Caller, target: &Target, options: ReadOptions<'_>) -> Result<Answer> {
        let tenant = caller.tenant();
        let key = || Key {
            organization: tenant.organization,
            project: tenant.project,
            target: target.clone(),
            raw: options.raw,
        };
        // The head is read before the entry is checked. The tailer raises a name's clock before it moves the head,
        // so an entry that is still current afterwards was true at that head. The other way round, a label could
        // move between the two, and we would date the old text at the very revision that replaced it.
        let before = caller.organization().now();
        if let Some(entry) =
            self.0.cache.answers.get(&Place::Answer(key())).filter(|entry| entry.is_current())
        {
            self.0.metrics.memory.hit.inc();
            return answer(&entry, before.head, !self.is_in_touch());
        }
        self.0.metrics.memory.miss.inc();
        Box::pin(self.read_missed(caller, &key(), before, options.min_revision)).await
    }

    async fn read_missed(
        &self,
        caller: &Caller,
        key: &Key,
        before: Progress,
        min_revision: Revision,
    ) -> Result<Answer> {
        // A fallback's text still stands, but its labels and etag may not, so it is dated when it was read.
        let fallback = || {
            let entry = self.0.cache.fallback(key).filter(|entry| entry.read_at.revision >= min_revision)?;
            Some(answer(&entry, entry.read_at, true))
        };
        // Against a database that has gone silent, each read would first wait seconds for its load to fail.
        if !self.is_in_touch()
            && let Some(answer) = fallback()
        {
            return answer;
        }
        let load = async {
            let _turn = self.turn_to_look_up(caller).await?;
            self.load_shared(caller, key).await
        };
        let entry = match load.await {
            Ok(entry) => entry,
            Err(error) if is_passing(&error) => return fallback().unwrap_or(Err(error)),
            Err(error) => return Err(error),
        };
        self.load_arms(caller, key, &entry);
        // If a restore was noticed during the load, the head is from the lost history and the entry may be from the
        // new one. Together they would describe a state that never existed.
        if caller.organization().now().resets != before.resets {
            return Err(load::just_restored());
        }
        answer(&entry, before.head, false)
    }

    /// Loads the arms of an experiment in the background, so that every subject keeps its own in an outage.
    fn load_arms(&self, caller: &Caller, label: &Key, entry: &Entry) {
        let Some(routing) = entry.outcome.as_ref().ok().and_then(|prompt| prompt.routing.as_ref()) else {
            return;
        };
        for arm in &routing.arms {
            let key =
                Key { target: Target::version(label.target.name.clone(), arm.version), ..label.clone() };
            let (registry, caller) = (self.clone(), caller.clone());
            self.spawn_until_stopped(async move { drop(registry.load_shared(&caller, &key).await) });
        }
    }

    async fn read_by_id(&self, caller: &Caller, id: Uuid, options: ReadOptions<'_>) -> Result<Answer> {
        let organization = caller.organization();
        // Read before Postgres is asked. If an import brought the id between the two, and we dated "nowhere" at the
        // head after it, the version would stay missing until the next write.
        let head = organization.head();
        let location = match self.0.cache.locations.get(&(organization.id, id)) {
            Some(Location::At(target)) => Some(target),
            Some(Location::NowhereAt(position)) if position == head && !organization.is_lagging() => None,
            _ => {
                let target = self.turn_to_look_up(caller).await?.locate(organization.id, id).await?;
                let location = target.clone().map_or(Location::NowhereAt(head), Location::At);
                self.0.cache.locations.insert((organization.id, id), location);
                target
            }
        };
        // Locations are shared by the organization's projects. The name's own error would give away the name of
        // another project's prompt, so every NOT_FOUND is replaced by the same one.
        let (position, stale) = match location {
            None => (head, !self.is_in_touch()),
            Some(target) => match self.resolve(caller, &PromptRef::Named(target), options).await {
                Ok(answer) if answer.prompt.version.answers_to(id) => return Ok(answer),
                Ok(answer) => (answer.position, answer.stale),
                Err(error) => (error.position().ok_or_else(|| error.clone())?, error.is_stale()),
            },
        };
        Err(Error::not_found("VERSION_NOT_FOUND", format!("no live version has the id {id}"))
            .read_at(position, stale))
    }
}

/// The subject's arm, if the arms came with the label's answer.
fn staged_arm(own: &Answer, subject: Option<&str>) -> Option<Answer> {
    let staged = own.prompt.staged_arms.as_ref()?;
    let assignment = staged.routing.assign(subject?, Utc::now())?;
    let arm = staged.arms.iter().find(|arm| arm.version.number == assignment.version)?;
    Some(Answer { prompt: Arc::clone(arm), assignment: Some(assignment), ..*own })
}

/// Whether Postgres is away or has no turn for us, which says nothing about the prompt.
fn is_passing(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::ResourceExhausted)
}

fn answer(entry: &Entry, head: Position, stale: bool) -> Result<Answer> {
    // A load may have found a change that came after `head` was read.
    let position = later(head, entry.changed);
    match &entry.outcome {
        Ok(prompt) => Ok(Answer { prompt: Arc::clone(prompt), position, stale, assignment: None }),
        Err(error) => Err(error.clone().read_at(position, stale)),
    }
}

fn later(one: Position, other: Position) -> Position {
    if one.revision >= other.revision { one } else { other }
}
