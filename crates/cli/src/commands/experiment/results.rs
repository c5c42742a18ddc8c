//! An experiment and its results on a terminal.

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use cuebook_core::experiment::Metric;
use cuebook_proto::convert::experiment::{metric, state};
use cuebook_proto::v1;

use crate::output::{self, Table};

pub(super) fn print_experiment(experiment: &v1::Experiment) -> Result<()> {
    let v1::Experiment { id, name, label, display_name, started_by, stopped_by, .. } = experiment;
    let about = format!("  {}  {display_name}", state_of(experiment));
    output::styled(&[(Style::new().bold(), &format!("{name}@{label}")), (Style::new(), about.trim_end())])?;
    let mut facts = vec![
        ("Id", id.clone()),
        ("Arms", format!("{}; v{} is the control", arms_of(experiment), experiment.control_version)),
        ("Metric", metric_of(experiment)),
        ("Started", format!("{} by {started_by}", output::time(experiment.start_time))),
    ];
    facts.extend(experiment.end_time.map(|time| ("End time", output::time(Some(time)))));
    facts.extend(
        experiment.stop_time.map(|time| ("Stopped", format!("{} by {stopped_by}", output::time(Some(time))))),
    );
    facts.extend(experiment.promoted_version.map(|version| ("Promoted", format!("v{version} to {label}"))));
    facts.into_iter().try_for_each(|(what, fact)| output::line(format_args!("{what:<9} {fact}")))
}

pub(super) fn state_of(experiment: &v1::Experiment) -> &'static str {
    state(experiment.state).map_or("unknown", |state| state.as_str())
}

/// As in `v1 90%, v2 10%`.
pub(super) fn arms_of(experiment: &v1::Experiment) -> String {
    let total: f64 = experiment.arms.iter().map(|arm| f64::from(arm.weight)).sum();
    let share = |arm: &v1::Arm| {
        format!("v{} {}%", arm.version, (1e4 * f64::from(arm.weight) / total).round() / 100.0)
    };
    experiment.arms.iter().map(share).collect::<Vec<_>>().join(", ")
}

pub(super) fn metric_of(experiment: &v1::Experiment) -> String {
    match (metric(experiment.primary_metric), experiment.score_name.as_str()) {
        (Some(Metric::Quality), score) if !score.is_empty() => format!("quality ({score})"),
        (metric, _) => metric.map_or("unknown", Metric::as_str).into(),
    }
}

pub(super) fn print_results(experiment: &v1::Experiment, results: &v1::ExperimentResults) -> Result<()> {
    let verdict = results.verdict.clone().unwrap_or_default();
    let style = if verdict.winner_version.is_some() { AnsiColor::Green.on_default() } else { Style::new() };
    output::line("")?;
    output::styled(&[(style.bold(), &verdict.summary)])?;
    for warning in &results.warnings {
        output::styled(&[
            (AnsiColor::Yellow.on_default().bold(), "Warning: "),
            (Style::new(), &warning.message),
        ])?;
    }
    if results.arms.iter().all(|arm| arm.call_count == 0) {
        return output::line(
            "No calls count yet. Record each call with this experiment's id and its subject.",
        );
    }

    let header =
        ["METRIC", "ARM", "SUBJECTS", "MEAN", "CHANGE", "95% RANGE OF THE CHANGE", "WELCH P", "RESULT"];
    let mut table = Table::new(header).right_aligned([2, 3, 4, 6]);
    let mut metrics = Metric::ALL;
    metrics.sort_by_key(|&kind| Some(kind) != metric(experiment.primary_metric));
    for kind in metrics {
        for arm in &results.arms {
            let Some(own) = arm.metrics.iter().find(|own| metric(own.metric) == Some(kind)) else { continue };
            let is_control = arm.version == experiment.control_version;
            let about = [kind.as_str().into(), format!("v{}", arm.version), own.subject_count.to_string()];
            table.row(
                about.into_iter().chain([kind.show(own.mean)]).chain(against_control(kind, own, is_control)),
            );
        }
    }
    output::line("")?;
    table.print()?;
    output::line("\nThe range and the result hold however often you look. Welch's p holds for one look.")
}

/// The cells of the change, its range, Welch's p-value and the result.
fn against_control(metric: Metric, own: &v1::ArmMetric, is_control: bool) -> [String; 4] {
    let Some(change) = own.sequential else {
        return ["", "", "", if is_control { "control" } else { "no value in the control" }].map(Into::into);
    };
    let signed = |value: f64| {
        // A change of a rate is in percentage points, unlike the relative change beside it.
        format!("{}{}", if value > 0.0 { "+" } else { "" }, metric.show(value).replace('%', " pts"))
    };
    let range = change.interval_low.zip(change.interval_high);
    let p_value = own.welch.and_then(|welch| welch.p_value);
    let result = match change.significance() {
        v1::Significance::Significant if metric.gain(change.absolute) > 0.0 => "better",
        v1::Significance::Significant => "worse",
        v1::Significance::TooFewSamples => "too few subjects",
        v1::Significance::NoTest => "no variation",
        _ => "no clear difference",
    };
    [
        change.relative.map_or_else(|| signed(change.absolute), |part| format!("{:+.1}%", 100.0 * part)),
        range.map(|(low, high)| format!("{} to {}", signed(low), signed(high))).unwrap_or_default(),
        p_value.map(|p| if p < 0.001 { "<0.001".into() } else { format!("{p:.3}") }).unwrap_or_default(),
        result.into(),
    ]
}
