//! Numbers that behave as Python's do, made only of what JavaScript has: a double and a string.

use std::cmp::Ordering;
use std::fmt;

use super::Text;
use crate::{Reason, RenderError};

/// The largest integer that a double tells from its neighbours.
const MAX_EXACT: f64 = 9_007_199_254_740_991.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Number<'a> {
    pub(crate) value: f64,
    pub(crate) is_float: bool,
    /// How it was written, which is how it prints. A computed number has none.
    pub(crate) digits: Option<Text<'a>>,
}

impl<'a> Number<'a> {
    /// Reads a number in JSON's grammar.
    pub(crate) fn written(digits: Text<'a>) -> Option<Self> {
        let all_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let unsigned = digits.strip_prefix('-').unwrap_or(&digits);
        let mantissa = unsigned.split(['e', 'E']).next()?;
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
        if !all_digits(whole) || !all_digits(fraction) || (whole.len() > 1 && whole.starts_with('0')) {
            return None;
        }
        let is_float = whole.len() < unsigned.len();
        Some(Self { value: digits.parse().ok()?, is_float, digits: Some(digits) })
    }

    pub(crate) fn count(count: usize) -> Self {
        Self { value: count as f64, is_float: false, digits: None }
    }

    pub(crate) fn computed(value: f64, is_float: bool) -> Result<Self, RenderError> {
        // Adding zero turns -0 into 0: only a float has a negative zero.
        let number = Self { value: if is_float { value } else { value + 0.0 }, is_float, digits: None };
        number.exact().map(|_| number)
    }

    /// Its value, if arithmetic on it gives what Python's would.
    pub(crate) fn exact(&self) -> Result<f64, RenderError> {
        if self.value.is_finite() && (self.is_float || self.value.abs() <= MAX_EXACT) {
            return Ok(self.value);
        }
        Err(Reason::Unsupported.because("a number is too large to compute with: compute it in your program"))
    }

    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        let by_value = self.value.partial_cmp(&other.value).unwrap_or(Ordering::Equal);
        let may_be_rounded = !self.is_float && !other.is_float && self.value.abs() > MAX_EXACT;
        match (&self.digits, &other.digits) {
            // Two long ids can round to one double, and only their digits tell them apart.
            (Some(a), Some(b)) if by_value.is_eq() && may_be_rounded => {
                let by_size = (a.len(), &**a).cmp(&(b.len(), &**b));
                if self.value < 0.0 { by_size.reverse() } else { by_size }
            }
            _ => by_value,
        }
    }
}

impl fmt::Display for Number<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(digits) = &self.digits {
            return f.write_str(digits);
        }
        if !self.is_float {
            return write!(f, "{}", self.value as i64);
        }
        // Rust chooses the shortest digits and turns to an exponent where Python does, but spells it `1e-7`.
        let text = format!("{:?}", self.value);
        let Some((mantissa, exponent)) = text.split_once('e') else { return f.write_str(&text) };
        match exponent.strip_prefix('-') {
            Some(exponent) => write!(f, "{mantissa}e-{exponent:0>2}"),
            None => write!(f, "{mantissa}e+{exponent:0>2}"),
        }
    }
}
