//! What an experiment measures, and which way is better.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::text::quote;
use crate::{Error, Result};

/// Each is taken per subject first, as the mean over the subject's calls.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    /// In milliseconds.
    #[default]
    Latency,
    /// From 0 to 1.
    ErrorRate,
    /// In US dollars a call.
    Cost,
    /// Input and output together, a call.
    Tokens,
    /// The calls' scores, from 0 to 1.
    Quality,
}

impl Metric {
    pub const ALL: [Self; 5] = [Self::Latency, Self::ErrorRate, Self::Cost, Self::Tokens, Self::Quality];

    /// The name that is stored, and that people type.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Latency => "latency",
            Self::ErrorRate => "error_rate",
            Self::Cost => "cost",
            Self::Tokens => "tokens",
            Self::Quality => "quality",
        }
    }

    /// The name in a sentence.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::ErrorRate => "error rate",
            Self::Tokens => "token use",
            _ => self.as_str(),
        }
    }

    pub fn higher_is_better(self) -> bool {
        self == Self::Quality
    }

    /// A difference, signed so that more is better.
    pub fn gain(self, difference: f64) -> f64 {
        if self.higher_is_better() { difference } else { -difference }
    }

    /// The highest value that there can be. The lowest is 0.
    pub(super) fn ceiling(self) -> f64 {
        if matches!(self, Self::ErrorRate | Self::Quality) { 1.0 } else { f64::MAX }
    }

    /// A value with its unit, to about three digits. Quality is out of 100.
    pub fn show(self, value: f64) -> String {
        let digits = |value: f64| {
            let decimals = if value == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
            format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
        };
        match self {
            Self::Latency => format!("{} ms", digits(value)),
            Self::ErrorRate => format!("{}%", digits(100.0 * value)),
            Self::Cost => format!("{}${}", if value < 0.0 { "-" } else { "" }, digits(value.abs())),
            Self::Tokens => digits(value),
            Self::Quality => format!("{:.1}", 100.0 * value),
        }
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|metric| metric.as_str() == text.replace('-', "_")).ok_or_else(|| {
            let known = Self::ALL.map(Self::as_str).join(", ");
            Error::invalid("", format!("{} is not a metric; there are {known}", quote(text)))
        })
    }
}
