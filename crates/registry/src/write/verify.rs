//! The check at the end of every write: each live version still resolves, and protected ones stay protected.

use std::collections::{BTreeMap, HashMap, HashSet};

use cuebook_core::access::Role;
use cuebook_core::compose::{Checker, Outline, Problem, check_composed, compose};
use cuebook_core::feed::{Cause, EventType};
use cuebook_core::limits::MAX_CHAIN;
use cuebook_core::reference::Target;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, Label, PromptName, Result};
use cuebook_store::Tenant;
use cuebook_store::dependencies::{Reacher, Standing};
use cuebook_store::resolve::Found;
use cuebook_store::versions::VersionKey;
use indexmap::IndexSet;
use uuid::Uuid;

use super::Write;
use super::journal::audience_of;

/// The versions to check and all that they reach, as the write has left them.
#[derive(Default)]
struct Survey {
    outlines: HashMap<Uuid, Outline>,
    standings: HashMap<Uuid, Standing>,
}

#[derive(Default)]
struct Findings {
    broken: Vec<(Uuid, Problem)>,
    /// Versions in which a variable may span an include tag's edge, which only their composed text shows.
    unsure: Vec<Uuid>,
    /// A protected version, and the `latest` that it reaches.
    exposed: Option<(Uuid, Target)>,
}

impl Write {
    pub(super) async fn verify(&mut self, delete_blocking: bool) -> Result<()> {
        loop {
            let moved = Vec::from_iter(self.journal.moved.iter().cloned());
            let mut affected = self.reachers(&moved, true).await?;
            affected.retain(|version| !self.journal.born.contains(&version.id));
            let rescoped = self.reachers(&self.journal.rescoped, false).await?;
            let dependents = affected.iter().chain(&rescoped).map(|version| version.id);
            let ids: IndexSet<Uuid> = self.journal.to_check.iter().copied().chain(dependents).collect();

            let survey = self.survey(&ids).await?;
            let mut findings = survey.judge(&ids, &self.limits);
            for &id in &findings.unsure {
                findings
                    .broken
                    .extend(self.expand_and_check(&survey, id).await?.map(|problem| (id, problem)));
            }
            if findings.broken.is_empty() {
                self.guard_protected(&survey, &affected, findings.exposed)?;
                self.record_dependents(&affected);
                return Ok(());
            }
            let deletable = findings.broken.iter().all(|(id, _)| self.may_delete(&survey, *id));
            if !(delete_blocking && deletable) {
                return Err(self.refusal(&survey, &findings.broken, deletable));
            }
            // What included the deleted versions is broken in turn, so look again.
            self.delete_blocking(&survey, &findings.broken).await?;
        }
    }

    async fn reachers(&self, targets: &[(Target, bool)], transitive: bool) -> Result<Vec<Reacher>> {
        if targets.is_empty() {
            Ok(Vec::new())
        } else {
            self.tx.reachers(self.caller.tenant(), targets, transitive).await
        }
    }

    async fn survey(&self, ids: &IndexSet<Uuid>) -> Result<Survey> {
        let mut survey = Survey::default();
        let mut level = Vec::from_iter(ids.iter().copied());
        for _ in 0..MAX_CHAIN {
            if level.is_empty() {
                break;
            }
            let mut children = HashSet::new();
            for (id, (outline, standing)) in
                self.tx.outlines(self.project.organization_id, &level, self.time).await?
            {
                children.extend(outline.includes.iter().filter_map(|(_, _, child)| *child));
                survey.outlines.insert(id, outline);
                survey.standings.insert(id, standing);
            }
            level = children.into_iter().filter(|id| !survey.outlines.contains_key(id)).collect();
        }
        Ok(survey)
    }

    async fn expand_and_check(&self, survey: &Survey, id: Uuid) -> Result<Option<Problem>> {
        let outline = &survey.outlines[&id];
        let tenant = Tenant { project: survey.standings[&id].project_id, ..self.caller.tenant() };
        let found = self.tx.resolve(tenant, &Target::version(outline.name.clone(), outline.number)).await?;
        let Some((_, Found::Version { mut version, included, .. })) = found else {
            return Err(Error::internal("a live version does not resolve"));
        };
        let graph = compose(&mut version, &included)?;
        Ok(check_composed(&version, &graph).err())
    }

    fn may_delete(&self, survey: &Survey, id: Uuid) -> bool {
        let standing = &survey.standings[&id];
        standing.project_id == self.project.id
            && standing.labels.is_empty()
            && !self.journal.born.contains(&id)
    }

    async fn delete_blocking(&mut self, survey: &Survey, broken: &[(Uuid, Problem)]) -> Result<()> {
        let mut by_name: BTreeMap<&PromptName, Vec<VersionKey>> = BTreeMap::new();
        for &(id, _) in broken {
            let outline = &survey.outlines[&id];
            by_name.entry(&outline.name).or_default().push(VersionKey { id, number: outline.number });
        }
        for (name, versions) in by_name {
            let prompt = self.tx.prompt_named(self.caller.tenant(), name).await?;
            // None of them has a label, so `latest` stays where it is.
            self.delete_versions(
                &mut prompt.ok_or_else(|| Error::internal("a live version has no prompt"))?,
                &versions,
            )
            .await?;
        }
        Ok(())
    }

    /// Names the project's own broken versions, and only counts those of other projects.
    fn refusal(&self, survey: &Survey, broken: &[(Uuid, Problem)], deletable: bool) -> Error {
        let (own, foreign): (Vec<_>, Vec<_>) =
            broken.iter().partition(|(id, _)| survey.standings[id].project_id == self.project.id);
        let elsewhere =
            format!("{} in other projects would no longer resolve", count_versions(foreign.len()));
        let Some((first, problem)) = own.first() else {
            return Error::precondition(foreign[0].1.reason(), elsewhere);
        };

        let mut message = format!("{} would not resolve: {problem}", survey.describe(*first));
        if own.len() > 1 {
            message +=
                &format!(". Nor would {}", some_of(own[1..].iter().map(|(id, _)| survey.describe(*id)), 8));
        }
        if !foreign.is_empty() {
            message += &format!(". And {elsewhere}");
        }
        if deletable {
            message +=
                ". None of these has a label, so delete_blocking_versions can delete them in the same write";
        }
        Error::precondition(problem.reason(), message)
    }

    fn guard_protected(
        &self,
        survey: &Survey,
        affected: &[Reacher],
        exposed: Option<(Uuid, Target)>,
    ) -> Result<()> {
        let describe = |id: Uuid| match &survey.standings[&id] {
            Standing { project_id, protected_by: Some(label), .. } if *project_id == self.project.id => {
                format!("{}, which is served under the protected label {label}", survey.describe(id))
            }
            _ => "a protected version in another project".into(),
        };
        let protected = affected.iter().find(|version| survey.standings[&version.id].protected_by.is_some());
        if let Some(version) = protected.filter(|_| !self.caller.has(Role::Admin)) {
            let message = format!("only an admin key may do this, since it changes {}", describe(version.id));
            return Err(Error::denied("LABEL_PROTECTED", message));
        }
        if let Some((id, target)) = exposed {
            let through = if survey.standings[&id].project_id == self.project.id {
                target.to_string()
            } else {
                "a label latest".into()
            };
            let message = format!(
                "{}, would reach {through}, so any writer could change it by saving; include a version or another label",
                describe(id)
            );
            return Err(Error::precondition("PROTECTED_REACHES_LATEST", message));
        }
        Ok(())
    }

    /// One event for each prompt that has a version whose reply is now different.
    fn record_dependents(&mut self, affected: &[Reacher]) {
        let mut told = HashSet::new();
        for version in affected.iter().filter(|version| told.insert(version.prompt_id)) {
            let mut event = self.event(
                version.prompt_id,
                version.project_id,
                &version.name,
                EventType::Updated,
                Cause::Dependency,
            );
            event.dependency = Some(version.cause.clone());
            self.journal.push(audience_of(version.scope), event);
        }
    }
}

impl Survey {
    fn judge(&self, ids: &IndexSet<Uuid>, limits: &cuebook_core::Limits) -> Findings {
        let mut findings = Findings::default();
        let mut checker = Checker::new(&self.outlines, limits);
        // A version that a later step of the write deleted has no outline.
        for (&id, outline) in ids.iter().filter_map(|id| self.outlines.get_key_value(id)) {
            let parts: Vec<&Outline> = match checker.check(id) {
                Ok(below) => below.chain([outline]).collect(),
                Err(problem) => {
                    findings.broken.push((id, problem));
                    continue;
                }
            };
            if parts.len() > 1 && parts.iter().any(|part| part.summary.open_variable) {
                findings.unsure.push(id);
            }
            if findings.exposed.is_none() && self.standings[&id].protected_by.is_some() {
                let mut targets = parts.iter().flat_map(|part| &part.includes).map(|(target, ..)| target);
                let latest = targets.find(|target| target.selector.label().is_some_and(Label::is_latest));
                findings.exposed = latest.map(|target| (id, target.clone()));
            }
        }
        findings
    }

    fn describe(&self, id: Uuid) -> String {
        let outline = &self.outlines[&id];
        format!("{}@{}", quote(&outline.name), outline.number)
    }
}

fn count_versions(count: usize) -> String {
    if count == 1 { "1 version".into() } else { format!("{count} versions") }
}
