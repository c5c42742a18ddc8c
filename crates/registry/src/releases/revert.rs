//! Putting labels back where they were, so that they stay there.

use std::collections::{BTreeSet, HashMap, HashSet};

use cuebook_core::feed::{Position, Revision};
use cuebook_core::limits::MAX_CHAIN;
use cuebook_core::reference::Target;
use cuebook_core::release::LabelMove;
use cuebook_core::text::{quote, some_of};
use cuebook_core::write::Warning;
use cuebook_core::{Error, Label, Limits, PromptName, Result, VersionNumber};
use cuebook_store::write::Wants;
use serde::Serialize;
use uuid::Uuid;

use super::rules::refuse_latest;
use crate::write::{Changes, Command, Draft, Serving};

#[derive(Debug, Clone, Serialize)]
pub enum Revert {
    /// One label's last move. `own_move` goes ahead although an include has changed since.
    Label { name: PromptName, label: Label, own_move: bool },
    /// Every move of a revision that is still its label's last.
    Revision(Revision),
}

impl Command for Revert {
    type Output = Vec<LabelMove>;

    const KIND: &'static str = "revert";
    const SHOWS_TEXTS: bool = true;

    fn check(&self, _limits: &Limits) -> Result<()> {
        match self {
            Self::Label { label, .. } => refuse_latest("label", label),
            Self::Revision(_) => Ok(()),
        }
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        match self {
            Self::Label { name, label, .. } => wants.last_move(name, label),
            Self::Revision(revision) => wants.moves_of = Some(*revision),
        }
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<Vec<LabelMove>> {
        draft.is_revert = true;
        match self {
            Self::Label { name, label, own_move } => revert_label(draft, name, label, *own_move),
            Self::Revision(revision) => revert_revision(draft, *revision),
        }
    }

    /// Says so if the move was made together with one of an include, which this leaves in place.
    fn review(&self, draft: &mut Draft<'_>, changes: &Changes) {
        let Self::Label { name, label, .. } = self else { return };
        let Some(revision) = draft.last_move(name, label).map(|last| last.revision) else { return };
        let serving =
            Serving { name: name.clone(), label: label.clone(), reader: draft.project.id, arm: None };
        let restored =
            changes.servings.iter().find(|change| change.serving == serving).and_then(|change| change.after);
        let world = draft.after();
        let parts =
            restored.map(|id| world.parts(&world.view_of(serving.reader, label), id)).unwrap_or_default();
        let targets = parts.values().flat_map(|part| &part.includes).map(|(target, _)| target);
        let moved_too = BTreeSet::from_iter(targets.filter_map(|target| {
            let last = draft.last_move(&target.name, target.selector.label()?)?;
            (last.revision == revision).then(|| quote(&target.name).to_string())
        }));
        if !moved_too.is_empty() {
            let message = format!(
                "{} still includes the new {}, which moved with it. To undo all of that, revert revision {revision}",
                quote(name),
                some_of(moved_too, 8)
            );
            draft.warn(Warning::new("NOT_REVERTED", message).about(name, label));
        }
    }
}

fn revert_label(
    draft: &mut Draft<'_>,
    name: &PromptName,
    label: &Label,
    own_move: bool,
) -> Result<Vec<LabelMove>> {
    let mut prompt = draft.own_prompt(name)?;
    draft.require_label_access(label)?;
    let described = format!("{label} of {}", quote(name));
    let nothing = |why: String| Error::precondition("NOTHING_TO_REVERT", why);
    let last = draft
        .last_move(name, label)
        .cloned()
        .ok_or_else(|| nothing(format!("{described} has never been set")))?;
    let had_experiment = draft.end_experiment_on(&mut prompt, label)?;
    if let Some((revision, part)) = last.later_include.filter(|_| !own_move) {
        let message = format!(
            "{described} last changed through its include {}, not by a move of its own. To undo that, revert revision {revision}",
            quote(&part)
        );
        return Err(Error::precondition("CHANGED_THROUGH_INCLUDE", message)
            .read_at(Position { revision, ..Position::default() }, false));
    }

    let was_a_way_back = match last.to {
        Some(to) => {
            last.from > last.to || draft.numbered(name, to)?.is_some_and(|to| to.rolled_back_from.is_some())
        }
        None => false,
    };
    let back = match last.from {
        Some(version) => can_go_back(draft, name, label, version).and_then(|()| {
            // Somebody may have answered the same alarm by hand.
            let message = format!(
                "{described} last went back from version {version}, which a revert would deploy again. If that is what you want, revert revision {}",
                last.revision
            );
            if was_a_way_back { Err(Error::precondition("ALREADY_REVERTED", message)) } else { Ok(Some(version)) }
        }),
        // With no version of its own, an environment falls back to what it served before.
        None if !draft.rules.below(label).is_empty() => Ok(None),
        None => Err(nothing(format!(
            "{described} was on no version before its last move; to take it off, remove the label"
        ))),
    };
    match back {
        Ok(version) => Ok(vec![go_back(draft, name, label, version, true)?]),
        // The experiment was then the last change, and ending it is the revert.
        Err(_) if had_experiment => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

fn revert_revision(draft: &mut Draft<'_>, revision: Revision) -> Result<Vec<LabelMove>> {
    let facts = draft.facts;
    draft.need(|wants| facts.moves_of.iter().for_each(|(name, label)| wants.last_move(name, label)))?;
    let earlier = facts.last_moves.iter().filter_map(|(target, last)| Some((&target.name, last.from?)));
    draft.need(|wants| earlier.for_each(|(name, version)| wants.sketch(name, version)))?;

    let (mut moves, mut first_deployed, mut left) = (Vec::new(), Vec::new(), Vec::new());
    for (name, label) in &facts.moves_of {
        let last = draft.last_move(name, label).filter(|last| last.revision == revision);
        match last.map(|last| last.from) {
            None => left.push((name, label, format!("{label} of {} has changed again since", quote(name)))),
            Some(None) => first_deployed.push((name, label)),
            Some(Some(version)) => match can_go_back(draft, name, label, version) {
                Ok(()) => moves.push(go_back(draft, name, label, Some(version), true)?),
                Err(error) => left.push((name, label, error.message().into())),
            },
        }
    }
    let included: HashSet<PromptName> = draft
        .after()
        .versions()
        .flat_map(|sketch| &sketch.includes)
        .map(|(target, _)| target.name.clone())
        .collect();
    // A part can lose its label only after the prompts that include it have.
    for _ in 0..MAX_CHAIN {
        let free;
        (free, first_deployed) = split_off_included(draft, first_deployed);
        for (name, label) in free {
            // Holding the prompts that include a new part keeps it out of use. Held itself, it would block their fix.
            moves.push(go_back(draft, name, label, None, !included.contains(name))?);
        }
    }
    let still_included = first_deployed.into_iter();
    left.extend(still_included.map(|(name, label)| {
        (name, label, format!("{label} of {} is new, and other versions include it", quote(name)))
    }));

    if moves.is_empty() {
        let why = left.first().map_or("it moved no label in this project", |(.., why)| why);
        return Err(Error::precondition(
            "NOTHING_TO_REVERT",
            format!("revision {revision} can't be reverted: {why}"),
        ));
    }
    for (name, label, why) in left {
        draft.warn(Warning::new("NOT_REVERTED", format!("not reverted: {why}")).about(name, label));
    }
    moves.sort_by(|one, other| (&one.name, &one.label).cmp(&(&other.name, &other.label)));
    Ok(moves)
}

type Labels<'a> = Vec<(&'a PromptName, &'a Label)>;

/// The labels that can be taken off, and those that some version would not resolve without.
fn split_off_included<'a>(draft: &Draft<'_>, labels: Labels<'a>) -> (Labels<'a>, Labels<'a>) {
    let world = draft.after();
    let mut served_at = HashMap::<&Target, Vec<&Label>>::new();
    for sketch in world.versions() {
        for (target, _) in &sketch.includes {
            served_at
                .entry(target)
                .or_default()
                .extend(world.labels_of(sketch).into_iter().filter(|label| !label.is_latest()));
        }
    }
    labels.into_iter().partition(|&(name, label)| {
        let Some(labels) = served_at.get(&Target::label(name.clone(), label.clone())) else { return true };
        // What is still staged keeps its part, as it did before the promotion.
        let prompt = draft.state(name).ok().and_then(|state| state.live());
        let staged_at = |top: &Label| prompt.is_some_and(|prompt| prompt.holder(top).is_some());
        let above = draft.rules.above(label);
        let still_finds_it = |top: &Label| {
            above.contains(&top)
                && [top]
                    .into_iter()
                    .chain(draft.rules.below(top))
                    .filter(|lower| above.contains(lower))
                    .any(staged_at)
        };
        above.iter().any(|top| staged_at(top)) && labels.iter().all(|top| still_finds_it(top))
    })
}

fn can_go_back(draft: &Draft<'_>, name: &PromptName, label: &Label, version: VersionNumber) -> Result<()> {
    let described = format!("version {version} of {}", quote(name));
    // Two people who answer one alarm must not put the bad version back between them.
    if draft.is_held(name, label, version)? {
        let message = format!(
            "{label} was already reverted from {described}, which is held off it; to go further back, move the label"
        );
        return Err(Error::precondition("ALREADY_REVERTED", message));
    }
    match draft.numbered(name, version)? {
        Some(found) if found.is_live() => Ok(()),
        _ => Err(Error::precondition(
            "NOTHING_TO_REVERT",
            format!("{label} was on {described}, which has been deleted; undelete it first"),
        )),
    }
}

fn go_back(
    draft: &mut Draft<'_>,
    name: &PromptName,
    label: &Label,
    to: Option<VersionNumber>,
    holds: bool,
) -> Result<LabelMove> {
    let mut prompt = draft.own_prompt(name)?;
    let from = prompt.holder(label);
    draft.end_experiment_on(&mut prompt, label)?;
    let labels = std::slice::from_ref(label);
    match to {
        Some(version) => draft.put_labels(&mut prompt, draft.live_version(name, version)?, labels)?,
        None => draft.remove_labels(&mut prompt, labels)?,
    }
    if let Some(version) = from.filter(|_| holds) {
        draft.hold(&mut prompt, label, version)?;
    }
    Ok(LabelMove { name: name.clone(), label: label.clone(), from, to })
}

#[derive(Debug, Clone, Serialize)]
pub struct SetHold {
    pub name: PromptName,
    pub label: Label,
    /// In lifting, None means all.
    pub version: Option<VersionNumber>,
    pub held: bool,
}

impl Command for SetHold {
    type Output = ();

    const KIND: &'static str = "set_hold";

    fn check(&self, _limits: &Limits) -> Result<()> {
        refuse_latest("label", &self.label)?;
        if self.held && self.version.is_none() {
            Err(Error::invalid("version", "is required to make a hold"))
        } else {
            Ok(())
        }
    }

    fn wants(&self, wants: &mut Wants, _project: Uuid) {
        wants.name(&self.name);
        self.version.inspect(|&version| wants.sketch(&self.name, version));
    }

    fn plan(&self, draft: &mut Draft<'_>) -> Result<()> {
        let mut prompt = draft.own_prompt(&self.name)?;
        draft.require_label_access(&self.label)?;
        let Some(version) = self.version.filter(|_| self.held) else {
            return draft.lift_holds(&mut prompt, &self.label, self.version);
        };
        if draft.numbered(&self.name, version)?.is_none() {
            return Err(Error::not_found(
                "VERSION_NOT_FOUND",
                format!("{} has no version {version}", quote(&self.name)),
            ));
        }
        draft.hold(&mut prompt, &self.label, version)
    }
}
