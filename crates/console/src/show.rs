//! Numbers, times and errors as people read them.

use chrono::{DateTime, Utc};
use cuebook_core::Error;
use cuebook_core::experiment::Metric;
use cuebook_core::units;
pub(crate) use cuebook_core::units::{count, counted};

/// Stands for a figure that nobody reported.
pub(crate) const ABSENT: &str = "–";

pub(crate) fn percent(part: Option<f64>) -> String {
    part.map_or_else(|| ABSENT.into(), units::percent)
}

pub(crate) fn measured(metric: Metric, value: Option<f64>) -> String {
    value.map_or_else(|| ABSENT.into(), |value| metric.show(value))
}

pub(crate) fn moment(time: &DateTime<Utc>) -> String {
    time.format("%Y-%m-%d %H:%M:%S UTC").to_string()
}

pub(crate) fn ago(time: &DateTime<Utc>) -> String {
    let minutes = (Utc::now() - *time).num_minutes();
    match minutes {
        0 => "just now".into(),
        1..60 => format!("{minutes} min ago"),
        60..1440 => format!("{} ago", counted(minutes.unsigned_abs() / 60, "hour")),
        1440..43_200 => format!("{} ago", counted(minutes.unsigned_abs() / 1440, "day")),
        _ => time.format("%b %-d, %Y").to_string(),
    }
}

/// An error's message as a sentence. One that opens with a field's name keeps that as it is.
pub(crate) fn sentence(error: &Error) -> String {
    let mut text = error.message().to_owned();
    if let Some(first) = text.get_mut(..1).filter(|_| error.violations().is_empty()) {
        first.make_ascii_uppercase();
    }
    if !text.ends_with('.') {
        text.push('.');
    }
    text
}
