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
use crate::cache::{Entry, Key, Location};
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
            Box::pin(self.reach(caller, options.min_revision)).await?;
        }
        let target = match reference {
            PromptRef::Named(target) => target,
            PromptRef::Id(id) => return Box::pin(self.read_by_id(caller, *id, options.raw)).await,
        };
        let answer = self.read(caller, target, options.raw).await?;
        let routed = options.subject.zip(answer.prompt.routing.as_ref());
        let Some(assignment) = routed.and_then(|(subject, routing)| routing.assign(subject, Utc::now()))
        else {
            return Ok(answer);
        };
        match self.read(caller, &Target::version(target.name.clone(), assignment.version), options.raw).await
        {
            // The arm may have been read later, when the experiment was already over.
            Ok(arm) => Ok(Answer { assignment: Some(assignment), position: answer.position, ..arm }),
            // In an outage, or once the arm is gone, the label's own version beats no answer.
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unavailable) => Ok(answer),
            Err(error) => Err(error),
        }
    }

    async fn reach(&self, caller: &Caller, wanted: Revision) -> Result<()> {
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

    async fn read(&self, caller: &Caller, target: &Target, raw: bool) -> Result<Answer> {
        let tenant = caller.tenant();
        let key =
            Key { organization: tenant.organization, project: tenant.project, target: target.clone(), raw };
        // In this order: an entry that is current after the head was read was current at that head.
        let Progress { head, resets } = caller.organization().now();
        if let Some(entry) = self.0.cache.answers.get(&key).filter(|entry| entry.is_current()) {
            self.0.metrics.memory.hit.inc();
            return answer(&entry, head, !self.is_in_touch());
        }
        self.0.metrics.memory.miss.inc();
        let entry = Box::pin(self.load_shared(caller, &key)).await?;
        self.load_arms(caller, &key, &entry);
        if caller.organization().now().resets != resets {
            return Err(load::restored());
        }
        answer(&entry, head, false)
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

    async fn read_by_id(&self, caller: &Caller, id: Uuid, raw: bool) -> Result<Answer> {
        let organization = caller.organization();
        let head = organization.head();
        let location = match self.0.cache.locations.get(&(organization.id, id)) {
            Some(Location::At(target)) => Some(target),
            Some(Location::NowhereAt(position)) if position == head => None,
            _ => {
                let target = self.store().locate(organization.id, id).await?;
                let location = target.clone().map_or(Location::NowhereAt(head), Location::At);
                self.0.cache.locations.insert((organization.id, id), location);
                target
            }
        };
        // Whatever the name's own error says, it must not tell another project's prompt from none.
        let (position, stale) = match location {
            None => (head, !self.is_in_touch()),
            Some(target) => match self.read(caller, &target, raw).await {
                Ok(answer) if answer.prompt.version.id == id => return Ok(answer),
                Ok(answer) => (answer.position, answer.stale),
                Err(error) => (error.position().ok_or_else(|| error.clone())?, error.is_stale()),
            },
        };
        Err(Error::not_found("VERSION_NOT_FOUND", format!("no live version has the id {id}"))
            .read_at(position, stale))
    }
}

fn answer(entry: &Entry, head: Position, stale: bool) -> Result<Answer> {
    let position = if head.revision >= entry.changed.revision { head } else { entry.changed };
    match &entry.outcome {
        Ok(prompt) => Ok(Answer { prompt: Arc::clone(prompt), position, stale, assignment: None }),
        Err(error) => Err(error.clone().read_at(position, stale)),
    }
}
