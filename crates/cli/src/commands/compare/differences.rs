//! A version against the baseline, in words.

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use cuebook_core::experiment::Metric;
use cuebook_core::units::{dollars, latency, p_value, trimmed};
use cuebook_proto::v1::{Difference, Significance, VersionMetrics};

use crate::output;

struct Wording {
    name: &'static str,
    less: &'static str,
    more: &'static str,
    metric: Metric,
    amount: fn(f64) -> String,
}

fn points(part: f64) -> String {
    format!("{} points", trimmed(part * 100.0, 2))
}

const LATENCY: Wording =
    Wording { name: "latency", less: "faster", more: "slower", metric: Metric::Latency, amount: latency };
const COST: Wording =
    Wording { name: "cost", less: "cheaper", more: "costlier", metric: Metric::Cost, amount: dollars };
const ERRORS: Wording = Wording {
    name: "error rate",
    less: "fewer errors",
    more: "more errors",
    metric: Metric::ErrorRate,
    amount: points,
};
const QUALITY: Wording = Wording {
    name: "quality",
    less: "lower quality",
    more: "higher quality",
    metric: Metric::Quality,
    amount: points,
};

pub(super) fn print(version: &VersionMetrics, baseline: i32) -> Result<()> {
    let Some(versus) = version.versus_baseline else { return Ok(()) };
    let title = format!("\nv{} against v{baseline}", version.version);
    output::styled(&[(Style::new().bold(), &title)])?;
    let metrics = [
        (LATENCY, versus.latency_ms),
        (COST, versus.cost_usd),
        (ERRORS, versus.error_rate),
        (QUALITY, versus.quality),
    ];
    if metrics.iter().all(|(_, difference)| difference.is_none()) {
        return output::line("  too few samples: the two have no figure in common");
    }
    for (wording, difference) in metrics {
        let Some(difference) = difference else { continue };
        let style = match (difference.significance(), wording.metric.gain(difference.absolute) > 0.0) {
            (Significance::Significant, true) => AnsiColor::Green.on_default(),
            (Significance::Significant, false) => AnsiColor::Red.on_default(),
            _ => Style::new(),
        };
        let headline = format!("  {:<20}  ", wording.headline(&difference));
        output::styled(&[(style, &headline), (Style::new(), &wording.evidence(&difference))])?;
    }
    Ok(())
}

impl Wording {
    fn headline(&self, difference: &Difference) -> String {
        let direction = if difference.absolute < 0.0 { self.less } else { self.more };
        match difference.relative.map(|relative| relative.abs() * 100.0) {
            _ if difference.absolute == 0.0 => format!("same {}", self.name),
            Some(..1.0) => format!("<1% {direction}"),
            Some(percent) => format!("{percent:.0}% {direction}"),
            None => direction.to_owned(),
        }
    }

    fn evidence(&self, difference: &Difference) -> String {
        let signed =
            |value: f64| format!("{}{}", if value < 0.0 { '-' } else { '+' }, (self.amount)(value.abs()));
        let amount = signed(difference.absolute);
        let verdict = match difference.significance() {
            Significance::Significant => "significant",
            Significance::NotSignificant => "could be chance",
            Significance::TooFewSamples => return format!("{amount}, too few samples"),
            Significance::NoTest | Significance::Unspecified => {
                return format!("{amount}, no test: nothing varies");
            }
        };
        let p = p_value(difference.p_value());
        let (low, high) = (signed(difference.interval_low()), signed(difference.interval_high()));
        format!("{amount}, {verdict} ({p}; 95% interval {low} to {high})")
    }
}
