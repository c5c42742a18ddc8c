//! CompareVersions.

use chrono::{DateTime, Utc};
use cuebook_core::calls::{
    Band, Comparison, ComparisonQuery, Delta, Deltas, QualitySource, Slice, VersionRow,
};
use cuebook_core::page::PageRequest;
use cuebook_core::stats::{Moments, Test};
use cuebook_core::{Error, Result, Selector, VersionNumber};

use super::parse_window;
use crate::convert::{non_empty, parse, parse_version, strings, timestamp};
use crate::v1;
use crate::v1::compare_versions_request::Baseline;

impl TryFrom<v1::CompareVersionsRequest> for (ComparisonQuery, PageRequest) {
    type Error = Error;

    fn try_from(request: v1::CompareVersionsRequest) -> Result<Self> {
        let baseline = request.baseline.map(|baseline| match baseline {
            Baseline::BaselineVersion(number) => {
                parse_version("baseline_version", number).map(Selector::Version)
            }
            Baseline::BaselineLabel(label) => parse("baseline_label", &label).map(Selector::Label),
        });
        let query = ComparisonQuery {
            name: parse("name", &request.name)?,
            window: parse_window(request.since_hours, request.start_time, request.end_time)?,
            baseline: baseline.transpose()?,
            score_name: non_empty(request.score_name),
        };
        Ok((query, PageRequest { size: request.page_size, token: request.page_token }))
    }
}

impl From<&Comparison> for v1::CompareVersionsResponse {
    fn from(comparison: &Comparison) -> Self {
        let plan = &comparison.plan;
        Self {
            versions: comparison.rows.iter().map(Into::into).collect(),
            next_page_token: comparison.next_token.clone().unwrap_or_default(),
            baseline_version: comparison.baseline.map(VersionNumber::get),
            sample_count: comparison.calls.cast_signed(),
            start_time: Some(timestamp(plan.window.start)),
            end_time: Some(timestamp(plan.window.shown_end())),
            step: Some(prost_types::Duration { seconds: plan.step.num_seconds(), nanos: 0 }),
        }
    }
}

impl From<&VersionRow> for v1::VersionMetrics {
    fn from(row: &VersionRow) -> Self {
        let (whole, totals, quality) = (&row.whole, &row.whole.totals, row.whole.quality());
        let band = quality.map(|quality| match quality.band {
            Band::High => v1::QualityBand::High,
            Band::Medium => v1::QualityBand::Medium,
            Band::Low => v1::QualityBand::Low,
        });
        let source = quality.map(|quality| match quality.source {
            QualitySource::Scores => v1::QualitySource::Scores,
            QualitySource::SuccessRate => v1::QualitySource::SuccessRate,
        });
        Self {
            version: row.version.number.get(),
            version_id: row.version.id.to_string(),
            labels: strings(&row.version.labels),
            deleted: row.version.deleted,
            sample_count: totals.calls.cast_signed(),
            traffic_share: whole.traffic_share,
            avg_latency_ms: totals.latency_ms.mean(),
            p50_latency_ms: totals.latency_percentile(50),
            p95_latency_ms: totals.latency_percentile(95),
            p99_latency_ms: totals.latency_percentile(99),
            error_count: totals.errors.cast_signed(),
            error_rate: totals.error_rate().value(),
            avg_cost_usd: totals.cost_usd.mean(),
            total_cost_usd: totals.cost_usd.total(),
            cost_sample_count: totals.cost_usd.count().cast_signed(),
            avg_input_tokens: totals.input_tokens.mean(),
            avg_output_tokens: totals.output_tokens.mean(),
            total_input_tokens: totals.input_tokens.total().map(|tokens| tokens as i64),
            total_output_tokens: totals.output_tokens.total().map(|tokens| tokens as i64),
            avg_quality: whole.scores.mean(),
            score_count: whole.scores.count().cast_signed(),
            quality_band: band.unwrap_or_default().into(),
            quality_source: source.unwrap_or_default().into(),
            scores: row.scores.iter().filter_map(score_summary).collect(),
            series: row.series.iter().map(series_point).collect(),
            versus_baseline: row.changes.map(Into::into),
        }
    }
}

fn score_summary((name, scores): &(String, Moments)) -> Option<v1::ScoreSummary> {
    Some(v1::ScoreSummary { name: name.clone(), count: scores.count().cast_signed(), mean: scores.mean()? })
}

fn series_point((start, slice): (&DateTime<Utc>, &Slice)) -> v1::SeriesPoint {
    v1::SeriesPoint {
        start_time: Some(timestamp(*start)),
        sample_count: slice.totals.calls.cast_signed(),
        traffic_share: slice.traffic_share,
        error_count: slice.totals.errors.cast_signed(),
        avg_latency_ms: slice.totals.latency_ms.mean(),
        p95_latency_ms: slice.totals.latency_percentile(95),
        total_cost_usd: slice.totals.cost_usd.total(),
        avg_quality: slice.scores.mean(),
    }
}

impl From<Deltas> for v1::BaselineDifferences {
    fn from(changes: Deltas) -> Self {
        Self {
            latency_ms: changes.latency_ms.map(Into::into),
            error_rate: changes.error_rate.map(Into::into),
            cost_usd: changes.cost_usd.map(Into::into),
            input_tokens: changes.input_tokens.map(Into::into),
            output_tokens: changes.output_tokens.map(Into::into),
            quality: changes.quality.map(Into::into),
        }
    }
}

impl From<Delta> for v1::Difference {
    fn from(change: Delta) -> Self {
        let significance = match change.test {
            Test::Done(difference) if difference.is_significant() => v1::Significance::Significant,
            Test::Done(_) => v1::Significance::NotSignificant,
            Test::TooFewSamples => v1::Significance::TooFewSamples,
            Test::NoTest => v1::Significance::NoTest,
        };
        let tested = change.test.difference();
        Self {
            absolute: change.absolute,
            relative: change.relative,
            interval_low: tested.map(|difference| difference.interval.low),
            interval_high: tested.map(|difference| difference.interval.high),
            p_value: tested.map(|difference| difference.p_value),
            significance: significance.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;
    use cuebook_core::calls::{Sample, Tally, VersionHeading, WindowRequest};
    use cuebook_core::limits::MAX_REPLY_BYTES;
    use prost::Message;
    use uuid::Uuid;

    use super::*;

    #[test]
    fn a_page_of_the_largest_rows_fits_in_a_reply() {
        let now = DateTime::from_timestamp_nanos(1_800_000_000_000_000_000);
        let window = WindowRequest { since_hours: 100, ..Default::default() }.at(now).unwrap();
        let mut tally = Tally::new(window.scan(DateTime::UNIX_EPOCH), None);
        let heading = |number: i32| VersionHeading {
            id: Uuid::from_u128(number.unsigned_abs().into()),
            number: VersionNumber::new(number).unwrap(),
            labels: vec!["x".repeat(36).parse().unwrap(); 10],
            deleted: true,
        };
        let headings: Vec<_> = (1..=600).map(heading).collect();
        for (id, hour) in headings.iter().flat_map(|version| (0..100).map(|hour| (version.id, hour))) {
            let (time, amount) = (now - TimeDelta::hours(hour), Some(hour as f64));
            let (input_tokens, output_tokens) = (Some(hour), Some(hour));
            let sample =
                Sample { error: true, latency_ms: amount, cost_usd: amount, input_tokens, output_tokens };
            tally.totals(id, time).push(sample);
            tally.add_scores(id, time, format!("{hour:064}"), &Moments::from_iter([hour as f64 / 100.0]));
        }
        let whole = tally.finish(headings, None);
        let bytes = |comparison: &Comparison| v1::CompareVersionsResponse::from(comparison).encoded_len();
        assert!(bytes(&whole) > MAX_REPLY_BYTES);

        let pager = PageRequest { size: 1000, token: String::new() }.open(&()).unwrap();
        let page = pager.cut(whole.rows, VersionRow::size, |row| row.version.number);
        assert!(
            bytes(&Comparison { rows: page.items, next_token: page.next_token, ..whole }) <= MAX_REPLY_BYTES
        );
    }
}
