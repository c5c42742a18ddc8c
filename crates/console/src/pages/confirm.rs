//! Every change outside the editor is shown before it is made: its diff, and the events of a dry run.

use askama::Template;
use axum::response::IntoResponse;
use cuebook_core::access::Role;
use cuebook_core::answer::ReadOptions;
use cuebook_core::diff::DiffOptions;
use cuebook_core::experiment::{Experiment, Promotion};
use cuebook_core::prompt::Prompt;
use cuebook_core::reference::{Target, parse_id};
use cuebook_core::write::{Effects, Warning, WriteOptions};
use cuebook_core::{Error, ErrorKind, Label, PromptName, Result, Selector, VersionNumber};
use cuebook_registry::authoring::{Delete, Rollback, Undelete, UpdateLabels};

use crate::fields::Fields;
use crate::link::Link;
use crate::parts::{DiffView, EffectsView};
use crate::reply::{Reply, render, status_of};
use crate::viewer::{Frame, Submitted, Viewer};
use crate::{show, shown};

const FIELDS: [&str; 6] = ["name", "do", "version", "label", "id", "unblock"];

enum Action {
    Label(VersionNumber, Label),
    Unlabel(VersionNumber, Label),
    Rollback(VersionNumber, Option<Label>),
    Delete(Option<VersionNumber>),
    Restore(Option<VersionNumber>),
    Stop(Box<Experiment>, Option<VersionNumber>),
}

struct PendingWrite<'a> {
    viewer: &'a Viewer,
    name: PromptName,
    action: Action,
    deletes_blockers: bool,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct Confirm {
    frame: Frame,
    name: PromptName,
    here: Link,
    back: Link,
    words: Words,
    /// A [`shown::token`].
    etag: String,
    problem: Option<String>,
    /// Another way to go about it.
    alternative: Option<(&'static str, Link)>,
    /// None if the change would be refused.
    effects: Option<EffectsView>,
    warnings: Vec<Warning>,
    diff: Option<DiffView>,
}

struct Words {
    title: String,
    explanation: String,
    button: &'static str,
    is_destructive: bool,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    render(&PendingWrite::read(&viewer, &query).await?.preview(&query).await?)
}

pub(crate) async fn commit(query: Fields, Submitted { viewer, form }: Submitted) -> Reply {
    let change = PendingWrite::read(&viewer, &query).await?;
    let error = match change.make(shown::hold_to(change.options(false), form.text("etag"))).await {
        Ok((.., next)) => return Ok(next.redirect()),
        Err(error) => error,
    };
    let problem = match error.kind() {
        ErrorKind::Aborted => {
            "The prompt changed while you were looking. This is what would happen now.".into()
        }
        _ => show::sentence(&error),
    };
    let mut page = change.preview(&query).await?;
    page.problem.get_or_insert(problem);
    Ok((status_of(&error), render(&page)?).into_response())
}

impl<'a> PendingWrite<'a> {
    async fn read(viewer: &'a Viewer, query: &Fields) -> Result<Self> {
        viewer.caller.require(Role::Writer)?;
        let mut name = query.required("name")?;
        let action = match query.text("do") {
            "label" => Action::Label(query.required("version")?, query.required("label")?),
            "unlabel" => Action::Unlabel(query.required("version")?, query.required("label")?),
            "rollback" => Action::Rollback(query.required("version")?, query.optional("label")?),
            "delete" => Action::Delete(query.optional("version")?),
            "restore" => Action::Restore(query.optional("version")?),
            "stop" => {
                let id = parse_id("id", query.text("id"))?;
                let experiment = viewer.console.experiments.get(&viewer.caller, id).await?;
                name = experiment.plan.name.clone();
                Action::Stop(Box::new(experiment), query.optional("version")?)
            }
            _ => return Err(Error::invalid("do", "is not something that the console can do")),
        };
        Ok(Self { viewer, name, action, deletes_blockers: query.is_set("unblock") })
    }

    fn options(&self, validate_only: bool) -> WriteOptions {
        WriteOptions {
            validate_only,
            delete_blocking_versions: self.deletes_blockers,
            ..WriteOptions::default()
        }
    }

    /// Makes the write, and says where to go afterwards.
    async fn make(&self, options: WriteOptions) -> Result<(Effects, Vec<Warning>, Link)> {
        let Viewer { console, caller, .. } = self.viewer;
        let (registry, name) = (&console.registry, self.name.clone());
        let written = match &self.action {
            Action::Label(version, label) | Action::Unlabel(version, label) => {
                let (add, remove) = match self.action {
                    Action::Label(..) => (vec![label.clone()], Vec::new()),
                    _ => (Vec::new(), vec![label.clone()]),
                };
                registry.write(caller, UpdateLabels { name, version: *version, add, remove }, options).await?
            }
            Action::Rollback(version, label) => {
                let labels = Vec::from_iter(label.clone());
                let command = Rollback { name, version: *version, labels, commit_message: None };
                registry.write(caller, command, options).await?
            }
            // The page lists the labels that are lost, and its etag holds the write to that list.
            Action::Delete(version) => {
                let command = Delete { name, selector: version.map(Selector::Version), force: true };
                let written = registry.write(caller, command, options).await?;
                let is_left = version.is_some() && registry.prompt(caller, &self.name).await.is_ok();
                let next = if is_left {
                    self.viewer.link("versions", &self.name)
                } else {
                    self.viewer.link("prompts", "")
                };
                return Ok((written.effects, written.warnings, next));
            }
            Action::Restore(version) => {
                registry.write(caller, Undelete { name, version: *version }, options).await?
            }
            Action::Stop(experiment, version) => {
                let promotion = version.map(Promotion::Version);
                let written = console.experiments.stop(caller, experiment.id, promotion, options).await?;
                return Ok((
                    written.effects,
                    written.warnings,
                    self.viewer.link("experiments", name).with("id", experiment.id),
                ));
            }
        };
        Ok((
            written.effects,
            written.warnings,
            self.viewer.link("versions", &self.name).with("version", written.value.number),
        ))
    }

    async fn preview(&self, query: &Fields) -> Result<Confirm> {
        let Viewer { console, caller, .. } = self.viewer;
        let frame = self.viewer.frame().await?;
        let here = frame.to("confirm").keeping(query, &FIELDS);
        // Read first: whatever changes after this makes the etag stale, and the write is shown again.
        let (prompt, revision) = match console.registry.prompt(caller, &self.name).await {
            Ok(((prompt, _), revision)) => (Some(prompt), revision),
            Err(error) if error.kind() == ErrorKind::NotFound => Default::default(),
            Err(error) => return Err(error),
        };
        let outcome = self.make(self.options(true)).await;

        let mut alternative = None;
        if let Action::Rollback(_, label) = &self.action {
            alternative = frame.can_move(&Label::production()).then(|| match label {
                None => ("Move production too", here.with("label", Label::production())),
                Some(_) => ("Leave the label where it is", here.with("label", "")),
            });
        }
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::FailedPrecondition)
            && self.make(WriteOptions { delete_blocking_versions: true, ..self.options(true) }).await.is_ok()
        {
            alternative = Some(("Also delete the versions in the way", here.with("unblock", 1)));
        }
        let mut diff = None;
        if let Some((from, to)) =
            prompt.as_ref().filter(|_| outcome.is_ok()).and_then(|prompt| self.sides(prompt))
        {
            let [old, new] = [from, to].map(|number| Target::version(self.name.clone(), number).into());
            let read = ReadOptions { min_revision: revision, ..ReadOptions::default() };
            let diffed = console.registry.diff(caller, [&old, &new], read, DiffOptions::default()).await?;
            diff = Some(DiffView {
                diff: diffed.diff,
                from: format!("Now: v{from}"),
                to: format!("After: as v{to}"),
            });
        }
        let back = match (&self.action, &prompt) {
            (_, None) => frame.to("prompts"),
            (Action::Stop(..), _) => frame.about("experiments", &self.name),
            _ => frame.about("versions", &self.name).keeping(query, &["version"]),
        };
        Ok(Confirm {
            words: self.action.words(prompt.as_ref()),
            etag: shown::token(
                prompt.as_ref().map_or("", |prompt| &prompt.etag),
                outcome.as_ref().ok().map(|(effects, ..)| effects),
            ),
            problem: outcome.as_ref().err().map(show::sentence),
            warnings: outcome.iter().flat_map(|(_, warnings, _)| warnings.clone()).collect(),
            effects: outcome.ok().map(|(effects, ..)| EffectsView::new(&effects)),
            name: self.name.clone(),
            frame,
            here,
            back,
            alternative,
            diff,
        })
    }

    /// The version that the moving label is on, and the one whose content it gets.
    fn sides(&self, prompt: &Prompt) -> Option<(VersionNumber, VersionNumber)> {
        let (from, to) = match &self.action {
            Action::Label(to, label) | Action::Rollback(to, Some(label)) => (prompt.holder(label)?, *to),
            Action::Rollback(to, None) => (prompt.latest()?, *to),
            Action::Stop(experiment, to) => (prompt.holder(&experiment.plan.label)?, (*to)?),
            _ => return None,
        };
        (from != to).then_some((from, to))
    }
}

impl Action {
    fn words(&self, prompt: Option<&Prompt>) -> Words {
        let subject =
            |version: &Option<VersionNumber>| version.map_or("this prompt".into(), |n| format!("v{n}"));
        let (title, explanation, button) = match self {
            Self::Label(version, label) => (
                format!("Move {label} to v{version}"),
                format!("Applications that read {label} get v{version} at once."),
                "Move label",
            ),
            Self::Unlabel(version, label) => (
                format!("Remove {label} from v{version}"),
                format!("Applications that read {label} will find nothing."),
                "Remove label",
            ),
            Self::Rollback(version, label) => {
                let labels = match (label, prompt.and_then(|prompt| prompt.holder(&Label::production()))) {
                    (Some(label), _) => format!(" The label {label} moves to the copy."),
                    (None, Some(holder)) => format!(" Production does not move: it stays on v{holder}."),
                    (None, None) => String::new(),
                };
                let explanation = format!("This copies v{version} to a new version.{labels}");
                (format!("Roll back to v{version}"), explanation, "Roll back")
            }
            Self::Delete(version) => (
                format!("Delete {}", subject(version)),
                "Applications can no longer read it. It can be restored later, without its labels.".into(),
                "Delete",
            ),
            Self::Restore(version) => (
                format!("Restore {}", subject(version)),
                "It comes back without its labels.".into(),
                "Restore",
            ),
            Self::Stop(experiment, None) => (
                "Stop the experiment".into(),
                format!("Every subject gets the version that {} is on.", experiment.plan.label),
                "Stop experiment",
            ),
            Self::Stop(experiment, Some(version)) => (
                format!("Stop the experiment and promote v{version}"),
                format!("Every subject who reads {} gets v{version}.", experiment.plan.label),
                "Stop and promote",
            ),
        };
        Words {
            title,
            explanation,
            button,
            is_destructive: matches!(self, Self::Delete(_) | Self::Unlabel(..)),
        }
    }
}
