//! Checking a draft, reviewing it and saving it. All three make the same write, the first two as a dry run.

use askama::Template;
use cuebook_core::access::Role;
use cuebook_core::answer::ReadOptions;
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::error::{Violation, Violations};
use cuebook_core::name::parse_list;
use cuebook_core::prompt::PromptVersion;
use cuebook_core::reference::Target;
use cuebook_core::text::quote;
use cuebook_core::write::{Effects, Precondition, Warning, WriteOptions, Written};
use cuebook_core::{Error, ErrorKind, Label, PromptName, Result};
use cuebook_registry::authoring::CreateVersion;

use super::{as_typed, draft};
use crate::fields::Fields;
use crate::parts::{DiffView, EffectsView};
use crate::reply::{Reply, is_refusal, render};
use crate::viewer::{Frame, Submitted, Viewer};
use crate::{show, shown};

#[derive(Template)]
#[template(path = "editor/check.html")]
struct Check {
    problems: Vec<Violation>,
    warnings: Vec<Warning>,
    variables: Vec<String>,
    is_overtaken: bool,
}

#[derive(Template)]
#[template(path = "editor/review.html")]
struct Review {
    frame: Frame,
    form: Fields,
    problems: Vec<Violation>,
    /// None if the draft can't be saved as it is.
    ready: Option<Ready>,
}

struct Ready {
    version: PromptVersion,
    warnings: Vec<Warning>,
    diff: DiffView,
    /// How the draft differs from what each of its labels serves now.
    releases: Vec<DiffView>,
    /// A [`shown::token`] with the prompt's etag from before those were read, so that a save moves no label unseen.
    etag: String,
    effects: EffectsView,
    conflict: Option<Conflict>,
}

/// What happened to the prompt since the editor was opened.
struct Conflict {
    /// The highest version now, and how it differs from the draft's starting point. None if all were deleted.
    theirs: Option<(PromptVersion, DiffView)>,
    expected: i32,
}

pub(crate) async fn check(Submitted { viewer, form }: Submitted) -> Reply {
    viewer.caller.require(Role::Writer)?;
    let limit = viewer.console.registry.limits().template_bytes;
    let draft = draft::read(&form).ok().filter(|draft| draft.content.size() <= limit);
    // Finding the variables of Jinja parses it, which takes too long for a thread that serves others.
    let find = |draft: Definition| draft.variables().into_iter().map(Into::into).collect();
    let variables = tokio::task::block_in_place(|| draft.map(find));
    let outcome = try_out(&viewer, &form).await;
    let is_overtaken = matches!(outcome, Ok((_, true)));
    let warnings = outcome.iter().flat_map(|(written, _)| written.warnings.clone()).collect();
    let problems = outcome.err().map(problems).transpose()?.unwrap_or_default();
    render(&Check { problems, warnings, variables: variables.unwrap_or_default(), is_overtaken })
}

pub(crate) async fn review(Submitted { viewer, form }: Submitted) -> Reply {
    render(&Review::new(&viewer, form, Vec::new()).await?)
}

pub(crate) async fn save(Submitted { viewer, form }: Submitted) -> Reply {
    // Labels are typed into the review, so it is shown again with what moving them does.
    if form.is_set("labels") && form.text("labels") != form.text("reviewed_labels") {
        return render(&Review::new(&viewer, form, Vec::new()).await?);
    }
    // `over` is the newer version that the author has been shown, and has chosen to save over.
    let expected = form.whole_number("over")?.map_or_else(|| expected(&form), Ok)?;
    let saved = async {
        let mut options = WriteOptions::default();
        options.precondition.expected_version = Some(expected);
        if form.is_set("labels") {
            options = shown::hold_to(options, form.text("reviewed_etag"));
        }
        write(&viewer, with_release(command(&viewer, &form)?, &form)?, options).await
    };
    let problems = match saved.await {
        Ok(Written { value, .. }) => {
            return Ok(viewer.link("versions", value.name).with("version", value.number).redirect());
        }
        Err(error) if matches!(error.reason(), "ETAG_MISMATCH" | "OUTCOME_CHANGED") => {
            let description = "Someone changed this prompt, or one that it is composed with, just now. Check what moving the labels does, and save again.";
            vec![Violation { field: String::new(), description: description.into() }]
        }
        Err(error) if error.kind() == ErrorKind::Aborted => Vec::new(),
        Err(error) => problems(error)?,
    };
    render(&Review::new(&viewer, form, problems).await?)
}

fn expected(form: &Fields) -> Result<i32> {
    form.whole_number("expected")?.ok_or_else(|| Error::invalid("expected", "is required"))
}

/// The write that the editor's own fields make.
fn command(viewer: &Viewer, form: &Fields) -> Result<CreateVersion> {
    let limits = viewer.console.registry.limits();
    let mut violations = Violations::default();
    let name = violations.check(form.required::<PromptName>("name"));
    let definition = violations.check(draft::read(form));
    let tags = violations.check(parse_list("tags", &form.lines("tags")));
    if let (None, Some(definition)) = (&name, &definition) {
        violations.check(definition.validate(limits));
    }
    violations.finish()?;
    let (name, definition) =
        name.zip(definition).ok_or_else(|| Error::internal("a draft's problem was lost"))?;
    Ok(CreateVersion { tags: tags.filter(|tags| !tags.is_empty()), ..CreateVersion::new(name, definition) })
}

/// Adds what the review asks for.
fn with_release(command: CreateVersion, form: &Fields) -> Result<CreateVersion> {
    let labels: Vec<_> =
        form.all("labels").flat_map(|text| text.split([',', ' '])).filter(|it| !it.is_empty()).collect();
    Ok(CreateVersion {
        labels: parse_list("labels", &labels)?,
        commit_message: form.given("commit_message").map(as_typed),
        ..command
    })
}

async fn write(
    viewer: &Viewer,
    command: CreateVersion,
    options: WriteOptions,
) -> Result<Written<PromptVersion>> {
    let written = viewer.console.registry.write(&viewer.caller, command, options).await;
    written.map_err(|error| error.renaming("tags.values", "tags"))
}

async fn dry_run(
    viewer: &Viewer,
    command: CreateVersion,
    precondition: Precondition,
) -> Result<Written<PromptVersion>> {
    write(viewer, command, WriteOptions { precondition, validate_only: true, ..WriteOptions::default() })
        .await
}

/// A dry run, and whether the prompt's highest version is another than when the editor was opened.
async fn try_out(viewer: &Viewer, form: &Fields) -> Result<(Written<PromptVersion>, bool)> {
    let (command, expected) = (command(viewer, form)?, expected(form)?);
    let precondition = Precondition { etag: None, expected_version: Some(expected) };
    match dry_run(viewer, command.clone(), precondition).await {
        Err(error) if error.kind() != ErrorKind::Aborted => Err(error),
        Err(_) if expected == 0 => Err(Error::invalid("name", format!("{} is taken", quote(&command.name)))),
        Err(_) => Ok((dry_run(viewer, command, Precondition::default()).await?, true)),
        Ok(written) => Ok((written, false)),
    }
}

/// A dry run with the labels: how what each of them serves would change, and all that the write would do.
async fn try_release(viewer: &Viewer, form: &Fields) -> Result<(Vec<DiffView>, Effects, Vec<Warning>)> {
    let command = with_release(command(viewer, form)?, form)?;
    let written = dry_run(viewer, command.clone(), Precondition::default()).await?;
    let mut diffs = Vec::new();
    for label in command.labels {
        let held = Target::label(command.name.clone(), label.clone()).into();
        let read = ReadOptions { raw: true, min_revision: written.revision, subject: None };
        let version = match viewer.console.registry.resolve(&viewer.caller, &held, read).await {
            Ok(answer) => answer.prompt.version.clone(),
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            Err(error) => return Err(error),
        };
        let now = (format!("{label} now: v{}", version.number), version.definition);
        diffs.push(
            DiffView::between(viewer, now, (format!("{label} after"), command.definition.clone())).await?,
        );
    }
    Ok((diffs, written.effects, written.warnings))
}

/// What is wrong with a draft. An error that is not about the draft is passed on.
fn problems(error: Error) -> Result<Vec<Violation>> {
    match error.violations() {
        _ if !is_refusal(&error) => Err(error),
        [] => Ok(vec![Violation { field: String::new(), description: show::sentence(&error) }]),
        violations => Ok(violations.to_vec()),
    }
}

impl Review {
    async fn new(viewer: &Viewer, form: Fields, mut refusal: Vec<Violation>) -> Result<Self> {
        viewer.caller.require(Role::Writer)?;
        let frame = viewer.frame().await?;
        let (written, is_overtaken) = match try_out(viewer, &form).await {
            Ok(outcome) => outcome,
            Err(error) => return Ok(Self { frame, form, problems: problems(error)?, ready: None }),
        };
        let version = written.value;
        let start = match form.given("version") {
            Some(number) => (format!("v{number}"), draft::base(&form)?),
            None => (
                "Nothing yet".into(),
                Definition::new(Content::empty(version.definition.content.prompt_type())),
            ),
        };
        let latest = match viewer.console.registry.prompt(&viewer.caller, &version.name).await {
            Ok(((_, latest), _)) => Some(latest),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let etag = latest.as_ref().map(|latest| latest.etag.clone()).unwrap_or_default();
        let conflict = match latest {
            _ if !is_overtaken => None,
            Some(latest) => {
                let newest = (format!("v{}", latest.number), latest.definition.clone());
                let diff = DiffView::between(viewer, start.clone(), newest).await?;
                Some(Conflict { expected: latest.number.get(), theirs: Some((latest, diff)) })
            }
            None => Some(Conflict { expected: 0, theirs: None }),
        };
        let diff =
            DiffView::between(viewer, start, ("Your draft".into(), version.definition.clone())).await?;
        let (releases, effects, warnings) = match form.is_set("labels") {
            true => try_release(viewer, &form).await.or_else(|error| {
                refusal = problems(error)?;
                Ok::<_, Error>(Default::default())
            })?,
            false => (Vec::new(), written.effects, written.warnings),
        };
        let etag = shown::token(&etag, Some(&effects));
        let ready =
            Ready { version, warnings, diff, releases, etag, effects: EffectsView::new(&effects), conflict };
        Ok(Self { frame, form, problems: refusal, ready: Some(ready) })
    }

    fn can_release(&self) -> bool {
        self.frame.can_move(&Label::production())
    }
}
