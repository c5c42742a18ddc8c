//! Percentiles that merge: the values themselves while they are few, then a DDSketch.

use bytes::BufMut;
use sketches_ddsketch::{Config, DDSketch};

/// Up to this many values take about the room of a sketch, and give exact answers.
const MAX_EXACT: usize = 128;
/// Part of the stored format: sketches of different accuracy don't merge.
const ACCURACY: f64 = 0.009;

#[derive(Clone)]
pub(super) enum Percentiles {
    Exact(Vec<f64>),
    Sketch(Box<DDSketch>),
}

impl Default for Percentiles {
    fn default() -> Self {
        Self::Exact(Vec::new())
    }
}

impl Percentiles {
    pub(super) fn push(&mut self, value: f64) {
        match self {
            Self::Sketch(sketch) => sketch.add(value),
            Self::Exact(values) if values.len() < MAX_EXACT => values.push(value),
            Self::Exact(values) => {
                // The bins and the least value are those that a decoded sketch always has.
                let mut sketch = DDSketch::new(Config::new(ACCURACY, 2048, 1e-9));
                values.iter().chain([&value]).for_each(|value| sketch.add(*value));
                *self = Self::Sketch(Box::new(sketch));
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        match (&mut *self, other) {
            (_, Self::Exact(values)) => values.iter().for_each(|value| self.push(*value)),
            (Self::Sketch(ours), Self::Sketch(theirs)) => {
                ours.merge(theirs).expect("every sketch has the one configuration");
            }
            (Self::Exact(_), Self::Sketch(_)) => {
                let few = std::mem::replace(self, other.clone());
                self.merge(&few);
            }
        }
    }

    /// The least value that `percent` of the values are at or below: the nearest rank.
    pub(super) fn get(&self, percent: usize) -> Option<f64> {
        let index = |count: usize| (count * percent).div_ceil(100).checked_sub(1);
        match self {
            Self::Exact(values) => {
                Some(*values.clone().select_nth_unstable_by(index(values.len())?, f64::total_cmp).1)
            }
            Self::Sketch(sketch) => {
                // The sketch takes the value at `quantile × (count - 1)`, rounded down.
                let quantile = (index(sketch.count())? as f64 + 0.5) / (sketch.count() - 1) as f64;
                let estimate = sketch.quantile(quantile.min(1.0)).ok()??;
                Some(estimate.max(sketch.min()?).min(sketch.max()?))
            }
        }
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u8(matches!(self, Self::Sketch(_)).into());
        match self {
            Self::Exact(values) => values.iter().for_each(|value| out.put_f64(*value)),
            Self::Sketch(sketch) => out.extend(sketch.to_java_bytes()),
        }
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        match bytes.split_first()? {
            (0, values) => {
                Some(Self::Exact(values.as_chunks().0.iter().copied().map(f64::from_be_bytes).collect()))
            }
            (1, sketch) => Some(Self::Sketch(Box::new(DDSketch::from_java_bytes(sketch).ok()?))),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn stored(values: &[f64]) -> Percentiles {
        let (mut percentiles, mut bytes) = (Percentiles::default(), Vec::new());
        values.iter().for_each(|value| percentiles.push(*value));
        percentiles.encode(&mut bytes);
        Percentiles::decode(&bytes).unwrap()
    }

    #[test]
    fn a_few_values_give_exact_percentiles() {
        assert_eq!([50, 95].map(|percent| stored(&[9.0, 1.0, 2.0]).get(percent)), [Some(2.0), Some(9.0)]);
        assert_eq!(stored(&[]).get(50), None);
    }

    #[test]
    fn one_repeated_value_is_every_percentile() {
        for value in [0.0, 820.0] {
            assert_eq!(stored(&[value; 1000]).get(99), Some(value));
        }
    }

    #[test]
    fn stored_parts_of_any_size_merge_to_within_one_percent() {
        let mut random = StdRng::seed_from_u64(1);
        for part in [1, 100, 128, 129, 1000] {
            let mut values: Vec<f64> =
                (0..5001).map(|_| 10f64.powf(random.random_range(-3.0..10.0))).collect();
            let mut merged = stored(&values[..1]);
            values[1..].chunks(part).for_each(|chunk| merged.merge(&stored(chunk)));
            values.sort_by(f64::total_cmp);
            for (percent, index) in [(50, 2500), (95, 4750), (99, 4950)] {
                let ratio = merged.get(percent).unwrap() / values[index];
                assert!((ratio - 1.0).abs() < 0.01, "p{percent} in parts of {part}: {ratio}");
            }
        }
    }
}
