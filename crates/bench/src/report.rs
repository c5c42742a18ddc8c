//! Samples, and the table that they end up in.

use std::time::Instant;

/// How many times each figure is taken.
pub(crate) const ROUNDS: usize = 3;

#[derive(Default, Clone)]
pub(crate) struct Samples(pub(crate) Vec<f64>);

impl Samples {
    pub(crate) fn add(&mut self, sample: f64) {
        self.0.push(sample);
    }

    /// Adds the milliseconds that `work` takes.
    pub(crate) async fn time<T>(&mut self, work: impl Future<Output = T>) -> T {
        let start = Instant::now();
        let result = work.await;
        self.add(millis_since(start));
        result
    }

    pub(crate) fn quantile(&self, q: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * q).round() as usize]
    }

    pub(crate) fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

pub(crate) fn millis_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e3
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    AtMost(f64),
    AtLeast(f64),
}

pub(crate) fn heading() {
    println!("| Work | Cuebook | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|");
}

/// A figure whose target is a ratio to a peer's.
pub(crate) fn ratio(work: &str, ours: f64, (peer, theirs): (&str, f64), unit: &str, target: Target) {
    let (ratio, verdict) = (ours / theirs, verdict(ours / theirs, target, "×"));
    println!(
        "| {work} | {} {unit} | {peer}: {} {unit} | {ratio:.2} | {verdict} |",
        figure(ours),
        figure(theirs)
    );
}

pub(crate) fn absolute(work: &str, ours: f64, unit: &str, target: Target) {
    println!("| {work} | {} {unit} | | | {} |", figure(ours), verdict(ours, target, unit));
}

fn verdict(value: f64, target: Target, unit: &str) -> String {
    let (sign, bound, met) = match target {
        Target::AtMost(bound) => ("≤", bound, value <= bound),
        Target::AtLeast(bound) => ("≥", bound, value >= bound),
    };
    format!("{sign} {} {unit} | {}", (bound * 100.0).round() / 100.0, if met { "yes" } else { "**no**" })
}

fn figure(value: f64) -> String {
    let decimals = match value {
        0.0 | 100.0.. => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}
