//! The Diff tab.

use askama::Template;
use cuebook_core::VersionNumber;
use cuebook_core::answer::ReadOptions;
use cuebook_core::diff::DiffOptions;
use cuebook_core::reference::Target;

use crate::fields::Fields;
use crate::parts::{Choice, DiffView, Head};
use crate::reply::{Reply, render};
use crate::viewer::{Frame, Viewer};

#[derive(Template)]
#[template(path = "diff.html")]
struct DiffPage {
    frame: Frame,
    head: Head,
    choices: Vec<Choice>,
    from: Option<VersionNumber>,
    to: Option<VersionNumber>,
    is_composed: bool,
    /// None for a prompt with one version.
    diff: Option<DiffView>,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (frame, head) = Head::open(&viewer, &query, "diff").await?;
    let (from, to) = (query.optional("from")?, query.optional("to")?.unwrap_or(head.latest.number));
    let choices = head.choices(&viewer, &[from, Some(to)]).await?;
    let numbers = || choices.iter().map(|choice| choice.number);
    let from =
        from.or_else(|| numbers().find(|&number| number < to)).or_else(|| numbers().rfind(|&n| n > to));
    let is_composed = query.is_set("composed");

    let mut diff = None;
    if let Some(from) = from {
        let [old, new] = [from, to].map(|number| Target::version(head.prompt.name.clone(), number).into());
        let read = ReadOptions { raw: !is_composed, min_revision: head.revision, subject: None };
        let diffed =
            viewer.console.registry.diff(&viewer.caller, [&old, &new], read, DiffOptions::default()).await?;
        diff = Some(DiffView { diff: diffed.diff, from: format!("v{from}"), to: format!("v{to}") });
    }
    render(&DiffPage { frame, head, choices, from, to: Some(to), is_composed, diff })
}
