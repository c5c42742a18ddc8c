//! A window of time, and the fewest rollups that cover it exactly.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::Serialize;

use super::MAX_LEAD;
use crate::{Error, Result};

const DEFAULT_HOURS: i32 = 720;
const MAX_POINTS: i64 = 100;
const DAY: i64 = 86_400;

/// The time that one rollup covers, from a whole UTC minute, hour or day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Grain {
    Minute,
    Hour,
    Day,
}

impl Grain {
    pub const ALL: [Self; 3] = [Self::Minute, Self::Hour, Self::Day];

    pub fn seconds(self) -> i32 {
        match self {
            Self::Minute => 60,
            Self::Hour => 3600,
            Self::Day => 86_400,
        }
    }

    /// The start of the rollup that holds `time`.
    pub fn floor(self, time: DateTime<Utc>) -> DateTime<Utc> {
        floor(time, self.seconds().into())
    }

    fn ceil(self, time: DateTime<Utc>) -> DateTime<Utc> {
        let start = self.floor(time);
        if start == time { start } else { start + TimeDelta::seconds(self.seconds().into()) }
    }
}

fn floor(time: DateTime<Utc>, seconds: i64) -> DateTime<Utc> {
    DateTime::UNIX_EPOCH + TimeDelta::seconds(time.timestamp() - time.timestamp().rem_euclid(seconds))
}

/// A window as a caller asks for it. The default is the last 720 hours.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct WindowRequest {
    /// 0 for the default.
    pub since_hours: i32,
    pub start: Option<DateTime<Utc>>,
    pub end: Option<DateTime<Utc>>,
}

/// From `start` up to, but not including, `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub start: DateTime<Utc>,
    /// None has no end, so that a call from a clock that runs ahead shows at once.
    end: Option<DateTime<Utc>>,
    now: DateTime<Utc>,
}

/// A part of a window that is read in one way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    /// None for the calls themselves. Such a span lies within one minute.
    pub grain: Option<Grain>,
    pub start: DateTime<Utc>,
    pub end: DateTime<Utc>,
}

/// How to read a window. No rollup in its spans straddles two steps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Scan {
    pub window: Window,
    pub step: TimeDelta,
    pub spans: Vec<Span>,
}

impl WindowRequest {
    pub fn at(&self, now: DateTime<Utc>) -> Result<Window> {
        let hours = match self.since_hours {
            0 => DEFAULT_HOURS,
            ..0 => return Err(Error::invalid("since_hours", "may not be negative")),
            _ if self.start.is_some() => {
                return Err(Error::invalid("since_hours", "leave it out with start_time"));
            }
            hours => hours,
        };
        if self.start.zip(self.end).is_some_and(|(start, end)| start > end) {
            return Err(Error::invalid("end_time", "is before start_time"));
        }
        // As calls' times are cut, so that a call at an edge falls on the side that was meant.
        let settle = |time: DateTime<Utc>| time.max(DateTime::UNIX_EPOCH).trunc_subsecs(6);
        let back = || self.end.unwrap_or(now).checked_sub_signed(TimeDelta::hours(hours.into()));
        let start = self.start.or_else(back).unwrap_or(DateTime::UNIX_EPOCH);
        Ok(Window { start: settle(start), end: self.end.map(settle), now: settle(now) })
    }
}

impl Window {
    /// The end, or the present if there is none.
    pub fn shown_end(&self) -> DateTime<Utc> {
        self.end.unwrap_or(self.now.max(self.start))
    }

    /// The end, or a midnight that no call is dated after.
    pub fn limit(&self) -> DateTime<Utc> {
        self.end.unwrap_or_else(|| Grain::Day.ceil(self.shown_end() + MAX_LEAD * 2))
    }

    /// Before `horizon`, a midnight, only daily rollups are left: edges there move out to whole days.
    pub fn scan(mut self, horizon: DateTime<Utc>) -> Scan {
        let mut least_step = 0;
        if self.start < horizon {
            self.start = Grain::Day.floor(self.start);
            self.end = self.end.map(|end| if end < horizon { Grain::Day.ceil(end) } else { end });
            least_step = DAY;
        }
        let length = (self.shown_end().min(self.now) - self.start).num_seconds();
        let least_step = least_step.max((length + MAX_POINTS - 1) / MAX_POINTS);
        let steps = [60, 300, 3600, 6 * 3600, DAY, 7 * DAY];
        let step = steps.into_iter().find(|step| *step >= least_step).unwrap_or((least_step / DAY + 1) * DAY);

        let usable = Grain::ALL.partition_point(|grain| i64::from(grain.seconds()) <= step);
        let mut spans = Vec::new();
        cover(self.start, self.limit(), &Grain::ALL[..usable], &mut spans);
        Scan { window: self, step: TimeDelta::seconds(step), spans }
    }
}

/// Takes the middle in the coarsest grain, and each side in finer ones.
fn cover(start: DateTime<Utc>, end: DateTime<Utc>, grains: &[Grain], spans: &mut Vec<Span>) {
    if start >= end {
        return;
    }
    let Some((&grain, finer)) = grains.split_last() else {
        return spans.push(Span { grain: None, start, end });
    };
    let (first, last) = (grain.ceil(start), grain.floor(end));
    if first > last {
        return cover(start, end, finer, spans);
    }
    cover(start, first, finer, spans);
    if first < last {
        spans.push(Span { grain: Some(grain), start: first, end: last });
    }
    cover(last, end, finer, spans);
}

impl Scan {
    /// The start of the step that holds `time`.
    pub fn step_of(&self, time: DateTime<Utc>) -> DateTime<Utc> {
        floor(time, self.step.num_seconds())
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn time(text: &str) -> DateTime<Utc> {
        text.parse().unwrap()
    }

    fn last(since_hours: i32) -> Window {
        WindowRequest { since_hours, ..WindowRequest::default() }.at(time("2027-03-31T10:20:30Z")).unwrap()
    }

    #[test]
    fn thirty_days_read_less_than_a_minute_of_calls() {
        let plan = last(0).scan(DateTime::UNIX_EPOCH);
        let grains: Vec<_> = plan.spans.iter().map(|span| span.grain).collect();
        assert_eq!(grains, [None, Some(Grain::Minute), Some(Grain::Hour), Some(Grain::Day)]);
        assert_eq!(plan.spans[0].end - plan.spans[0].start, TimeDelta::seconds(30));
        assert_eq!(plan.step, TimeDelta::days(1));
    }

    #[test]
    fn spans_tile_any_window_and_fit_its_steps() {
        let (mut random, now) = (StdRng::seed_from_u64(1), time("2027-03-31T10:20:30Z"));
        for _ in 0..2000 {
            let mut back = || TimeDelta::microseconds(10f64.powf(random.random_range(0.0..14.0)) as i64);
            let end = now - back();
            let start = end - back();
            let window =
                WindowRequest { since_hours: 0, start: Some(start), end: Some(end) }.at(now).unwrap();
            let (plan, mut reached) = (window.scan(DateTime::UNIX_EPOCH), start);
            for span in &plan.spans {
                assert_eq!(span.start, reached);
                match span.grain {
                    Some(grain) => {
                        assert_eq!((grain.floor(span.start), grain.floor(span.end)), (span.start, span.end));
                        assert_eq!(plan.step.num_seconds() % i64::from(grain.seconds()), 0);
                    }
                    None => assert!(span.end <= Grain::Minute.floor(span.start) + TimeDelta::minutes(1)),
                }
                reached = span.end;
            }
            assert_eq!(reached, end);
            assert!((end - start).num_seconds() <= MAX_POINTS * plan.step.num_seconds());
        }
    }

    #[test]
    fn before_the_horizon_only_whole_days_are_read() {
        let plan = last(48).scan(time("2027-03-30T00:00:00Z"));
        let (start, end) = (time("2027-03-29T00:00:00Z"), time("2027-04-01T00:00:00Z"));
        assert_eq!(plan.spans, [Span { grain: Some(Grain::Day), start, end }]);
    }

    #[test]
    fn any_number_of_hours_starts_no_earlier_than_1970() {
        assert_eq!(last(i32::MAX).scan(DateTime::UNIX_EPOCH).window.start, DateTime::UNIX_EPOCH);
    }
}
