//! Checks against SciPy's answers on generated data. `tests/python/scipy_answers.py` writes the file.

use serde::Deserialize;

use super::{Moments, Rate, Test, compare_rates, mean_interval, welch};

/// Two sides, and SciPy's p-value and interval for the second minus the first.
#[derive(Deserialize)]
struct Case<Side> {
    sides: [Side; 2],
    answer: [f64; 3],
}

#[derive(Deserialize)]
struct Answers {
    vectors: Vec<Case<Vec<f64>>>,
    /// Each side is a count, a mean and a variance.
    summaries: Vec<Case<(u64, f64, f64)>>,
    /// Each side is events and trials.
    rates: Vec<Case<(u64, u64)>>,
    means: Vec<(Vec<f64>, [f64; 2])>,
}

fn answers() -> Answers {
    serde_json::from_str(include_str!("scipy_answers.json")).unwrap()
}

/// P-values are compared relative to their size, down to `smallest_p`.
fn check<Side>(cases: &[Case<Side>], smallest_p: f64, test: impl Fn(&Side, &Side) -> Test) {
    assert!(cases.len() >= 20);
    for (index, Case { sides: [baseline, candidate], answer: [p_value, low, high] }) in
        cases.iter().enumerate()
    {
        let found = *test(baseline, candidate).difference().unwrap();
        let close = |found: f64, expected: f64, scale: f64| (found - expected).abs() <= 1e-9 * scale;
        let scale = low.abs().max(high.abs());
        assert!(
            close(found.p_value, *p_value, p_value.max(smallest_p))
                && close(found.interval.low, *low, scale)
                && close(found.interval.high, *high, scale),
            "case {index}: {found:?}, but SciPy has p = {p_value} and {low} to {high}"
        );
    }
}

#[test]
fn welch_matches_scipy_on_small_samples_and_unequal_variances() {
    check(&answers().vectors, 0.0, |a, b| welch(&a.iter().copied().collect(), &b.iter().copied().collect()));
}

#[test]
fn welch_matches_scipy_up_to_a_billion_samples() {
    let moments = |&(count, mean, variance): &(u64, f64, f64)| {
        Moments::from_parts(count, mean, variance * (count - 1) as f64)
    };
    check(&answers().summaries, 0.0, |a, b| welch(&moments(a), &moments(b)));
}

#[test]
fn rates_match_scipy_from_a_few_trials_to_tens_of_millions() {
    // With millions of trials, SciPy's own p-values are off in their ninth significant digit.
    check(&answers().rates, 1.0, |a, b| compare_rates(Rate::new(a.0, a.1), Rate::new(b.0, b.1)));
}

#[test]
fn the_interval_of_a_mean_matches_scipy() {
    for (values, [low, high]) in answers().means {
        let found = mean_interval(&values.into_iter().collect()).unwrap();
        assert!((found.low - low).abs().max((found.high - high).abs()) <= 1e-9 * high.abs(), "{found:?}");
    }
}
