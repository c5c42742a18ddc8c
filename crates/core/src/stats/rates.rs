//! Comparing two rates, such as error rates, however rare the events are.

use super::{Difference, Interval, Test};

/// The normal deviate of a 95% interval.
const Z: f64 = 1.959_963_984_540_054;

/// How many of a number of trials were events.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Rate {
    events: u64,
    trials: u64,
}

impl Rate {
    pub fn new(events: u64, trials: u64) -> Self {
        Self { events: events.min(trials), trials }
    }

    pub fn value(self) -> Option<f64> {
        (self.trials > 0).then(|| self.events as f64 / self.trials as f64)
    }

    /// Wilson's 95% interval with a continuity correction.
    pub fn interval(self) -> Option<Interval> {
        let others = Self::new(self.trials - self.events, self.trials);
        (self.trials > 0).then(|| Interval { low: self.lower_bound(), high: 1.0 - others.lower_bound() })
    }

    fn lower_bound(self) -> f64 {
        if self.events == 0 {
            return 0.0;
        }
        let (events, trials) = (self.events as f64 - 0.5, self.trials as f64);
        let spread = Z * (events * (1.0 - events / trials) + Z * Z / 4.0).sqrt();
        (events + Z * Z / 2.0 - spread) / (trials + Z * Z)
    }
}

/// `candidate` minus `baseline`, with Fisher's exact p-value and Newcombe's interval.
pub fn compare_rates(baseline: Rate, candidate: Rate) -> Test {
    let side = |rate: Rate| rate.value().zip(rate.interval()).filter(|_| rate.trials > 1);
    let (Some((from, from_range)), Some((to, to_range))) = (side(baseline), side(candidate)) else {
        return Test::TooFewSamples;
    };
    let events = baseline.events + candidate.events;
    if events == 0 || events == baseline.trials + candidate.trials {
        return Test::NoTest;
    }
    let estimate = to - from;
    let interval = Interval {
        low: estimate - (to - to_range.low).hypot(from_range.high - from),
        high: estimate + (to_range.high - to).hypot(from - from_range.low),
    };
    Test::Done(Difference { estimate, interval, p_value: fisher(baseline, candidate) })
}

/// The chance of a split of the events between the sides that is no likelier than the one seen.
///
/// Each split's weight follows from its neighbour's, outwards from the likeliest until the weights
/// vanish. That takes about the square root of the events in steps, and no factorials.
fn fisher(a: Rate, b: Rate) -> f64 {
    /// Splits that are equally likely may differ by rounding.
    const TIE: f64 = 1.0 + 1e-10;
    let events = a.events + b.events;
    let likeliest = u128::from(events + 1) * u128::from(a.trials + 1) / u128::from(a.trials + b.trials + 2);
    let likeliest = likeliest as u64;
    // The weight of `k + 1` events on the first side, over that of `k`.
    let step = |k: u64| {
        let (ways_in, ways_out) = ((a.trials - k) as f64, (events - k) as f64);
        ways_in * ways_out / ((k + 1) as f64 * (b.trials + k + 1 - events) as f64)
    };
    let carry = |weight: &mut f64, (k, ratio): (u64, f64)| {
        *weight *= ratio;
        weight.is_normal().then_some((k, *weight))
    };
    let above = (likeliest..events.min(a.trials)).map(|k| (k + 1, step(k))).scan(1.0, carry);
    let below =
        (events.saturating_sub(b.trials)..likeliest).rev().map(|k| (k, 1.0 / step(k))).scan(1.0, carry);
    let weights: Vec<(u64, f64)> = above.chain(below).chain([(likeliest, 1.0)]).collect();

    let Some(&(_, seen)) = weights.iter().find(|(k, _)| *k == a.events) else { return 0.0 };
    let weights = weights.iter().map(|(_, weight)| weight);
    weights.clone().filter(|weight| **weight <= seen * TIE).sum::<f64>() / weights.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_that_cannot_vary_give_no_test() {
        assert_eq!(compare_rates(Rate::new(0, 500), Rate::new(0, 9)), Test::NoTest);
        assert_eq!(compare_rates(Rate::new(5, 5), Rate::new(9, 9)), Test::NoTest);
    }

    #[test]
    fn a_small_p_value_is_not_significant_while_the_interval_holds_zero() {
        let difference = *compare_rates(Rate::new(14, 3000), Rate::new(0, 1000)).difference().unwrap();
        assert!(difference.p_value < 0.05 && !difference.is_significant(), "{difference:?}");
    }

    #[test]
    fn one_trial_is_too_few() {
        assert_eq!(compare_rates(Rate::new(1, 1), Rate::new(3, 900)), Test::TooFewSamples);
        assert_eq!(compare_rates(Rate::new(3, 900), Rate::default()), Test::TooFewSamples);
    }

    #[test]
    fn one_error_in_a_small_sample_is_not_significant_against_a_rare_rate() {
        // A normal approximation gives p = 0.003 here.
        let test = compare_rates(Rate::new(100, 100_000), Rate::new(1, 90));
        assert!(!test.difference().unwrap().is_significant(), "{test:?}");
    }
}
