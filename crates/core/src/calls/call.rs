//! One model call, from how it is reported to how it is stored.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::Serialize;
use uuid::Uuid;

use super::{Sample, Score, WindowRequest};
use crate::text::check_line;
use crate::{Error, PromptName, PromptRef, Result, Selector, VersionNumber};

/// How far ahead of our clock a record may be dated.
pub const MAX_LEAD: TimeDelta = TimeDelta::hours(1);

pub(super) const MAX_ID_CHARS: usize = 128;
pub(super) const MAX_MODEL_CHARS: usize = 255;

// Far above anything real, and low enough that no sum or square overflows.
const MAX_LATENCY_MS: f64 = 1e10;
const MAX_COST_USD: f64 = 1e9;
const MAX_TOKENS: i64 = 1_000_000_000;

/// The tokens of one call.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    /// The cached ones included.
    pub input_tokens: Option<i64>,
    pub output_tokens: Option<i64>,
    pub cached_input_tokens: Option<i64>,
}

/// What is known of a call, apart from its time and its version.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Facts {
    pub id: String,
    pub latency_ms: Option<f64>,
    pub error: bool,
    pub status_code: Option<i32>,
    pub model: Option<String>,
    pub provider: Option<String>,
    pub usage: Usage,
    pub cost_usd: Option<f64>,
    pub trace_id: Option<String>,
    pub experiment_id: Option<Uuid>,
    pub subject: Option<String>,
}

/// A call as it is reported.
#[derive(Debug, Clone, PartialEq)]
pub struct NewCall {
    pub reference: PromptRef,
    pub time: Option<DateTime<Utc>>,
    /// The model that was asked for, which prices the call if the one that answered has no price.
    pub requested_model: Option<String>,
    pub facts: Facts,
}

/// The version that a call or a score belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attribution {
    pub prompt_id: Uuid,
    pub version_id: Uuid,
    pub number: VersionNumber,
}

/// A call as it is stored.
#[derive(Debug, Clone, PartialEq)]
pub struct Call {
    /// Its version, or the reference that matched none.
    pub link: Result<Attribution, String>,
    pub time: DateTime<Utc>,
    pub facts: Facts,
}

/// A stored call with its scores.
#[derive(Debug, Clone, PartialEq)]
pub struct RecordedCall {
    pub call: Call,
    pub scores: Vec<Score>,
}

/// Which calls to list.
#[derive(Debug, Clone, Default, Serialize)]
pub struct CallFilter {
    /// None lists the calls that matched no version.
    pub name: Option<PromptName>,
    pub version: Option<VersionNumber>,
    pub window: WindowRequest,
    pub errors_only: bool,
}

impl NewCall {
    /// Refuses a call that can't be true, or that is dated outside what is kept.
    pub fn check(&self, now: DateTime<Utc>, retention: TimeDelta) -> Result<()> {
        let facts = &self.facts;
        check_line("id", &facts.id, MAX_ID_CHARS)?;
        check_time(self.time, now, retention)?;
        check_amount("latency_ms", facts.latency_ms, MAX_LATENCY_MS)?;
        check_amount("cost_usd", facts.cost_usd, MAX_COST_USD)?;
        if let Some(code) = facts.status_code.filter(|code| !(100..600).contains(code)) {
            return Err(Error::invalid("status_code", format!("{code} is not an HTTP status, 100 to 599")));
        }
        let names = [
            ("model", &facts.model, MAX_MODEL_CHARS),
            ("model", &self.requested_model, MAX_MODEL_CHARS),
            ("provider", &facts.provider, MAX_MODEL_CHARS),
            ("trace_id", &facts.trace_id, MAX_ID_CHARS),
        ];
        for (field, text, most) in names {
            text.as_deref().map_or(Ok(()), |text| check_line(field, text, most))?;
        }
        crate::routing::check_subject(facts.subject.as_deref().unwrap_or_default())?;
        facts.usage.check()
    }

    /// The call to store. `link` is what its reference meant at its time.
    pub fn into_call(self, link: Option<Attribution>, now: DateTime<Utc>) -> Call {
        let mut facts = self.facts;
        facts.error |= facts.status_code.is_some_and(|code| code >= 400);
        let link = link.ok_or_else(|| match self.reference {
            PromptRef::Id(id) => id.to_string(),
            PromptRef::Named(target) => match target.selector {
                Selector::Label(label) => format!("{}@{label}", target.name),
                Selector::Version(number) => format!("{}@{number}", target.name),
            },
        });
        // Postgres keeps microseconds, and a rollup must see the time that the row has.
        Call { link, time: self.time.unwrap_or(now).trunc_subsecs(6), facts }
    }
}

impl Usage {
    fn check(&self) -> Result<()> {
        let counts = [
            ("input_tokens", self.input_tokens),
            ("output_tokens", self.output_tokens),
            ("cached_input_tokens", self.cached_input_tokens),
        ];
        for (field, count) in counts {
            if let Some(count) = count.filter(|count| !(0..=MAX_TOKENS).contains(count)) {
                return Err(Error::invalid(field, format!("is {count}; it must be from 0 to {MAX_TOKENS}")));
            }
        }
        if self.cached_input_tokens.unwrap_or(0) > self.input_tokens.unwrap_or(0) {
            return Err(Error::invalid(
                "cached_input_tokens",
                "is more than input_tokens, which includes them",
            ));
        }
        Ok(())
    }
}

impl Facts {
    pub fn sample(&self) -> Sample {
        Sample {
            error: self.error,
            latency_ms: self.latency_ms,
            cost_usd: self.cost_usd,
            input_tokens: self.usage.input_tokens,
            output_tokens: self.usage.output_tokens,
        }
    }
}

impl RecordedCall {
    /// At least the bytes that this takes in a reply, for filling pages.
    pub fn size(&self) -> usize {
        let Call { link, facts, .. } = &self.call;
        let texts = [&facts.model, &facts.provider, &facts.trace_id, &facts.subject].map(Option::as_ref);
        let texts = texts.into_iter().chain([Some(&facts.id), link.as_ref().err()]).flatten();
        let scores = self.scores.iter().map(|score| 32 + score.name.len() + score.id.len());
        256 + texts.map(String::len).sum::<usize>() + scores.sum::<usize>()
    }
}

/// Refuses NaN, the infinities and negatives too.
pub(super) fn check_amount(field: &str, amount: Option<f64>, most: f64) -> Result<()> {
    match amount.filter(|amount| !(0.0..=most).contains(amount)) {
        Some(amount) => Err(Error::invalid(field, format!("is {amount:?}; it must be from 0 to {most}"))),
        None => Ok(()),
    }
}

pub(super) fn check_time(
    time: Option<DateTime<Utc>>,
    now: DateTime<Utc>,
    retention: TimeDelta,
) -> Result<()> {
    match time {
        Some(time) if time > now + MAX_LEAD => Err(Error::invalid(
            "time",
            format!("{time:?} is more than an hour ahead; check the sender's clock"),
        )),
        Some(time) if time < now - retention => Err(Error::invalid(
            "time",
            format!("{time:?} is before the {} days for which calls are kept", retention.num_days()),
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: DateTime<Utc> = DateTime::from_timestamp_nanos(1_800_000_000_123_456_789);

    fn call(change: impl FnOnce(&mut NewCall)) -> NewCall {
        let facts = Facts { id: "c1".into(), ..Facts::default() };
        let mut call =
            NewCall { reference: "p@1".parse().unwrap(), time: None, requested_model: None, facts };
        change(&mut call);
        call
    }

    fn refused_field(change: impl FnOnce(&mut NewCall)) -> String {
        call(change).check(NOW, TimeDelta::days(90)).unwrap_err().violations()[0].field.clone()
    }

    #[test]
    fn numbers_that_cannot_be_true_are_refused_by_field() {
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.001, 1e300] {
            assert_eq!(refused_field(|call| call.facts.latency_ms = Some(bad)), "latency_ms");
            assert_eq!(refused_field(|call| call.facts.cost_usd = Some(bad)), "cost_usd");
        }
        assert_eq!(refused_field(|call| call.facts.usage.output_tokens = Some(-1)), "output_tokens");
        assert_eq!(
            refused_field(|call| call.facts.usage.cached_input_tokens = Some(1)),
            "cached_input_tokens"
        );
        assert_eq!(refused_field(|call| call.facts.status_code = Some(99)), "status_code");
    }

    #[test]
    fn a_time_must_be_from_the_retention_period_to_an_hour_ahead() {
        let tick = TimeDelta::microseconds(1);
        for (edge, beyond) in [(NOW + MAX_LEAD, tick), (NOW - TimeDelta::days(90), -tick)] {
            assert_eq!(call(|call| call.time = Some(edge)).check(NOW, TimeDelta::days(90)), Ok(()));
            assert_eq!(refused_field(|call| call.time = Some(edge + beyond)), "time");
        }
    }

    #[test]
    fn a_status_from_400_up_is_a_failure() {
        let failed = |code| call(|call| call.facts.status_code = Some(code)).into_call(None, NOW).facts.error;
        assert_eq!([200, 399, 400, 503].map(failed), [false, false, true, true]);
    }
}
