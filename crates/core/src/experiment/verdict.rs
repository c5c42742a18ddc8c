//! Whether an arm has won on the primary metric, and that in plain words.

use super::{ArmMetric, ArmResult, Experiment, State};
use crate::VersionNumber;
use crate::stats::{MIN_SEQUENCE_SAMPLES, Test};
use crate::text::some_of;

#[derive(Debug, Clone, PartialEq)]
pub struct Verdict {
    pub outcome: Outcome,
    /// A sentence or two for people.
    pub summary: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// No arm can be compared with the control yet.
    TooFewSubjects,
    Undecided,
    /// The best of the arms that beat the control, or the control if it beats them all.
    Winner(VersionNumber),
}

impl Verdict {
    pub(super) fn of(experiment: &Experiment, arms: &[ArmResult]) -> Self {
        let (metric, control) = (experiment.plan.primary_metric, experiment.control);
        let on = metric.in_words();
        let challengers = arms.iter().filter(|result| result.arm.version != control);
        let measured: Vec<(VersionNumber, &ArmMetric)> =
            challengers.filter_map(|result| Some((result.arm.version, result.metric(metric)?))).collect();
        let decided = measured.iter().filter_map(|&(version, own)| Some((version, own, own.gain()?)));
        let (mut better, worse): (Vec<_>, Vec<_>) = decided.partition(|(.., gain)| *gain > 0.0);
        better.sort_by(|a, b| b.2.total_cmp(&a.2));

        if let [(winner, own, _), others @ ..] = better.as_slice() {
            let mut summary =
                format!("Version {winner} wins: its {on} is {} than version {control}'s.", by(own));
            if !others.is_empty() {
                let others =
                    some_of(others.iter().map(|(version, ..)| format!("version {version}")), others.len());
                summary +=
                    &format!(" Also better than version {control}, and not ruled out as the best: {others}.");
            }
            return Self { outcome: Outcome::Winner(*winner), summary };
        }
        if worse.len() + 1 == arms.len() {
            let losers = worse.iter().map(|(version, own, _)| format!("{} in version {version}", by(own)));
            let summary =
                format!("Version {control}, the control, wins: {on} is {}.", some_of(losers, worse.len()));
            return Self { outcome: Outcome::Winner(control), summary };
        }
        let is_tested =
            |own: &ArmMetric| own.sequential.is_some_and(|change| change.test != Test::TooFewSamples);
        if !measured.iter().any(|(_, own)| is_tested(own)) {
            let summary = format!(
                "Too few subjects: a verdict takes {MIN_SEQUENCE_SAMPLES} with a recorded {on} in the control \
                 and as many in another arm."
            );
            return Self { outcome: Outcome::TooFewSubjects, summary };
        }
        let yet = if experiment.state == State::Running { " yet" } else { "" };
        let mut summary =
            format!("No winner{yet}: no arm is shown to be better than version {control} on {on}.");
        for (version, ..) in worse {
            summary += &format!(" Version {version} is worse.");
        }
        Self { outcome: Outcome::Undecided, summary }
    }
}

/// How an arm differs from the control, as in `12.3% lower`.
fn by(own: &ArmMetric) -> String {
    let (absolute, relative) =
        own.sequential.map_or((0.0, None), |change| (change.absolute, change.relative));
    let direction = if absolute < 0.0 { "lower" } else { "higher" };
    match relative {
        Some(part) => format!("{:.1}% {direction}", 100.0 * part.abs()),
        None => direction.into(),
    }
}
