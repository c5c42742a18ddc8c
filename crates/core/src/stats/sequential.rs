//! Tests that stay valid however often someone looks, and whenever they choose to stop.
//!
//! Each is a likelihood ratio averaged over the effects that might be there. With no effect it is a
//! martingale, so the chance that it ever reaches `1 / alpha` is at most `alpha`.

use statrs::function::gamma::ln_gamma;

use super::{ALPHA, Difference, Interval, Moments, Test};

/// The fewest values on each side for which a mean is close enough to normal.
pub const MIN_SEQUENCE_SAMPLES: u64 = 30;

/// The variance of the effects averaged over, in units of one value's variance. It makes the interval
/// tightest near 1,000 values a side. Changing it would change the verdicts of running experiments.
const MIXTURE: f64 = 0.016;

/// `candidate` minus `baseline`, with an interval that holds the true difference at every look at once.
///
/// `comparisons` is how many candidates share the 5% chance of a false alarm (Bonferroni's correction);
/// the interval and the p-value both allow for it.
pub fn confidence_sequence(baseline: &Moments, candidate: &Moments, comparisons: usize) -> Test {
    let side = |moments: &Moments| moments.estimate().filter(|_| moments.count() >= MIN_SEQUENCE_SAMPLES);
    let (Some((from, from_variance)), Some((to, to_variance))) = (side(baseline), side(candidate)) else {
        return Test::TooFewSamples;
    };
    let size = 1.0 / (1.0 / baseline.count() as f64 + 1.0 / candidate.count() as f64);
    // A small side that has not yet met a rare error or a slow call looks far steadier than it is. The
    // variance of both sides together is the right one if they don't differ, so it serves as a floor.
    let mut both = *baseline;
    both.merge(candidate);
    let variance = (from_variance + to_variance).max(both.variance().unwrap_or(0.0) / size);
    let estimate = to - from;
    if !variance.is_normal() || !estimate.is_finite() {
        return Test::NoTest;
    }

    let comparisons = comparisons.max(1) as f64;
    let information = size * MIXTURE;
    let widened = variance * (1.0 + 1.0 / information);
    let log_ratio = (estimate * estimate / widened - information.ln_1p()) / 2.0;
    let radius = (widened * (information.ln_1p() + 2.0 * (comparisons / ALPHA).ln())).sqrt();
    Test::Done(Difference {
        estimate,
        interval: Interval::around(estimate, radius),
        p_value: (comparisons * (-log_ratio).exp()).min(1.0),
    })
}

/// The p-value of counts having been drawn by their weights. Each pair is a count and a positive weight.
pub fn sample_ratio_p_value(groups: &[(u64, u32)]) -> f64 {
    /// How closely the Dirichlet distribution of the other ratios gathers round the intended one.
    const CONCENTRATION: f64 = 20.0;
    let count: f64 = groups.iter().map(|&(count, _)| count as f64).sum();
    let weight: f64 = groups.iter().map(|&(_, weight)| f64::from(weight)).sum();
    let term = |&(seen, part): &(u64, u32)| {
        let (seen, share) = (seen as f64, f64::from(part) / weight);
        ln_gamma(CONCENTRATION * share + seen) - ln_gamma(CONCENTRATION * share) - seen * share.ln()
    };
    let log_ratio =
        groups.iter().map(term).sum::<f64>() + ln_gamma(CONCENTRATION) - ln_gamma(CONCENTRATION + count);
    (-log_ratio).exp().min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn side(count: u64, mean: f64, deviation: f64) -> Moments {
        Moments::from_parts(count, mean, deviation * deviation * (count - 1) as f64)
    }

    #[test]
    fn the_interval_leaves_zero_exactly_when_the_p_value_is_significant() {
        for comparisons in [1, 4] {
            let mut significant = 0;
            for step in 0..100 {
                let candidate = side(700, 10.0 + f64::from(step) / 100.0, 2.0);
                let test = confidence_sequence(&side(900, 10.0, 3.0), &candidate, comparisons);
                let difference = test.difference().unwrap();
                assert_eq!(difference.p_value < ALPHA, !difference.interval.contains(0.0), "{test:?}");
                significant += usize::from(difference.is_significant());
            }
            assert!((20..80).contains(&significant), "{significant}");
        }
    }

    #[test]
    fn a_few_values_or_identical_ones_give_no_interval() {
        assert_eq!(confidence_sequence(&side(29, 1.0, 1.0), &side(900, 9.0, 1.0), 1), Test::TooFewSamples);
        assert_eq!(confidence_sequence(&side(90, 0.0, 0.0), &side(90, 0.0, 0.0), 1), Test::NoTest);
    }

    #[test]
    fn two_different_fixed_prices_are_told_apart() {
        let test = confidence_sequence(&side(200, 0.0018, 0.0), &side(200, 0.0012, 0.0), 1);
        assert!(test.difference().unwrap().interval.high < 0.0, "{test:?}");
    }

    #[test]
    fn counts_are_judged_against_their_weights() {
        assert!(sample_ratio_p_value(&[(9030, 90), (970, 10)]) > 0.5);
        assert!(sample_ratio_p_value(&[(5300, 1), (4700, 1)]) < 0.001);
        assert!(sample_ratio_p_value(&[(40, 1), (0, 1)]) < 0.001);
        assert!(sample_ratio_p_value(&[(0, 1), (0, 1)]) > 0.99);
    }
}
