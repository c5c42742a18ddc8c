//! Calls, scores, comparisons and model prices.

mod metrics;
mod prices;
mod records;

use cuebook_core::Result;
use cuebook_core::calls::WindowRequest;
use prost_types::Timestamp;

use super::parse_optional_time;

fn parse_window(since_hours: i32, start: Option<Timestamp>, end: Option<Timestamp>) -> Result<WindowRequest> {
    let (start, end) = (parse_optional_time("start_time", start)?, parse_optional_time("end_time", end)?);
    Ok(WindowRequest { since_hours, start, end })
}
