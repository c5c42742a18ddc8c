//! The Calls tab: each version's figures against a baseline, and the calls of one version.

use askama::Template;
use cuebook_core::calls::{
    CallFilter, ComparisonQuery, Delta, Deltas, RecordedCall, VersionHeading, VersionRow,
};
use cuebook_core::experiment::Metric;
use cuebook_core::stats::Test;
use cuebook_core::{Selector, VersionNumber};

use super::traffic::QualityMark;
use crate::fields::Fields;
use crate::link::Link;
use crate::parts::{Choice, Head, WindowPicker};
use crate::reply::{Reply, render};
use crate::show::{self, ABSENT, measured};
use crate::viewer::{Frame, Viewer};

const CALLS_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "calls.html")]
struct CallsPage {
    frame: Frame,
    head: Head,
    query: Fields,
    here: Link,
    window: WindowPicker,
    choices: Vec<Choice>,
    baseline: Option<VersionNumber>,
    rows: Vec<(VersionHeading, [Cell; 7])>,
    more_versions: Option<String>,
    opened: Option<Opened>,
}

struct Cell {
    value: String,
    detail: String,
    delta: Option<ShownDelta>,
}

/// A difference from the baseline, and whether it can be told from chance.
pub(super) struct ShownDelta {
    pub(super) amount: String,
    /// `better`, `worse` or `unclear`.
    pub(super) judgement: &'static str,
    pub(super) evidence: String,
}

struct Opened {
    version: VersionNumber,
    here: Link,
    calls: Vec<RecordedCall>,
    next_token: Option<String>,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (comparing, caller) = (&viewer.console.comparing, &viewer.caller);
    let (frame, head) = Head::open(&viewer, &query, "calls").await?;
    let here = head.here.clone().keeping(&query, &["hours", "baseline"]);
    let window = WindowPicker::new(&here, &query)?;
    let name = head.prompt.name.clone();
    let baseline = query.optional("baseline")?.map(Selector::Version);
    let asked = ComparisonQuery { name: name.clone(), window: window.request(), baseline, score_name: None };
    let comparison = comparing.compare(caller, &asked, query.page("versions", 0)).await?;

    let mut opened = None;
    if let Some(version) = query.optional("version")? {
        let errors_only = query.is_set("errors");
        let filter =
            CallFilter { name: Some(name), version: Some(version), window: window.request(), errors_only };
        let page = comparing.list_calls(caller, &filter, &query.page("page", CALLS_PAGE)).await?;
        let here = here.clone().keeping(&query, &["versions", "version", "errors"]);
        opened = Some(Opened { version, here, calls: page.items, next_token: page.next_token });
    }
    render(&CallsPage {
        choices: head.choices(&viewer, &[comparison.baseline]).await?,
        baseline: comparison.baseline,
        rows: comparison.rows.iter().map(|row| (row.version.clone(), cells(row))).collect(),
        more_versions: comparison.next_token,
        frame,
        head,
        query,
        here,
        window,
        opened,
    })
}

fn cells(row: &VersionRow) -> [Cell; 7] {
    let totals = &row.whole.totals;
    let cell = |metric, value, detail: String, pick: fn(&Deltas) -> Option<Delta>| Cell {
        value: measured(metric, value),
        detail: if value.is_some() { detail } else { String::new() },
        delta: row.changes.as_ref().and_then(pick).map(|change| ShownDelta::new(metric, &change)),
    };
    let [median, slow] =
        [50, 95].map(|percent| measured(Metric::Latency, totals.latency_percentile(percent)));
    let spent = format!("{} in all", measured(Metric::Cost, totals.cost_usd.total()));
    let quality = row.whole.quality().map(QualityMark::from);
    let share = format!("{} of all", show::percent(row.whole.traffic_share));
    [
        Cell { value: show::count(totals.calls), detail: share, delta: None },
        cell(Metric::Latency, totals.latency_ms.mean(), format!("p50 {median} · p95 {slow}"), |c| {
            c.latency_ms
        }),
        cell(Metric::ErrorRate, totals.error_rate().value(), show::counted(totals.errors, "error"), |c| {
            c.error_rate
        }),
        Cell {
            value: quality.as_ref().map_or(ABSENT.into(), |mark| mark.score.clone()),
            detail: quality.map(|mark| format!("{}, {}", mark.band, mark.source)).unwrap_or_default(),
            ..cell(Metric::Quality, None, String::new(), |c| c.quality)
        },
        cell(Metric::Cost, totals.cost_usd.mean(), spent, |c| c.cost_usd),
        cell(Metric::Tokens, totals.input_tokens.mean(), String::new(), |c| c.input_tokens),
        cell(Metric::Tokens, totals.output_tokens.mean(), String::new(), |c| c.output_tokens),
    ]
}

impl ShownDelta {
    pub(super) fn new(metric: Metric, change: &Delta) -> Self {
        let sign = if change.absolute < 0.0 { '−' } else { '+' };
        let size = change
            .relative
            .map_or_else(|| metric.show(change.absolute.abs()), |part| show::percent(Some(part.abs())));
        let judgement = match change.test.difference().filter(|difference| difference.is_significant()) {
            Some(difference) if metric.gain(difference.estimate) > 0.0 => "better",
            Some(_) => "worse",
            None => "unclear",
        };
        let evidence = match change.test {
            Test::Done(difference) => cuebook_core::units::p_value(difference.p_value),
            Test::TooFewSamples => "too few to test".into(),
            Test::NoTest => "no variation to test".into(),
        };
        Self { amount: format!("{sign}{size}"), judgement, evidence }
    }
}

impl CallsPage {
    fn is_baseline(&self, version: &VersionHeading) -> bool {
        self.baseline == Some(version.number)
    }

    /// A call's latency, tokens, cost and scores.
    fn figures(recorded: &RecordedCall) -> [String; 4] {
        let facts = &recorded.call.facts;
        let [input, output] = [facts.usage.input_tokens, facts.usage.output_tokens]
            .map(|tokens| tokens.map_or(ABSENT.into(), |tokens| show::count(tokens.unsigned_abs())));
        let scores = recorded.scores.iter().map(|score| format!("{} {:.2}", score.name, score.value));
        [
            measured(Metric::Latency, facts.latency_ms),
            format!("{input} / {output}"),
            measured(Metric::Cost, facts.cost_usd),
            scores.collect::<Vec<_>>().join(", "),
        ]
    }
}
