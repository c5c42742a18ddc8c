//! The A/B tab.

use askama::Template;
use chrono::{TimeDelta, Utc};
use cuebook_core::experiment::{
    ArmResult, Design, Experiment, ExperimentFilter, Metric, Outcome, Results, State,
};
use cuebook_core::page::Page;
use cuebook_core::reference::parse_id;
use cuebook_core::routing::Arm;
use cuebook_core::write::WriteOptions;
use cuebook_core::{Error, Label, Result, VersionNumber};

use super::intervals::Plot;
use crate::fields::Fields;
use crate::link::Link;
use crate::parts::{Choice, Head};
use crate::reply::{Reply, in_place, render};
use crate::show;
use crate::viewer::{Frame, Submitted, Viewer};

const PAGE_SIZE: i32 = 20;

#[derive(Template)]
#[template(path = "experiments.html")]
struct Experiments {
    frame: Frame,
    head: Head,
    all: Page<Experiment>,
    shown: Option<Shown>,
    choices: Vec<Choice>,
    /// The labels that this viewer could split.
    labels: Vec<Label>,
    first_arms: [Option<VersionNumber>; 2],
}

struct Shown {
    experiment: Experiment,
    results: Results,
    plots: Vec<Plot>,
    can_stop: bool,
    stop: Link,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    let (experiments, caller) = (&viewer.console.experiments, &viewer.caller);
    let (frame, head) = Head::open(&viewer, &query, "experiments").await?;
    let filter = ExperimentFilter { name: Some(head.prompt.name.clone()), state: None };
    let all = experiments.list(caller, &filter, &query.page("page", PAGE_SIZE)).await?;
    let experiment = match query.given("id") {
        Some(id) => Some(experiments.get(caller, parse_id("id", id)?).await?),
        None => all.items.first().cloned(),
    };
    let mut shown = None;
    if let Some(experiment) = experiment.filter(|experiment| experiment.plan.name == head.prompt.name) {
        let results = experiments.results(caller, &experiment).await?;
        let mut metrics = Metric::ALL;
        metrics.sort_by_key(|&metric| metric != experiment.plan.primary_metric);
        shown = Some(Shown {
            plots: metrics
                .iter()
                .filter_map(|&metric| Plot::new(metric, &results, experiment.control))
                .collect(),
            can_stop: experiment.state != State::Stopped && frame.can_move(&experiment.plan.label),
            stop: frame.about("confirm", &head.prompt.name).with("do", "stop").with("id", experiment.id),
            experiment,
            results,
        });
    }

    let choices = head.choices(&viewer, &[]).await?;
    let mut labels: Vec<_> = head.prompt.labels.iter().map(|(label, _)| label.clone()).collect();
    labels.retain(|label| frame.can_move(label));
    labels.sort_by_key(|label| *label != Label::production());
    let control = labels.first().and_then(|label| head.prompt.holder(label));
    let challenger = choices.iter().find(|choice| !choice.is(&control)).map(|choice| choice.number);
    render(&Experiments { frame, head, all, shown, choices, labels, first_arms: [control, challenger] })
}

pub(crate) async fn start(query: Fields, Submitted { viewer, form }: Submitted) -> Reply {
    in_place("start-result", begin(&viewer, &query, &form).await)
}

async fn begin(viewer: &Viewer, query: &Fields, form: &Fields) -> Result<Link> {
    let arm = |row: &Fields| -> Result<Arm> {
        Ok(Arm { version: row.required("version")?, weight: row.whole_number("weight")?.unwrap_or(0) })
    };
    let arms = form.rows("arm");
    let arms =
        arms.iter().enumerate().map(|(i, row)| arm(row).map_err(|e: Error| e.at(format!("arms[{i}]"))));
    let plan = Design {
        name: query.required("name")?,
        label: form.required("label")?,
        display_name: form.text("display_name").trim().into(),
        arms: arms.collect::<Result<_>>()?,
        primary_metric: form.required("metric")?,
        score_name: form.given("score_name").map(Into::into),
        ends_at: form.whole_number::<u16>("days")?.map(|days| Utc::now() + TimeDelta::days(days.into())),
    };
    let started =
        viewer.console.experiments.start(&viewer.caller, plan, WriteOptions::default()).await?.value;
    Ok(viewer.link("experiments", started.plan.name).with("id", started.id))
}

impl Experiments {
    fn is_running(&self) -> bool {
        self.all.items.iter().any(|experiment| experiment.state == State::Running)
    }

    fn title_of(experiment: &Experiment) -> String {
        if !experiment.plan.display_name.is_empty() {
            return experiment.plan.display_name.clone();
        }
        experiment
            .plan
            .arms
            .iter()
            .map(|arm| format!("v{}", arm.version))
            .collect::<Vec<_>>()
            .join(" against ")
    }
}

impl Shown {
    fn has_winner(&self) -> bool {
        matches!(self.results.verdict.outcome, Outcome::Winner(_))
    }

    /// Whether it has won, with nothing to put that in doubt.
    fn is_advised(&self, result: &ArmResult) -> bool {
        self.results.sure_winner().is_ok_and(|winner| winner == result.arm.version)
    }

    fn is_winner(&self, result: &ArmResult) -> bool {
        self.results.verdict.outcome == Outcome::Winner(result.arm.version)
    }

    /// An arm's share by its weight, its subjects and its calls.
    fn figures(&self, result: &ArmResult) -> [String; 3] {
        let weights: f64 = self.results.arms.iter().map(|result| f64::from(result.arm.weight)).sum();
        let share = f64::from(result.arm.weight) / weights;
        [show::percent(Some(share)), show::count(result.subjects), show::count(result.calls)]
    }
}
