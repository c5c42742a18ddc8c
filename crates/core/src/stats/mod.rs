//! Whether two sets of measurements differ, by how much, and how sure that is.
//!
//! Nothing here returns NaN: where there is no answer, the result says why.

mod moments;
mod rates;
#[cfg(test)]
mod scipy;
mod sequential;
#[cfg(test)]
mod simulations;
mod student;
mod welch;

pub use moments::Moments;
pub use rates::{Rate, compare_rates};
pub use sequential::{MIN_SEQUENCE_SAMPLES, confidence_sequence, sample_ratio_p_value};
pub use welch::{mean_interval, welch};

/// The chance of a false alarm that every test here allows, which makes its intervals 95% ones.
pub const ALPHA: f64 = 0.05;

/// The range that a true value is likely to be in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    fn around(centre: f64, radius: f64) -> Self {
        Self { low: centre - radius, high: centre + radius }
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// A candidate's value minus its baseline's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Difference {
    pub estimate: f64,
    pub interval: Interval,
    /// Two-sided.
    pub p_value: f64,
}

impl Difference {
    /// The test and the interval must agree. Those of two rates come from different methods, and may not.
    pub fn is_significant(&self) -> bool {
        self.p_value < ALPHA && !self.interval.contains(0.0)
    }
}

/// What came of comparing a candidate with a baseline.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Test {
    Done(Difference),
    TooFewSamples,
    /// The values don't vary, so there is nothing to measure a difference against.
    NoTest,
}

impl Test {
    pub fn difference(&self) -> Option<&Difference> {
        match self {
            Self::Done(difference) => Some(difference),
            Self::TooFewSamples | Self::NoTest => None,
        }
    }
}
