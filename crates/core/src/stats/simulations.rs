//! Seeded experiments on generated traffic, with a look at the result after every few subjects.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Moments, confidence_sequence, sample_ratio_p_value, welch};

const RUNS: u64 = 1000;

/// Draws subjects from a generated population.
///
/// Making 20 million subjects call by call would take minutes without optimisation, so the population is
/// made once, and drawn from with a generator of one multiplication.
struct Traffic<'a> {
    population: &'a [f64],
    state: u64,
}

impl<'a> Traffic<'a> {
    fn new(population: &'a [f64], seed: u64) -> Self {
        Self { population, state: Xoshiro256PlusPlus::seed_from_u64(seed).random() }
    }

    fn add(&mut self, arm: &mut Moments, subjects: u32, scale: f64) {
        let mut left = subjects;
        while left > 0 {
            self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            arm.push(
                scale * self.population[(((self.state >> 32) * self.population.len() as u64) >> 32) as usize],
            );
            left -= 1;
        }
    }
}

/// Mean latencies of subjects with 1 to 10 log-normal calls: sigma 0.8, half its variance between subjects.
fn latencies() -> Vec<f64> {
    let sigma = (0.8_f64 * 0.8 / 2.0).sqrt();
    let factor = |rng: &mut Xoshiro256PlusPlus| {
        let (radius, angle): (f64, f64) = (1.0 - rng.random::<f64>(), rng.random());
        (sigma * (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * angle).cos()).exp()
    };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let subject = |_| {
        let calls = rng.random_range(1..=10);
        800.0 * factor(&mut rng) * (0..calls).map(|_| factor(&mut rng)).sum::<f64>() / f64::from(calls)
    };
    (0..100_000).map(subject).collect()
}

/// The difference at the first of 100 looks at which `test` finds one, in each run that has such a look.
fn first_alarms(
    population: &[f64],
    per_look: (u32, u32),
    scale: f64,
    test: impl Fn(&Moments, &Moments) -> super::Test,
) -> Vec<f64> {
    let run = |seed| {
        let mut traffic = Traffic::new(population, seed);
        let (mut control, mut candidate) = (Moments::default(), Moments::default());
        (0..100).find_map(|_| {
            traffic.add(&mut control, per_look.0, 1.0);
            traffic.add(&mut candidate, per_look.1, scale);
            test(&control, &candidate).difference().filter(|d| d.is_significant()).map(|d| d.estimate)
        })
    };
    (0..RUNS).filter_map(run).collect()
}

fn sequence(control: &Moments, candidate: &Moments) -> super::Test {
    confidence_sequence(control, candidate, 1)
}

#[test]
fn equal_arms_get_a_winner_in_at_most_five_percent_of_runs() {
    let alarms = first_alarms(&latencies(), (100, 100), 1.0, sequence).len();
    println!("a winner in {alarms} of {RUNS} runs");
    assert!(alarms <= 50, "{alarms}");
}

#[test]
fn an_arm_that_is_ten_percent_faster_wins_in_at_least_eighty_percent_of_runs() {
    let alarms = first_alarms(&latencies(), (100, 100), 0.9, sequence);
    let wins = alarms.iter().filter(|difference| **difference < 0.0).count();
    println!("the faster arm won {wins} of {RUNS} runs");
    assert!(wins >= 800, "{wins}");
}

#[test]
fn a_small_arm_that_has_met_no_rare_error_yet_is_not_a_winner() {
    let one_in_fifty: Vec<f64> = (0..50).map(|i| f64::from(i == 0)).collect();
    let alarms = first_alarms(&one_in_fifty, (45, 5), 1.0, sequence).len();
    assert!(alarms <= 50, "{alarms}");
}

/// Shows that these simulations can fail, and why the verdict does not rest on Welch's test.
#[test]
fn looking_again_and_again_at_a_fixed_sample_test_finds_false_winners() {
    let population = latencies();
    let run = |&seed: &u64| {
        let mut traffic = Traffic::new(&population, seed);
        let (mut control, mut candidate) = (Moments::default(), Moments::default());
        (0..100).any(|_| {
            traffic.add(&mut control, 100, 1.0);
            traffic.add(&mut candidate, 100, 1.0);
            welch(&control, &candidate).difference().is_some_and(|d| d.is_significant())
        })
    };
    let alarms = (0..50).filter(run).count();
    assert!(alarms >= 10, "{alarms} of 50");
}

#[test]
fn traffic_that_follows_its_weights_rarely_looks_mismatched() {
    let run = |&seed: &u64| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut counts = [(0, 90), (0, 10)];
        (0..50).any(|_| {
            (0..20).for_each(|_| counts[usize::from(rng.random_bool(0.1))].0 += 1);
            sample_ratio_p_value(&counts) < 0.01
        })
    };
    let alarms = (0..RUNS).filter(run).count();
    assert!(alarms <= 10, "{alarms}");
}
