//! A summary of numbers from which their mean and variance follow, and which merges with others.

/// A count, a mean and the sum of squared distances from that mean (M2).
///
/// Sums of squares would be simpler, but lose every digit when the spread is small beside the mean.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Moments {
    count: u64,
    mean: f64,
    m2: f64,
}

impl Moments {
    /// From stored parts. In SQL they are `count(x)`, `avg(x)` and `regr_sxx(x, x)`.
    pub fn from_parts(count: u64, mean: f64, m2: f64) -> Self {
        if count == 0 { Self::default() } else { Self { count, mean, m2: m2.max(0.0) } }
    }

    /// Adds one finite value.
    pub fn push(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.m2 += step * (value - self.mean);
    }

    /// Adds all the values that `other` sums up.
    pub fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        let share = other.count as f64 / (self.count + other.count) as f64;
        let step = other.mean - self.mean;
        self.m2 += other.m2 + step * (self.count as f64 * share) * step;
        self.mean += step * share;
        self.count += other.count;
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    pub fn sum(&self) -> Option<f64> {
        self.mean().map(|mean| mean * self.count as f64)
    }

    pub fn m2(&self) -> f64 {
        self.m2
    }

    /// The sample variance, which takes two values.
    pub fn variance(&self) -> Option<f64> {
        // Averages of one repeated value differ in their last bits. That is rounding, not spread.
        const ROUNDING: f64 = 1e-12;
        let variance = (self.count > 1).then(|| self.m2 / (self.count - 1) as f64)?;
        Some(if variance.sqrt() <= ROUNDING * self.mean.abs() { 0.0 } else { variance })
    }

    /// The mean, and the square of its standard error.
    pub(super) fn estimate(&self) -> Option<(f64, f64)> {
        Some((self.mean, self.variance()? / self.count as f64))
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.push(value));
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_values_have_no_mean_and_one_has_no_variance() {
        assert_eq!(Moments::default().mean(), None);
        let one = Moments::from_iter([3.0]);
        assert_eq!((one.mean(), one.variance()), (Some(3.0), None));
    }

    #[test]
    fn merging_at_any_split_keeps_a_small_spread_beside_a_large_mean() {
        let values = [4.0, 7.0, 13.0, 16.0].map(|value| 1e9 + value);
        for split in 0..=values.len() {
            let mut merged: Moments = values[..split].iter().copied().collect();
            merged.merge(&values[split..].iter().copied().collect());
            assert_eq!((merged.count(), merged.mean()), (4, Some(1e9 + 10.0)));
            assert!((merged.variance().unwrap() - 30.0).abs() < 1e-6, "{merged:?}");
        }
    }

    #[test]
    fn rounding_is_not_taken_for_spread() {
        assert_eq!(Moments::from_iter([0.3, 0.1 + 0.2, 0.3]).variance(), Some(0.0));
    }
}
