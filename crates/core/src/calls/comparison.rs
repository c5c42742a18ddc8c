//! From rollups to a comparison: each version's figures, its series, and its tests against a baseline.

use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, Utc};
use serde::Serialize;
use uuid::Uuid;

use super::{Measure, Scan, Score, Totals, WindowRequest};
use crate::stats::{Moments, Test, compare_rates, welch};
use crate::text::check_line;
use crate::{Label, PromptName, Result, Selector, VersionNumber};

const MAX_SCORE_NAMES: usize = 20;

#[derive(Debug, Clone, Serialize)]
pub struct ComparisonQuery {
    pub name: PromptName,
    pub window: WindowRequest,
    /// None for the version with the most calls.
    pub baseline: Option<Selector>,
    /// None takes quality from scores of every name.
    pub score_name: Option<String>,
}

impl ComparisonQuery {
    pub fn check(&self) -> Result<()> {
        self.score_name
            .as_deref()
            .map_or(Ok(()), |name| check_line("score_name", name, Score::MAX_NAME_CHARS))
    }
}

/// A version as it is now.
#[derive(Debug, Clone, PartialEq)]
pub struct VersionHeading {
    pub id: Uuid,
    pub number: VersionNumber,
    pub labels: Vec<Label>,
    pub deleted: bool,
}

/// One version's calls and scores in a window, or in one step of it.
#[derive(Clone, Default)]
pub struct Slice {
    pub totals: Totals,
    pub scores: Moments,
    /// Its part of the prompt's calls in the same time.
    pub traffic_share: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Band {
    /// 90 and up, of 100.
    High,
    Medium,
    /// Below 70.
    Low,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QualitySource {
    Scores,
    SuccessRate,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quality {
    /// From 0 to 1.
    pub value: f64,
    pub band: Band,
    pub source: QualitySource,
}

impl Slice {
    /// The mean score or, with no scores, the success rate.
    pub fn quality(&self) -> Option<Quality> {
        let (value, source) = match self.scores.mean() {
            Some(mean) => (mean, QualitySource::Scores),
            None => (1.0 - self.totals.error_rate().value()?, QualitySource::SuccessRate),
        };
        // A mean of exactly 0.9 may have been rounded to just below it.
        let band = match value + 1e-12 {
            0.9.. => Band::High,
            0.7.. => Band::Medium,
            _ => Band::Low,
        };
        Some(Quality { value, band, source })
    }
}

/// One metric of a version, less the baseline's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Delta {
    pub absolute: f64,
    /// None if the baseline's value is 0.
    pub relative: Option<f64>,
    pub test: Test,
}

/// A version against the baseline. A metric that either lacks is None.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Deltas {
    pub latency_ms: Option<Delta>,
    pub error_rate: Option<Delta>,
    pub cost_usd: Option<Delta>,
    pub input_tokens: Option<Delta>,
    pub output_tokens: Option<Delta>,
    pub quality: Option<Delta>,
}

impl Delta {
    pub(crate) fn new(from: Option<f64>, to: Option<f64>, test: Test) -> Option<Self> {
        let absolute = to? - from?;
        Some(Self { absolute, relative: Some(absolute / from?).filter(|ratio| ratio.is_finite()), test })
    }
}

impl Deltas {
    fn new(baseline: &Slice, version: &Slice) -> Self {
        let means = |from: &Measure, to: &Measure| {
            Delta::new(from.mean(), to.mean(), welch(from.moments(), to.moments()))
        };
        let (from, to) = (&baseline.totals, &version.totals);
        let (from_rate, to_rate) = (from.error_rate(), to.error_rate());
        let (from_scores, to_scores) = (&baseline.scores, &version.scores);
        Self {
            latency_ms: means(&from.latency_ms, &to.latency_ms),
            error_rate: Delta::new(from_rate.value(), to_rate.value(), compare_rates(from_rate, to_rate)),
            cost_usd: means(&from.cost_usd, &to.cost_usd),
            input_tokens: means(&from.input_tokens, &to.input_tokens),
            output_tokens: means(&from.output_tokens, &to.output_tokens),
            quality: Delta::new(from_scores.mean(), to_scores.mean(), welch(from_scores, to_scores)),
        }
    }
}

#[derive(Clone)]
pub struct VersionRow {
    pub version: VersionHeading,
    pub whole: Slice,
    /// The steps that have data, by their start.
    pub series: BTreeMap<DateTime<Utc>, Slice>,
    /// The most frequent names first.
    pub scores: Vec<(String, Moments)>,
    /// None on the baseline.
    pub changes: Option<Deltas>,
}

impl VersionRow {
    /// At least the bytes that this takes in a reply, for filling pages.
    pub fn size(&self) -> usize {
        let names = self.scores.iter().map(|(name, _)| name.len() + 32).sum::<usize>();
        768 + 40 * self.version.labels.len() + 80 * self.series.len() + names
    }
}

#[derive(Clone)]
pub struct Comparison {
    pub plan: Scan,
    pub calls: u64,
    pub baseline: Option<VersionNumber>,
    /// The versions with data, highest number first.
    pub rows: Vec<VersionRow>,
    pub next_token: Option<String>,
}

/// Gathers the rollups, calls and scores that a plan reads, in any order.
pub struct Tally {
    plan: Scan,
    score_name: Option<String>,
    versions: HashMap<Uuid, Gathered>,
}

#[derive(Default)]
struct Gathered {
    series: BTreeMap<DateTime<Utc>, Slice>,
    scores: BTreeMap<String, Moments>,
}

impl Tally {
    pub fn new(plan: Scan, score_name: Option<String>) -> Self {
        Self { plan, score_name, versions: HashMap::new() }
    }

    /// Where to add a version's calls of that time.
    pub fn totals(&mut self, version_id: Uuid, time: DateTime<Utc>) -> &mut Totals {
        let gathered = self.versions.entry(version_id).or_default();
        &mut gathered.series.entry(self.plan.step_of(time)).or_default().totals
    }

    pub fn add_scores(&mut self, version_id: Uuid, time: DateTime<Utc>, name: String, scores: &Moments) {
        let gathered = self.versions.entry(version_id).or_default();
        if self.score_name.as_ref().is_none_or(|wanted| *wanted == name) {
            gathered.series.entry(self.plan.step_of(time)).or_default().scores.merge(scores);
        }
        gathered.scores.entry(name).or_default().merge(scores);
    }

    /// The versions that have data.
    pub fn version_ids(&self) -> Vec<Uuid> {
        self.versions.keys().copied().collect()
    }

    /// With no `baseline`, the version with the most calls is it, and of equals the oldest.
    pub fn finish(mut self, versions: Vec<VersionHeading>, baseline: Option<VersionNumber>) -> Comparison {
        let mut step_calls = HashMap::<_, u64>::new();
        for (start, slice) in self.versions.values().flat_map(|gathered| &gathered.series) {
            *step_calls.entry(*start).or_default() += slice.totals.calls;
        }
        let calls = step_calls.values().sum();
        let share = |part: u64, all: u64| (all > 0).then(|| part as f64 / all as f64);

        let row = |version: VersionHeading| {
            let Gathered { mut series, scores } = self.versions.remove(&version.id)?;
            let mut whole = Slice::default();
            for (start, slice) in &mut series {
                slice.traffic_share = share(slice.totals.calls, step_calls[start]);
                whole.totals.merge(&slice.totals);
                whole.scores.merge(&slice.scores);
            }
            whole.traffic_share = share(whole.totals.calls, calls);
            let mut scores = Vec::from_iter(scores);
            scores.sort_by_key(|(_, moments)| std::cmp::Reverse(moments.count()));
            scores.truncate(MAX_SCORE_NAMES);
            Some(VersionRow { version, whole, series, scores, changes: None })
        };
        let mut rows: Vec<_> = versions.into_iter().filter_map(row).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.version.number));

        let busiest = rows.iter().max_by_key(|row| row.whole.totals.calls).map(|row| row.version.number);
        let baseline = baseline.or(busiest);
        let is_baseline = |row: &VersionRow| Some(row.version.number) == baseline;
        let base = rows.iter().find(|row| is_baseline(row)).map(|row| row.whole.clone()).unwrap_or_default();
        for row in rows.iter_mut().filter(|row| !is_baseline(row)) {
            row.changes = Some(Deltas::new(&base, &row.whole));
        }
        Comparison { plan: self.plan, calls, baseline, rows, next_token: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::calls::Sample;

    #[test]
    fn bands_start_at_90_and_at_70() {
        let band = |scores: &[f64]| {
            Slice { scores: scores.iter().copied().collect(), ..Slice::default() }.quality().map(|q| q.band)
        };
        assert_eq!(band(&[0.85, 0.95, 0.9]), Some(Band::High));
        assert_eq!(band(&[0.899]), Some(Band::Medium));
        assert_eq!(band(&[0.6, 0.8]), Some(Band::Medium));
        assert_eq!(band(&[0.699]), Some(Band::Low));
        assert_eq!(band(&[]), None);
    }

    #[test]
    fn without_scores_quality_is_the_success_rate() {
        let mut slice = Slice::default();
        (0..10).for_each(|i| slice.totals.push(Sample { error: i < 3, ..Sample::default() }));
        let quality = slice.quality().unwrap();
        assert_eq!((quality.band, quality.source), (Band::Medium, QualitySource::SuccessRate));
    }

    #[test]
    fn a_change_from_zero_has_no_relative_size() {
        let relative = |from, to| Delta::new(Some(from), Some(to), Test::NoTest).unwrap().relative;
        assert_eq!([relative(0.0, 0.0), relative(0.0, 1.0), relative(4.0, 1.0)], [None, None, Some(-0.75)]);
    }
}
