//! Comparing two means without assuming that their variances are equal.

use super::student::{critical_value, two_sided_p};
use super::{Difference, Interval, Moments, Test};

/// Welch's t-test of `candidate` minus `baseline`. It takes two values on each side.
pub fn welch(baseline: &Moments, candidate: &Moments) -> Test {
    let (Some((from, from_variance)), Some((to, to_variance))) = (baseline.estimate(), candidate.estimate())
    else {
        return Test::TooFewSamples;
    };
    let (estimate, variance) = (to - from, from_variance + to_variance);
    if !variance.is_normal() || !estimate.is_finite() {
        return Test::NoTest;
    }
    // Welch–Satterthwaite, on shares of the variance so that no square overflows.
    let term = |part: f64, side: &Moments| (part / variance).powi(2) / (side.count() - 1) as f64;
    let degrees = 1.0 / (term(from_variance, baseline) + term(to_variance, candidate));
    let error = variance.sqrt();
    Test::Done(Difference {
        estimate,
        interval: Interval::around(estimate, critical_value(degrees) * error),
        p_value: two_sided_p(estimate / error, degrees),
    })
}

/// The 95% interval of one mean, if there are two values and they vary.
pub fn mean_interval(moments: &Moments) -> Option<Interval> {
    let (mean, variance) = moments.estimate().filter(|(_, variance)| variance.is_normal())?;
    Some(Interval::around(mean, critical_value((moments.count() - 1) as f64) * variance.sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn test(baseline: &[f64], candidate: &[f64]) -> Test {
        welch(&baseline.iter().copied().collect(), &candidate.iter().copied().collect())
    }

    #[test]
    fn one_value_is_too_few() {
        assert_eq!(test(&[1.0], &[1.0, 2.0, 3.0]), Test::TooFewSamples);
        assert_eq!(test(&[1.0, 2.0], &[]), Test::TooFewSamples);
    }

    #[test]
    fn no_variance_at_all_gives_no_test() {
        assert_eq!(test(&[0.0012; 50], &[0.0018; 70]), Test::NoTest);
        assert_eq!(test(&[0.0; 5], &[0.0; 5]), Test::NoTest);
    }

    #[test]
    fn values_that_overflow_give_no_test() {
        assert_eq!(test(&[f64::MAX, 0.0], &[1.0, 2.0]), Test::NoTest);
    }
}
