//! One metric of an experiment: each arm's mean and interval on a shared scale.

use cuebook_core::VersionNumber;
use cuebook_core::experiment::{ArmMetric, Metric, Results};

use super::calls::ShownDelta;

/// The share of the width that is left free on each side, in percent.
const MARGIN: f64 = 4.0;

pub(super) struct Plot {
    pub(super) metric: Metric,
    pub(super) lines: Vec<PlotLine>,
    /// Where the control's mean is.
    pub(super) control_at: Option<f64>,
}

pub(super) struct PlotLine {
    pub(super) version: VersionNumber,
    pub(super) is_control: bool,
    pub(super) mean: String,
    pub(super) interval: String,
    /// The interval's ends and the mean between them, in percent of the width.
    pub(super) at: [f64; 3],
    pub(super) delta: Option<ShownDelta>,
}

impl Plot {
    /// None if no arm has a value.
    pub(super) fn new(metric: Metric, results: &Results, control: VersionNumber) -> Option<Self> {
        let arms: Vec<_> =
            results.arms.iter().filter_map(|arm| Some((arm.arm.version, arm.metric(metric)?))).collect();
        let values = || arms.iter().flat_map(|(_, arm)| extent(arm));
        let (low, high) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        let place = |value: f64| {
            if high > low { MARGIN + (100.0 - 2.0 * MARGIN) * (value - low) / (high - low) } else { 50.0 }
        };
        let show = |value: f64| metric.show(value);
        let line = |&(version, arm): &(VersionNumber, &ArmMetric)| PlotLine {
            version,
            is_control: version == control,
            mean: show(arm.mean),
            interval: arm.interval.map_or("no interval yet".into(), |interval| {
                format!("{} to {}", show(interval.low), show(interval.high))
            }),
            at: extent(arm).map(place),
            delta: arm.sequential.as_ref().map(|change| ShownDelta::new(metric, change)),
        };
        let lines: Vec<_> = arms.iter().map(line).collect();
        let control_at = lines.iter().find(|line| line.is_control).map(|line| line.at[1]);
        Some(Self { metric, lines, control_at })
    }
}

fn extent(arm: &ArmMetric) -> [f64; 3] {
    arm.interval.map_or([arm.mean; 3], |interval| [interval.low, arm.mean, interval.high])
}
