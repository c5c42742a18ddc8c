//! The list of prompts.

use askama::Template;
use cuebook_core::prompt::{Prompt, PromptFilter, PromptVersion, Scope};
use cuebook_core::{Label, PromptName, VersionNumber};
use cuebook_registry::comparing::Traffic;

use crate::fields::Fields;
use crate::link::Link;
use crate::reply::{Reply, render};
use crate::show;
use crate::viewer::{Frame, Viewer};

const FILTERS: [&str; 5] = ["folder", "label", "tag", "q", "deleted"];
const PAGE_SIZE: i32 = 50;
const EXCERPT_CHARS: usize = 160;

#[derive(Template)]
#[template(path = "list.html")]
struct List {
    frame: Frame,
    query: Fields,
    folder: String,
    /// The first page with these filters.
    here: Link,
    changes: Link,
    facets: [(&'static str, Vec<Facet>); 3],
    rows: Vec<Row>,
    next_token: Option<String>,
    is_filtered: bool,
}

struct Facet {
    value: String,
    prompts: i64,
    link: Link,
    is_on: bool,
}

struct Row {
    prompt: Prompt,
    latest: VersionNumber,
    excerpt: String,
    traffic: Option<Traffic>,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (registry, caller) = (&viewer.console.registry, &viewer.caller);
    let filter = PromptFilter {
        folder: query
            .given("folder")
            .map(PromptName::parse_folder)
            .transpose()
            .map_err(|e| e.at("folder"))?,
        label: query.optional("label")?,
        tag: query.optional("tag")?,
        query: query.text("q").trim().into(),
        show_deleted: query.is_set("deleted"),
    };
    let page = query.page("page", PAGE_SIZE);
    let (frame, listing, facets) = tokio::try_join!(
        viewer.frame(),
        registry.list_prompts(caller, &filter, &page),
        registry.facets(caller, filter.folder.as_ref())
    )?;
    let ids: Vec<_> = listing.page.items.iter().map(|(prompt, _)| prompt.id).collect();
    let mut traffic = viewer.console.comparing.recent_traffic(caller, &ids).await?;

    let here = frame.to("prompts").keeping(&query, &FILTERS);
    let folder = filter.folder.as_ref().map(PromptName::to_string).unwrap_or_default();
    let inside = if folder.is_empty() { String::new() } else { format!("{folder}/") };
    let offer = |field: &str, prefix: &str, values: Vec<(String, i64)>| {
        let facet = |(value, prompts)| {
            let whole = format!("{prefix}{value}");
            let is_on = query.text(field) == whole;
            Facet { link: here.with(field, if is_on { "" } else { &whole }), value, prompts, is_on }
        };
        values.into_iter().map(facet).collect()
    };
    let row = |(prompt, latest): (Prompt, PromptVersion)| Row {
        traffic: traffic.remove(&prompt.id),
        excerpt: excerpt(&latest),
        latest: latest.number,
        prompt,
    };
    render(&List {
        facets: [
            ("Folders", offer("folder", &inside, facets.folders)),
            ("Labels", offer("label", "", facets.labels)),
            ("Tags", offer("tag", "", facets.tags)),
        ],
        rows: listing.page.items.into_iter().map(row).collect(),
        next_token: listing.page.next_token,
        changes: frame.to("changes").with("after", listing.revision),
        is_filtered: PromptFilter { show_deleted: false, ..filter } != PromptFilter::default(),
        folder,
        here,
        frame,
        query,
    })
}

fn excerpt(version: &PromptVersion) -> String {
    let texts = version.definition.content.texts();
    let lines =
        texts.iter().flat_map(|text| text.lines()).filter(|line| !line.trim_start().starts_with("@@@"));
    lines
        .flat_map(str::split_whitespace)
        .flat_map(|word| word.chars().chain([' ']))
        .take(EXCERPT_CHARS)
        .collect()
}

impl Row {
    const MOST_LABELS: usize = 3;

    fn is_shared(&self) -> bool {
        self.prompt.scope == Scope::Organization
    }

    /// The name as its folder, with the slash, and the rest.
    fn name_parts(&self) -> (&str, &str) {
        let name = self.prompt.name.as_str();
        name.split_at(name.rfind('/').map_or(0, |slash| slash + 1))
    }

    /// The first few labels but `latest`, with `production` leading, and how many are left.
    fn labels(&self) -> (Vec<&(Label, VersionNumber)>, usize) {
        let mut labels: Vec<_> = self.prompt.labels.iter().filter(|(label, _)| !label.is_latest()).collect();
        labels.sort_by_key(|(label, _)| *label != Label::production());
        let hidden = labels.len().saturating_sub(Self::MOST_LABELS);
        labels.truncate(Self::MOST_LABELS);
        (labels, hidden)
    }

    /// The path of a bar for each hour, in a box of 72 by 20.
    fn sparkline(traffic: &Traffic) -> String {
        let busiest = traffic.by_hour.iter().copied().max().unwrap_or(0).max(1);
        let bar = |(hour, calls): (usize, &u64)| {
            format!("M{} 20v-{}", 3 * hour + 1, (20 * calls).div_ceil(busiest))
        };
        traffic.by_hour.iter().enumerate().map(bar).collect()
    }

    fn calls(traffic: &Traffic) -> (String, String) {
        (show::count(traffic.calls), show::counted(traffic.errors, "error"))
    }
}
