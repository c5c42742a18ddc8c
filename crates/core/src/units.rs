//! Figures as people read them.

/// `12,345`.
pub fn count(count: impl Into<i128>) -> String {
    let digits = count.into().to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `1 call`, `2 calls`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// `p = 0.042`, `p < 0.001`.
pub fn p_value(p: f64) -> String {
    if p < 0.001 { "p < 0.001".into() } else { format!("p = {p:.3}") }
}

pub fn latency(ms: f64) -> String {
    match ms {
        999.5.. => format!("{} s", trimmed(ms / 1000.0, 2)),
        10.0.. => format!("{ms:.0} ms"),
        _ => format!("{} ms", trimmed(ms, 2)),
    }
}

/// To the cent, or to three significant digits for less than ten cents.
pub fn dollars(usd: f64) -> String {
    if !(1e-12..0.1).contains(&usd) {
        return format!("${usd:.2}");
    }
    format!("${:0<4}", trimmed(usd, (2.0 - usd.log10().floor()) as usize))
}

/// A part from 0 to 1. Neither a rare event nor a near certainty is rounded to never or always.
pub fn percent(part: f64) -> String {
    match part * 100.0 {
        percent if percent > 0.0 && percent < 0.05 => "<0.1%".to_owned(),
        99.95..100.0 => ">99.9%".to_owned(),
        percent => format!("{percent:.1}%"),
    }
}

/// With at most so many decimals.
pub fn trimmed(number: f64, decimals: usize) -> String {
    let text = format!("{number:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_the_digits_that_matter() {
        assert_eq!([0, 890, 1245, 10_000_000].map(count), ["0", "890", "1,245", "10,000,000"]);
        assert_eq!(
            [0.0, 2.5, 820.4, 999.7, 1200.0].map(latency),
            ["0 ms", "2.5 ms", "820 ms", "1 s", "1.2 s"]
        );
        assert_eq!(
            [0.0, 0.0012, 0.000_012_34, 0.099_99, 1.494].map(dollars),
            ["$0.00", "$0.0012", "$0.0000123", "$0.10", "$1.49"]
        );
        assert_eq!(
            [0.0, 1e-6, 0.004, 0.9999, 1.0].map(percent),
            ["0.0%", "<0.1%", "0.4%", ">99.9%", "100.0%"]
        );
    }
}
