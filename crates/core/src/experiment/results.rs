//! What an experiment's calls show. The subject is the unit: calls of one subject are not independent.

use std::collections::BTreeMap;

use super::{Experiment, Metric, Outcome, Verdict};
use crate::calls::Delta;
use crate::routing::Arm;
use crate::stats::{Interval, Moments, confidence_sequence, mean_interval, sample_ratio_p_value, welch};
use crate::{Error, Result, VersionNumber};

/// Below this p-value, the split of the subjects is not the one that was asked for.
const MISMATCH: f64 = 0.01;

/// The calls that were recorded for an experiment, summed up.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sample {
    pub arms: BTreeMap<VersionNumber, ArmSample>,
    /// Calls with no subject, of a version that is no arm, or from before the start.
    pub ignored_calls: u64,
    /// Subjects with calls in more than one arm.
    pub crossed_subjects: u64,
    /// The experiment began before the oldest calls that are kept.
    pub calls_expired: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ArmSample {
    pub subjects: u64,
    pub calls: u64,
    /// One value for each subject that has any: the mean over its calls.
    pub metrics: BTreeMap<Metric, Moments>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Results {
    /// In the order of the experiment's arms.
    pub arms: Vec<ArmResult>,
    pub verdict: Verdict,
    pub warnings: Vec<Warning>,
    pub sample_ratio_p_value: f64,
    pub ignored_calls: u64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ArmResult {
    pub arm: Arm,
    pub subjects: u64,
    pub calls: u64,
    /// The metrics that the arm has values for.
    pub metrics: Vec<ArmMetric>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ArmMetric {
    pub metric: Metric,
    /// How many subjects have a value.
    pub subjects: u64,
    pub mean: f64,
    /// The mean's own 95% interval.
    pub interval: Option<Interval>,
    /// Against the control, for one look at a time that was chosen beforehand. None for the control itself.
    pub welch: Option<Delta>,
    /// The same, valid at every look and corrected for the number of arms.
    pub sequential: Option<Delta>,
}

/// A reason to doubt the verdict, or to think before acting on it.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning {
    pub kind: WarningKind,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WarningKind {
    SampleRatioMismatch,
    CallsIgnored,
    SubjectsCrossed,
    WinnerWorseElsewhere,
    CallsExpired,
}

impl Results {
    pub fn of(experiment: &Experiment, sample: &Sample) -> Self {
        let arms: Vec<_> =
            experiment.plan.arms.iter().map(|arm| ArmResult::of(*arm, experiment, sample)).collect();
        let counts: Vec<_> = arms.iter().map(|result| (result.subjects, result.arm.weight)).collect();
        let mut results = Self {
            verdict: Verdict::of(experiment, &arms),
            arms,
            warnings: Vec::new(),
            sample_ratio_p_value: sample_ratio_p_value(&counts),
            ignored_calls: sample.ignored_calls,
        };
        results.warnings = results.doubts(experiment, sample);
        results
    }

    /// The winner, if it is safe to deploy with nobody reading the results first.
    pub fn sure_winner(&self) -> Result<VersionNumber> {
        const WAY_OUT: &str = "Wait, promote a version by its number, or stop without promoting.";
        let Outcome::Winner(winner) = self.verdict.outcome else {
            return Err(Error::precondition("NO_WINNER", format!("{} {WAY_OUT}", self.verdict.summary)));
        };
        let errors = self
            .arms
            .iter()
            .find(|result| result.arm.version == winner)
            .and_then(|won| won.metric(Metric::ErrorRate));
        let doubt = if self.sample_ratio_p_value < MISMATCH {
            "the subjects are not split as the weights say"
        } else if errors.and_then(ArmMetric::gain).is_some_and(|gain| gain < 0.0) {
            "it fails more often than the control"
        } else {
            return Ok(winner);
        };
        Err(Error::precondition("WINNER_IN_DOUBT", format!("Version {winner} wins, but {doubt}. {WAY_OUT}")))
    }

    fn doubts(&self, experiment: &Experiment, sample: &Sample) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut warn = |kind, message| warnings.push(Warning { kind, message });
        if self.sample_ratio_p_value < MISMATCH {
            let list = |value: fn(&ArmResult) -> u64| {
                self.arms.iter().map(|arm| value(arm).to_string()).collect::<Vec<_>>().join(":")
            };
            let (seen, weights) = (list(|arm| arm.subjects), list(|result| result.arm.weight.into()));
            let message = format!(
                "The subjects split {seen}, which does not match the weights {weights}. Some calls may be \
                 lost or recorded wrongly, so don't trust the verdict until you know why."
            );
            warn(WarningKind::SampleRatioMismatch, message);
        }
        if sample.ignored_calls > 0 {
            let count = sample.ignored_calls;
            let message = format!(
                "Calls left out for having no subject, a version that is no arm, or a time before the start: {count}."
            );
            warn(WarningKind::CallsIgnored, message);
        }
        if sample.calls_expired {
            let message =
                "The experiment began before the retention period, so its earlier calls no longer count.";
            warn(WarningKind::CallsExpired, message.into());
        }
        if sample.crossed_subjects > 0 {
            let message = format!(
                "Subjects with calls in more than one arm: {}. Record each call with the subject that its \
                 prompt was resolved for.",
                sample.crossed_subjects
            );
            warn(WarningKind::SubjectsCrossed, message);
        }
        if let Outcome::Winner(winner) = self.verdict.outcome {
            let won = self.arms.iter().filter(|result| result.arm.version == winner);
            for worse in won.flat_map(|result| &result.metrics).filter(|m| m.gain().is_some_and(|g| g < 0.0))
            {
                let (metric, control) = (worse.metric.in_words(), experiment.control);
                let message = format!("Version {winner} is worse than version {control} on {metric}.");
                warn(WarningKind::WinnerWorseElsewhere, message);
            }
        }
        warnings
    }
}

impl ArmResult {
    fn of(arm: Arm, experiment: &Experiment, sample: &Sample) -> Self {
        let own = sample.arms.get(&arm.version).cloned().unwrap_or_default();
        let control = sample.arms.get(&experiment.control).filter(|_| arm.version != experiment.control);
        let measure = |(&metric, moments): (&Metric, &Moments)| {
            let mean = moments.mean()?;
            let control =
                control.and_then(|control| control.metrics.get(&metric)).copied().unwrap_or_default();
            let change = |test| Delta::new(control.mean(), Some(mean), test);
            let possible =
                |Interval { low, high }| Interval { low: low.max(0.0), high: high.min(metric.ceiling()) };
            Some(ArmMetric {
                metric,
                subjects: moments.count(),
                mean,
                interval: mean_interval(moments).map(possible),
                welch: change(welch(&control, moments)),
                sequential: change(confidence_sequence(&control, moments, experiment.plan.arms.len() - 1)),
            })
        };
        let metrics = own.metrics.iter().filter_map(measure).collect();
        Self { arm, subjects: own.subjects, calls: own.calls, metrics }
    }

    pub fn metric(&self, metric: Metric) -> Option<&ArmMetric> {
        self.metrics.iter().find(|measured| measured.metric == metric)
    }
}

impl ArmMetric {
    /// How much better than the control the arm is, once the confidence sequence has left zero.
    pub fn gain(&self) -> Option<f64> {
        let difference = *self.sequential?.test.difference()?;
        difference.is_significant().then(|| self.metric.gain(difference.estimate))
    }
}
