//! What a rollup holds: everything that a comparison needs of a set of calls, in a form that merges.

use bytes::{Buf, BufMut};

use super::percentiles::Percentiles;
use crate::stats::{Moments, Rate};
use crate::{Error, Result};

/// The first byte of stored measures.
const FORMAT: u8 = 1;

/// The numbers of one call.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sample {
    pub error: bool,
    pub latency_ms: Option<f64>,
    pub cost_usd: Option<f64>,
    pub input_tokens: Option<i64>,
    pub output_tokens: Option<i64>,
}

/// One quantity, over the calls that have it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Measure {
    moments: Moments,
    /// Apart from the mean, so that whole numbers add up exactly.
    sum: f64,
}

impl Measure {
    pub fn moments(&self) -> &Moments {
        &self.moments
    }

    pub fn count(&self) -> u64 {
        self.moments.count()
    }

    pub fn total(&self) -> Option<f64> {
        (self.count() > 0).then_some(self.sum)
    }

    pub fn mean(&self) -> Option<f64> {
        // Each is exact where the other rounds: for one repeated value, and for whole numbers.
        if self.moments.m2() == 0.0 { self.moments.mean() } else { Some(self.sum / self.count() as f64) }
    }

    fn push(&mut self, value: Option<f64>) {
        if let Some(value) = value {
            self.moments.push(value);
            self.sum += value;
        }
    }

    fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        self.sum += other.sum;
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_u64(self.count());
        if let Some(mean) = self.moments.mean() {
            [mean, self.moments.m2(), self.sum].into_iter().for_each(|part| out.put_f64(part));
        }
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let count = bytes.try_get_u64().ok()?;
        if count == 0 {
            return Some(Self::default());
        }
        let mut part = || bytes.try_get_f64().ok();
        Some(Self { moments: Moments::from_parts(count, part()?, part()?), sum: part()? })
    }
}

#[derive(Clone, Default)]
pub struct Totals {
    pub calls: u64,
    pub errors: u64,
    pub latency_ms: Measure,
    pub cost_usd: Measure,
    pub input_tokens: Measure,
    pub output_tokens: Measure,
    latencies: Percentiles,
}

impl Totals {
    pub fn push(&mut self, sample: Sample) {
        self.calls += 1;
        self.errors += u64::from(sample.error);
        self.latency_ms.push(sample.latency_ms);
        self.cost_usd.push(sample.cost_usd);
        self.input_tokens.push(sample.input_tokens.map(|tokens| tokens as f64));
        self.output_tokens.push(sample.output_tokens.map(|tokens| tokens as f64));
        if let Some(latency) = sample.latency_ms {
            self.latencies.push(latency);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.calls += other.calls;
        self.errors += other.errors;
        self.latency_ms.merge(&other.latency_ms);
        self.cost_usd.merge(&other.cost_usd);
        self.input_tokens.merge(&other.input_tokens);
        self.output_tokens.merge(&other.output_tokens);
        self.latencies.merge(&other.latencies);
    }

    pub fn error_rate(&self) -> Rate {
        Rate::new(self.errors, self.calls)
    }

    /// The latency that `percent` of the calls stayed within: exact for a few, else within 1%.
    pub fn latency_percentile(&self, percent: u8) -> Option<f64> {
        self.latencies.get(percent.min(100).into())
    }

    /// All but the two counts, as stored.
    pub fn encode_measures(&self) -> Vec<u8> {
        let mut out = vec![FORMAT];
        for measure in [&self.latency_ms, &self.cost_usd, &self.input_tokens, &self.output_tokens] {
            measure.encode(&mut out);
        }
        self.latencies.encode(&mut out);
        out
    }

    pub fn decode(calls: u64, errors: u64, measures: &[u8]) -> Result<Self> {
        let decode = || {
            let mut bytes = measures.strip_prefix(&[FORMAT])?;
            Some(Self {
                calls,
                errors,
                latency_ms: Measure::decode(&mut bytes)?,
                cost_usd: Measure::decode(&mut bytes)?,
                input_tokens: Measure::decode(&mut bytes)?,
                output_tokens: Measure::decode(&mut bytes)?,
                latencies: Percentiles::decode(bytes)?,
            })
        };
        decode()
            .ok_or_else(|| Error::internal("a rollup of calls is damaged, or was written by a newer release"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(latencies: &[f64]) -> Totals {
        let mut totals = Totals::default();
        for latency in latencies {
            totals.push(Sample { latency_ms: Some(*latency), cost_usd: Some(0.0012), ..Sample::default() });
        }
        Totals::decode(totals.calls, totals.errors, &totals.encode_measures()).unwrap()
    }

    #[test]
    fn means_skip_missing_values_and_no_data_is_absent() {
        let mut totals = stored(&[1.0, 2.0]);
        totals.merge(&stored(&[9.0]));
        totals.push(Sample::default());
        assert_eq!((totals.calls, totals.latency_ms.mean()), (4, Some(4.0)));
        assert_eq!((totals.latency_percentile(50), totals.cost_usd.mean()), (Some(2.0), Some(0.0012)));
        assert_eq!((totals.input_tokens.mean(), totals.input_tokens.total()), (None, None));
    }

    #[test]
    fn a_small_spread_beside_a_large_mean_survives_storage() {
        let mut totals = stored(&[1e9 + 4.0, 1e9 + 7.0]);
        totals.merge(&stored(&[1e9 + 13.0, 1e9 + 16.0]));
        assert_eq!(totals.latency_ms.moments().variance(), Some(30.0));
        assert_eq!(totals.cost_usd.moments().variance(), Some(0.0));
    }

    #[test]
    fn measures_in_an_unknown_format_are_an_error() {
        let mut bytes = stored(&[1.0]).encode_measures();
        assert!(Totals::decode(1, 0, &bytes[..20]).is_err());
        bytes[0] += 1;
        assert!(Totals::decode(1, 0, &bytes).is_err());
    }
}
