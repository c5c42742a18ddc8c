//! Student's t distribution, kept accurate from one degree of freedom to billions.

use std::f64::consts::SQRT_2;

use statrs::function::beta::beta_reg;
use statrs::function::erf::erfc;

use super::ALPHA;

/// Past this, the incomplete beta function loses digits to the log-gammas that it subtracts.
const MANY_DEGREES: f64 = 5000.0;

/// The chance of a value at least as far from zero as `t`.
pub(super) fn two_sided_p(t: f64, degrees: f64) -> f64 {
    // Capped so that nothing below overflows; the answer is 0 to a hundred digits either way.
    let square = (t * t).min(1e200);
    if degrees > MANY_DEGREES {
        erfc(normal_equivalent(square, degrees) / SQRT_2)
    } else if square < 1.0 {
        // The other form's argument would round to 1 for a tiny `t`.
        1.0 - beta_reg(0.5, degrees / 2.0, square / (degrees + square))
    } else {
        beta_reg(degrees / 2.0, 0.5, degrees / (degrees + square))
    }
}

/// The normal deviate with the same tail, by Hill's expansion.
fn normal_equivalent(t_squared: f64, degrees: f64) -> f64 {
    let a = degrees - 0.5;
    let b = 48.0 * a * a;
    let y = a * (t_squared / degrees).ln_1p();
    let correction = (((-0.4 * y - 3.3) * y - 24.0) * y - 85.5) / (0.8 * y * y + 100.0 + b);
    ((correction + y + 3.0) / b + 1.0) * y.sqrt()
}

/// How many standard errors a 95% interval reaches to each side.
///
/// Bisecting the p-value, rather than using a separate inverse, makes interval and test agree.
pub(super) fn critical_value(degrees: f64) -> f64 {
    // The answer is 12.71 with one degree of freedom and falls towards 1.96.
    let (mut low, mut high) = (1.9, 13.0);
    for _ in 0..52 {
        let middle = f64::midpoint(low, high);
        if two_sided_p(middle, degrees) > ALPHA { low = middle } else { high = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_t_of_five_with_eighteen_degrees_has_a_p_of_nine_in_a_hundred_thousand() {
        assert!((two_sided_p(5.0, 18.0) - 0.000_093).abs() < 0.000_001);
    }

    #[test]
    fn an_enormous_t_has_no_chance() {
        for degrees in [1.0, 18.0, 6000.0, 1e12] {
            assert!(two_sided_p(f64::INFINITY, degrees) < 1e-90, "{degrees}");
        }
    }
}
