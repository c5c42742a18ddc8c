//! The Traffic tab. Its charts are placed in percentages, so they stretch while their text keeps its size.

use askama::Template;
use chrono::{DateTime, TimeDelta, Utc};
use cuebook_core::calls::{
    Band, Comparison, ComparisonQuery, Quality, QualitySource, Slice, VersionHeading, VersionRow,
};
use cuebook_core::page::PageRequest;

use crate::fields::Fields;
use crate::parts::{Head, WindowPicker};
use crate::reply::{Reply, render};
use crate::show;
use crate::viewer::{Frame, Viewer};

/// The style sheet has this many colours for versions.
const COLOURS: usize = 6;
const TICKS: usize = 4;
/// A bar with less of the height has no room for its version's number.
const LEAST_NAMED_SHARE: f64 = 0.09;

#[derive(Template)]
#[template(path = "traffic.html")]
struct TrafficPage {
    frame: Frame,
    head: Head,
    window: WindowPicker,
    summary: String,
    bar_width: f64,
    ticks: Vec<(f64, String)>,
    lanes: Vec<Lane>,
    is_cut: bool,
}

/// One version's part of both charts.
struct Lane {
    version: VersionHeading,
    colour: usize,
    whole: Figures,
    bars: Vec<Bar>,
    /// Where its number is written on the stacked chart.
    name_at: Option<(f64, f64)>,
}

struct Bar {
    x: f64,
    y: f64,
    height: f64,
    time: String,
    figures: Figures,
}

struct Figures {
    calls: String,
    share: String,
    quality: Option<QualityMark>,
}

pub(super) struct QualityMark {
    pub(super) score: String,
    pub(super) band: &'static str,
    pub(super) source: &'static str,
    /// Each band has a height of its own, so that it can be told without its colour.
    height: u8,
}

impl From<Quality> for QualityMark {
    fn from(quality: Quality) -> Self {
        let (band, height) = match quality.band {
            Band::High => ("high", 100),
            Band::Medium => ("medium", 60),
            Band::Low => ("low", 25),
        };
        let source =
            if quality.source == QualitySource::Scores { "from scores" } else { "from success rate" };
        // Cut, not rounded: 89.96 is not high, and must not read 90.0.
        let score = format!("{:.1}", (1000.0 * quality.value + 1e-9).floor() / 10.0);
        Self { score, band, source, height }
    }
}

impl From<&Slice> for Figures {
    fn from(slice: &Slice) -> Self {
        Self {
            calls: show::counted(slice.totals.calls, "call"),
            share: show::percent(slice.traffic_share),
            quality: slice.quality().map(Into::into),
        }
    }
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (frame, head) = Head::open(&viewer, &query, "traffic").await?;
    let window = WindowPicker::new(&head.here, &query)?;
    let name = head.prompt.name.clone();
    let asked = ComparisonQuery { name, window: window.request(), baseline: None, score_name: None };
    let comparison = viewer.console.comparing.compare(&viewer.caller, &asked, PageRequest::default()).await?;

    let steps = steps(&comparison);
    let step_width = 100.0 / steps.len().max(1) as f64;
    let time_format = match comparison.plan.step.num_hours() {
        0 => "%H:%M",
        1..24 => "%b %-d, %H:%M",
        _ => "%b %-d",
    };
    let time = |step: usize| steps[step].format(time_format).to_string();
    let mut stacked = vec![0.0; steps.len()];
    let lane = |(index, row): (usize, &VersionRow)| {
        let bar = |(step, start)| {
            let slice = row.series.get(start)?;
            let height = 100.0 * slice.traffic_share.unwrap_or(0.0);
            stacked[step] += height;
            let (x, y) = (step as f64 * step_width, 100.0 - stacked[step]);
            let mut figures = Figures::from(slice);
            // Among scored steps, the success rate of one without scores would read as a jump in quality.
            if slice.scores.count() == 0 && row.whole.scores.count() > 0 {
                figures.quality = None;
            }
            Some(Bar { x, y, height, time: time(step), figures })
        };
        let bars: Vec<Bar> = steps.iter().enumerate().filter_map(bar).collect();
        let roomy: Vec<&Bar> = bars.iter().filter(|bar| bar.height >= 100.0 * LEAST_NAMED_SHARE).collect();
        let name_at =
            roomy.get(roomy.len() / 2).map(|bar| (bar.x + step_width / 2.0, bar.y + bar.height / 2.0));
        Lane {
            version: row.version.clone(),
            colour: index % COLOURS,
            whole: (&row.whole).into(),
            bars,
            name_at,
        }
    };
    let mut lanes: Vec<Lane> = comparison.rows.iter().rev().enumerate().map(lane).collect();
    lanes.reverse();
    let ticks = (0..steps.len()).step_by(steps.len().div_ceil(TICKS).max(1));
    render(&TrafficPage {
        summary: format!(
            "{}, in steps of {}",
            show::counted(comparison.calls, "call"),
            length(comparison.plan.step)
        ),
        bar_width: 0.92 * step_width,
        ticks: ticks.map(|step| (step as f64 * step_width, time(step))).collect(),
        is_cut: comparison.next_token.is_some(),
        frame,
        head,
        window,
        lanes,
    })
}

/// The start of every step in the window, those without calls too.
fn steps(comparison: &Comparison) -> Vec<DateTime<Utc>> {
    let plan = &comparison.plan;
    let dated = comparison.rows.iter().filter_map(|row| row.series.keys().next_back().copied());
    let last = dated.fold(plan.window.shown_end(), DateTime::max);
    let starts =
        std::iter::successors(Some(plan.step_of(plan.window.start)), |start| Some(*start + plan.step));
    starts.take_while(|start| *start <= last).collect()
}

fn length(step: TimeDelta) -> String {
    match step.num_minutes().unsigned_abs() {
        minutes @ ..60 => show::counted(minutes, "minute"),
        minutes @ ..1440 => show::counted(minutes / 60, "hour"),
        minutes => show::counted(minutes / 1440, "day"),
    }
}
