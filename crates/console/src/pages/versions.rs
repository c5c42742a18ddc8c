//! The Versions tab: the history, one version in full, and the audit trail.

use askama::Template;
use cuebook_core::answer::ReadOptions;
use cuebook_core::compose::Node;
use cuebook_core::contract::{Column, Row};
use cuebook_core::feed::{ChangeFilter, Event};
use cuebook_core::name::parse_list;
use cuebook_core::page::{Page, PageRequest};
use cuebook_core::prompt::PromptVersion;
use cuebook_core::reference::Target;
use cuebook_core::write::{Precondition, WriteOptions};
use cuebook_core::{Error, ErrorKind, Label, PromptName, Selector};
use cuebook_registry::Dependents;
use cuebook_registry::authoring::UpdateTags;

use crate::fields::Fields;
use crate::link::Link;
use crate::parts::{ContentView, Head, is_worth_showing};
use crate::reply::{Reply, in_place, render};
use crate::viewer::{Frame, Submitted, Viewer};

const HISTORY_PAGE: i32 = 30;
const TRAIL_PAGE: i32 = 15;
const EXAMPLES_SHOWN: usize = 50;

#[derive(Template)]
#[template(path = "versions.html")]
struct Versions {
    frame: Frame,
    head: Head,
    here: Link,
    history: Page<PromptVersion>,
    version: PromptVersion,
    is_composed: bool,
    reads_deleted_text: bool,
    content: ContentView,
    included: Vec<Node>,
    dependents: Option<Dependents>,
    trail: Page<Event>,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (registry, caller) = (&viewer.console.registry, &viewer.caller);
    let (frame, head) = Head::open(&viewer, &query, "versions").await?;
    let name = &head.prompt.name;
    let changes = ChangeFilter { name: Some(name.clone()), ..ChangeFilter::default() };
    let (history_page, trail_page) = (query.page("page", HISTORY_PAGE), query.page("trail", TRAIL_PAGE));
    let (history, mut trail) = tokio::try_join!(
        registry.list_versions(caller, name, true, &history_page),
        registry.list_changes(caller, &changes, &trail_page)
    )?;

    trail.items.retain(is_worth_showing);

    let read = async |selector, raw| {
        let options = ReadOptions { raw, min_revision: head.revision, subject: None };
        registry.resolve(caller, &Target { name: name.clone(), selector }.into(), options).await
    };
    let selector = match query.optional("label")? {
        Some(label) => Selector::Label(label),
        None => Selector::Version(query.optional("version")?.unwrap_or(head.latest.number)),
    };
    // Only the history has deleted versions.
    let mut version = match history.items.iter().find(|version| selector.version() == Some(version.number)) {
        Some(version) => version.clone(),
        None => read(selector, true).await?.prompt.version.clone(),
    };
    let (mut included, mut dependents, mut is_composed) = (Vec::new(), None, false);
    if version.deleted_at.is_none() {
        let selector = Selector::Version(version.number);
        let composed = read(selector.clone(), false).await?.prompt;
        included.extend(composed.graph.iter().flat_map(|graph| graph.nodes.iter().skip(1).cloned()));
        let page = PageRequest::default();
        dependents = Some(registry.list_dependents(caller, name, Some(selector), true, &page).await?);
        is_composed = query.is_set("composed");
        if is_composed {
            version.definition = composed.version.definition.clone();
        }
    }
    render(&Versions {
        here: head.here.with("version", version.number).keeping(&query, &["page", "composed"]),
        content: ContentView::new(&version.definition.content, Some(&frame)),
        frame,
        head,
        history,
        version,
        is_composed,
        reads_deleted_text: caller.reads_deleted_text(),
        included,
        dependents,
        trail,
    })
}

pub(crate) async fn set_tags(query: Fields, Submitted { viewer, form }: Submitted) -> Reply {
    let registry = &viewer.console.registry;
    let name: PromptName = query.required("name")?;
    let outcome = async {
        let tags = Some(parse_list("tags", &form.lines("tags"))?);
        let precondition = Precondition { etag: form.given("etag").map(Into::into), expected_version: None };
        let options = WriteOptions { precondition, ..WriteOptions::default() };
        match registry
            .write(&viewer.caller, UpdateTags { name: name.clone(), tags }, options)
            .await
            .map_err(|error| error.renaming("tags.values", "tags"))
        {
            Err(error) if error.kind() == ErrorKind::Aborted => Err(Error::precondition(
                "ETAG_MISMATCH",
                "the prompt has changed; reload the page and try again",
            )),
            written => written.map(|_| viewer.link("versions", &name)),
        }
    };
    in_place("tags-result", outcome.await)
}

impl Versions {
    fn about_version(&self, page: &str) -> Link {
        self.frame.about(page, &self.version.name).with("version", self.version.number)
    }

    fn action(&self, action: &str) -> Link {
        self.about_version("confirm").with("do", action)
    }

    fn changes(&self) -> Link {
        self.frame.about("changes", &self.version.name).with("after", self.head.revision)
    }

    fn is_latest(&self) -> bool {
        self.version.number == self.head.latest.number
    }

    fn is_in_production(&self) -> bool {
        self.head.production() == Some(self.version.number)
    }

    fn can_promote(&self) -> bool {
        !self.is_in_production() && self.frame.can_move(&Label::production())
    }

    fn settings(&self) -> Vec<(&'static str, String)> {
        let definition = &self.version.definition;
        let mut settings = crate::editor::settings_as_text(&definition.contract.model_settings);
        settings.extend(
            [("config", &definition.config), ("metadata", &definition.metadata)]
                .map(|(name, json)| (name, crate::editor::json_as_text(json).into())),
        );
        settings.retain(|(_, value)| !value.is_empty());
        settings
    }

    fn examples(&self) -> &[Row] {
        let rows = &self.version.definition.contract.demonstrations.rows;
        &rows[..rows.len().min(EXAMPLES_SHOWN)]
    }

    fn cell<'a>(row: &'a Row, column: &Column) -> &'a str {
        row.cells.get(&column.id).map_or("", String::as_str)
    }
}
